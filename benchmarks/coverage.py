"""The coverage engine: its speed against NumPy snapshots, and whether its stated errors hold.

python -m benchmarks.coverage [speed] [faded] [unfaded] [sampler] [--cases N] [--seed N]
"""

import argparse
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

import outage
from outage.convolution import coverage
from outage.convolution.coverage import Places, faded, snapshots
from outage.convolution.coverage.accuracy import Accuracy
from outage.numerics import floats
from outage.numerics.compiled import cpu_clock
from outage.problems.coverage import NATS_A_DB, disturbance_limits
from tests.coverage_cases import macro_places, places_of, random_coverage

THRESHOLD_DB = -3.0
CURVE_DB = np.linspace(-6, 30, 32)
# The quickest of the sizes tried: it fits the cache.
SNAPSHOTS_AT_ONCE = 1000


def seconds(work: Callable[[], object]) -> float:
    """The least of three runs, so that neither tables nor a busy machine count."""
    times = []
    for _ in range(3):
        start = cpu_clock()
        work()
        times.append(cpu_clock() - start)
    return min(times)


def snapshot_outage(places: Places, rng: Generator, rounds: int) -> float:
    """Plain snapshots of the first place, as a planner would vectorise them."""
    cells = np.exp(NATS_A_DB * places.cells_db[0]).reshape(-1, 3)
    chance, gain = np.asarray(places.los_probability)[0], np.asarray(places.los_gain_db)[0]
    rows, hits = np.arange(SNAPSHOTS_AT_ONCE), 0
    for _ in range(rounds):
        normal = rng.standard_normal((len(rows), len(cells)))
        is_clear = rng.random(normal.shape) < chance
        shift = np.where(is_clear, gain + places.los_sigma_db * normal, places.sigma_db * normal)
        power = (np.exp(NATS_A_DB * shift)[:, :, None] * cells).reshape(len(rows), -1)
        server = power.argmax(axis=1)
        signal = power[rows, server] * rng.standard_gamma(places.antennas, len(rows))
        power[rows, server] = 0.0
        power *= rng.random(power.shape) < places.load
        others = np.einsum("dc,dc->d", power, rng.standard_exponential(power.shape))
        noise = np.exp(NATS_A_DB * places.noise_db)
        hits += int((signal <= math.exp(NATS_A_DB * THRESHOLD_DB) * (others + noise)).sum())
    return hits / (rounds * len(rows))


def speed(cases: int, rng: Generator) -> None:
    pixels, rounds = 2000, 30
    places = macro_places(2, pixels, rng)
    found = coverage.outages(places, THRESHOLD_DB)
    a_pixel = seconds(lambda: coverage.outages(places, THRESHOLD_DB)) / pixels
    a_snapshot = seconds(lambda: snapshot_outage(places, rng, rounds)) / rounds / SNAPSHOTS_AT_ONCE
    needed = np.median((1 - found.means) / found.means) / 0.01**2
    print(f"19 sites, two antennas, load 0.6, {THRESHOLD_DB} dB: {a_pixel * 1e6:.0f} µs a pixel")
    print(f"  median outage {np.median(found.means):.3g}, errors to {found[1].max():.1e}")
    print(f"  snapshots: {a_snapshot * 1e6:.2f} µs each, {needed * a_snapshot * 1e3:.0f} ms for 1%")
    print(f"  ratio {needed * a_snapshot / a_pixel:,.0f}")
    few, steps = macro_places(2, 20, rng), {"sigma_db": 0.0, "los_sigma_db": 0.0}
    geometry = few._replace(fading="none", antennas=1, noise_db=-np.inf, load=1.0)
    others: dict[str, tuple[Places, Callable[[Places], object]]] = {
        "the likeliest server": (places, coverage.likeliest_servers),
        "a target of 1e-2": (
            macro_places(2, 200, rng),
            partial(coverage.thresholds_for, targets=0.01),
        ),
        "no shadowing": (few._replace(**steps), partial(coverage.outages, thresholds_db=-3)),
        "no fading, 32 thresholds": (geometry, partial(coverage.outages, thresholds_db=CURVE_DB)),
        "the same with load and noise": (
            few._replace(fading="none"),
            partial(coverage.outages, thresholds_db=CURVE_DB),
        ),
        "217 sites": (macro_places(8, 40, rng), partial(coverage.outages, thresholds_db=-3)),
        "1,951 sites": (macro_places(25, 40, rng), partial(coverage.outages, thresholds_db=-3)),
    }
    for name, (asked, question) in others.items():
        each = seconds(partial(question, asked)) / len(asked.cells_db)
        print(f"{name}: {each * 1e6:,.0f} µs a place")


def report(name: str, misses: list[float], unconverged: int) -> None:
    """Each miss is the true error over the stated one."""
    middle, high, worst = np.quantile(misses, [0.5, 0.99, 1.0])
    print(
        f"{name}: {len(misses)} answers, {unconverged} unconverged, "
        f"{sum(miss > 1 for miss in misses)} outside their error; "
        f"true over stated error: median {middle:.2g}, 99% {high:.2g}, worst {worst:.2g}"
    )


def check_faded(cases: int, rng: Generator) -> None:
    """As a map answers, against panels that are asked for 1e-7."""
    misses, unconverged = [], 0
    for _ in range(cases):
        problem = random_coverage(rng, "rayleigh")
        level = rng.uniform(-25, 5) + 10 * math.log10(problem.antennas)
        [[mean]], [[error]], _ = coverage.outages(places_of(problem), level)
        truth, doubt = faded.by_panels(
            problem.heard, NATS_A_DB * level, problem.log_noise, problem.antennas, 1e-7
        )
        if truth > 1e-280:
            misses.append(abs(mean - truth) / (error * mean + doubt))
            unconverged += error > 1e-4
    report("Rayleigh fading, to 1e-4", misses, unconverged)


def check_unfaded(cases: int, rng: Generator) -> None:
    """Against up to two million Sobol' snapshots, whose own error is allowed for."""
    misses, unconverged = [], 0
    for _ in range(cases):
        problem = random_coverage(rng, "none", least_sigma_db=1.0)
        levels = np.quantile(
            problem.draw_levels(rng, 3000), [0, 0.003, 0.03, 0.2, 0.5, 0.9], method="lower"
        )
        levels = np.append(
            levels[np.isfinite(levels)], math.log(problem.antennas) + rng.normal(0, 0.02)
        )
        found = coverage.outages(places_of(problem), levels / NATS_A_DB)
        limits = disturbance_limits(levels[None], problem.antennas)
        truth, doubt = snapshots.solve(
            problem.heard.part(None),
            limits,
            floats(problem.log_noise),
            Accuracy(0, 1e-3, 1e-5, 2e6),
        )
        off = np.maximum(np.abs(found.means - truth) - doubt, 0.0)
        misses += list((off / (found.means * found.relative_errors + 1e-12))[0])
        unconverged += int((~found.converged).sum())
    report("No fading", misses, unconverged)


def check_sampler(cases: int, rng: Generator) -> None:
    """`coverage_is` against the engine, in units of four standard errors."""
    misses, errors = [], []
    for case in range(cases):
        problem = random_coverage(
            rng, "none" if case % 3 == 0 else "rayleigh", least_sigma_db=1.0 * (case % 3 == 0)
        )
        level = problem.antennas * 10 ** rng.uniform(-0.6 if case % 3 == 0 else -2.5, 0.5)
        [truth] = outage.estimate(problem, level, estimator="convolution")
        stop = outage.Stop(replications=10_000)
        [drawn] = outage.estimate(problem, level, estimator="coverage_is", stop=stop, seed=case)
        if truth.mean and truth.relative_error:
            errors.append(drawn.relative_error or math.inf)
            allowed = (
                4 * errors[-1] * (drawn.mean or truth.mean) + truth.relative_error * truth.mean
            )
            misses.append(abs((drawn.mean or 0.0) - truth.mean) / allowed)
    name = f"Sampler (median error {np.median(errors):.1e} at 10,000 draws)"
    report(name, misses, sum(error > 0.1 for error in errors))


PARTS = {
    "speed": speed,
    "faded": check_faded,
    "unfaded": check_unfaded,
    "sampler": check_sampler,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for part in options.parts or PARTS:
        PARTS[part](options.cases, np.random.default_rng(options.seed))
