"""The L largest of N: speed against the first release, and whether the stated error is honest.

python -m benchmarks.largest [speed | truths | release | nested] [problems] [seed]
"""

import math
import sys

import numpy as np

from benchmarks import baseline
from benchmarks.report import finish, row, target
from outage import Stop, Sum, estimate, families
from tests import largest_truths

# Runs against either source. A job is a `Sum`'s fields, and what to ask of it.
SOLVE = """
from benchmarks.report import forget_tables
from outage import Stop, Sum, estimate, families

def solve(job):
    forget_tables()
    terms = [getattr(families, family)(**shape) for family, shape in job["terms"]]
    problem, stop = Sum(terms, job["summed"], job["tail"]), Stop(max_cpu_seconds=job["seconds"])
    [point] = estimate(problem, estimator="convolution", stop=stop, **job["asked"])
    fields = "threshold", "log10_mean", "relative_error", "converged", "cpu_seconds"
    return {field: getattr(point, field) for field in fields}

result = [solve(job) for job in given]
"""
# Beyond this, a converged answer does not have its six digits.
SIX_DIGITS = 1e-6
# A sampler's error is no longer normal beyond this.
ROUGHEST_CHECK = 0.1


def job_of(terms, summed, tail, seconds=600, **asked):
    return {"terms": terms, "summed": summed, "tail": tail, "seconds": seconds, "asked": asked}


def speed():
    def unequal(count):
        steps = np.linspace(0, 1, count)
        return [("nakagami", {"m": 1 + step, "mean": 10**step}) for step in steps]

    shadowed = [("lognormal", {"mu": k / 10, "sigma": 1 + k / 40}) for k in range(20)]
    jobs = {"best 8 of 32 unequal branches": job_of(unequal(32), 8, "left", thresholds=20)}
    for tail in ("left", "right"):
        for name, terms, summed in (
            ("5 of 20 unequal Nakagami", unequal(20), 5),
            ("10 of 20 unequal lognormal", shadowed, 10),
            ("5 of 20 equal lognormal", shadowed[:1] * 20, 5),
        ):
            jobs[f"1e-9 target, {tail}, {name}"] = job_of(terms, summed, tail, targets=1e-9)
    # The first job of each process only loads the kernels.
    given = [job_of(unequal(3), 2, "left", thresholds=1), *jobs.values()]
    old, new = (baseline.run(SOLVE, given, source=source)[1:] for source in (None, baseline.TODAY))
    for name, before, now in zip(jobs, old, new, strict=True):
        assert now["converged"]
        row("release, today, s", before["cpu_seconds"], now["cpu_seconds"])
        target(name, before["cpu_seconds"] / now["cpu_seconds"], at_least=10)


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_terms(rng, most):
    """From 0.1 dB wide to 20 dB, level or up to 70 dB apart, in any unit."""
    unit, spread = log_uniform(rng, 1e-13, 1e6), rng.choice([1, 3, 100, 1e7])

    def one():
        level = unit / log_uniform(rng, 1, spread)
        return [
            ("lognormal", {"mu": math.log(level), "sigma": log_uniform(rng, 0.023, 4.6)}),
            ("nakagami", {"m": log_uniform(rng, 0.5, 1000), "mean": level}),
            ("weibull", {"shape": log_uniform(rng, 0.3, 10), "scale": level}),
            ("rice", {"k": log_uniform(rng, 0.1, 100), "mean": level}),
            ("pareto", {"shape": log_uniform(rng, 0.5, 10), "scale": level}),
        ][rng.integers(5)]

    count = rng.integers(3, most + 1)
    kinds = [one() for _ in range(rng.choice([1, 2, count]))]
    return [kinds[k % len(kinds)] for k in range(count)]


def random_rarity(rng):
    ends = rng.choice([(1e-3, 0.9), (1e-15, 1e-3), (1e-100, 1e-15)], p=[0.25, 0.5, 0.25])
    return log_uniform(rng, *ends)


def problem_of(terms, summed, tail):
    return Sum([getattr(families, family)(**shape) for family, shape in terms], summed, tail)


def truths(problems, seed):
    """Targets, whose thresholds are then put to a closed form or a plain integral."""
    rng, shares, errors, failures = np.random.default_rng(seed), [], [], 0
    for index in range(problems):
        tail, rarity = str(rng.choice(["left", "right"])), random_rarity(rng)
        if index % 2:
            terms, summed = random_terms(rng, 8), 2
        else:
            means = [log_uniform(rng, 1e-7, 1) for _ in range(rng.integers(3, 6))]
            means = means if index % 4 else means[:1] * rng.integers(3, 41)
            terms = [("exponential", {"mean": mean}) for mean in means]
            summed = int(rng.integers(2, len(means)))
        problem = problem_of(terms, summed, tail)
        [point] = estimate(problem, targets=rarity, estimator="convolution")
        if not point.converged or point.relative_error > SIX_DIGITS:
            failures += 1
            print("short of six digits:", point.relative_error, terms, summed, tail, rarity)
        if not point.converged:
            continue
        if index % 2:
            truth = largest_truths.of_best_two(problem.terms, point.threshold, tail)
        else:
            truth = largest_truths.of_exponentials(means, summed, point.threshold, tail)
        errors.append(abs(point.log10_mean * math.log(10) - truth))
        shares.append(errors[-1] / point.relative_error)
        if shares[-1] > 1:
            print(
                "outside its error:", errors[-1], point.relative_error, terms, summed, tail, rarity
            )
    row("true error: median, most", float(np.median(errors)), max(errors))
    row("short of six digits", f"{failures} of {problems}")
    target("true error over stated error, the most", max(shares), at_most=1)


def release(problems, seed):
    """Any L, at thresholds that today's code finds. The release has 2 CPU seconds for each."""
    rng, jobs = np.random.default_rng(seed), []
    for _ in range(problems):
        terms, tail = random_terms(rng, 10), str(rng.choice(["left", "right"]))
        summed = int(rng.integers(2, len(terms)))
        problem = problem_of(terms, summed, tail)
        [point] = estimate(problem, targets=random_rarity(rng), estimator="convolution")
        # With no answer from the search, both still get a threshold to try.
        threshold = point.threshold or math.exp(problem.model.draw_levels(rng, 1)[0])
        jobs.append(job_of(terms, summed, tail, 2, thresholds=threshold))
    old, new = (baseline.run(SOLVE, jobs, source=source) for source in (None, baseline.TODAY))
    shares, lost = [], 0
    for job, before, now in zip(jobs, old, new, strict=True):
        if before["converged"] and now["converged"]:
            gap = abs(before["log10_mean"] - now["log10_mean"]) * math.log(10)
            shares.append(gap / (before["relative_error"] + now["relative_error"]))
            if shares[-1] > 1:
                print("they differ:", job, before, now)
        if before["converged"] and not (
            now["converged"] and now["relative_error"] <= max(before["relative_error"], SIX_DIGITS)
        ):
            lost += 1
            print("lost:", job, before, now)
    row("", "converged", "CPU s")
    for name, points in (("release", old), ("today", new)):
        row(name, *(sum(point[key] for point in points) for key in ("converged", "cpu_seconds")))
    target("gap over the two stated errors, the most", max(shares), at_most=1)
    target("solved less well than by the release", lost, at_most=0)


def random_branch(rng):
    """One that may be off, may rarely be far from its usual level, or is made of others."""

    def simple():
        return [
            families.nakagami(m=log_uniform(rng, 0.5, 100)),
            families.lognormal(sigma=log_uniform(rng, 0.1, 2.5)),
            families.pareto(shape=3),
        ][rng.integers(3)].shifted(rng.normal())

    rare, away = log_uniform(rng, 1e-12, 0.5), rng.normal(0, 6)
    branch = [
        simple,
        lambda: families.mixture([(1 - rare, simple()), (rare, simple().shifted(away))]),
        lambda: Sum([simple(), families.intermittent(simple(), activity=0.5)]).as_term(),
        lambda: Sum([simple(), simple(), simple()], 2).as_term(),
        lambda: families.relay([simple(), simple()]),
    ][rng.choice(5, p=[0.3, 0.4, 0.1, 0.1, 0.1])]()
    return families.intermittent(branch, activity=rng.choice([1, 1, 0.01, 0.5, 1 - 1e-5]))


def nested(problems, seed):
    """A common threshold against plain draws, and a rare one against `bounding_is`."""
    rng, distances, failures = np.random.default_rng(seed), [], 0
    samplers = {"naive": Stop(replications=200_000), "bounding_is": Stop(max_cpu_seconds=1)}
    for index in range(problems):
        kinds = [random_branch(rng) for _ in range(rng.integers(1, 4))]
        branches = [kinds[k % len(kinds)] for k in range(rng.integers(3, 7))]
        problem = Sum(branches, int(rng.integers(2, len(branches))), ["left", "right"][index % 2])
        levels = problem.model.draw_levels(rng, 4000)
        common = math.exp(np.median(levels[np.isfinite(levels)]))
        thresholds = [common, common * log_uniform(rng, 3, 1000) ** -problem.direction]
        points = estimate(problem, thresholds, estimator="convolution")
        for point, (sampler, stop) in zip(points, samplers.items(), strict=True):
            if not point.converged or point.relative_error > SIX_DIGITS:
                failures += 1
                print("short of six digits:", index, point.relative_error, point.warnings)
            [drawn] = estimate(problem, point.threshold, estimator=sampler, stop=stop, seed=index)
            if point.converged and drawn.mean and drawn.relative_error < ROUGHEST_CHECK:
                gap = math.expm1((point.log10_mean - drawn.log10_mean) * math.log(10))
                distances.append(abs(gap) / (drawn.relative_error + point.relative_error))
                if distances[-1] > 4:
                    print("off:", index, point.mean, sampler, drawn.mean, drawn.relative_error)
    row("short of six digits", f"{failures} of {2 * problems}")
    row("checked by a sampler", len(distances))
    target("standard errors from a sampler, the most", max(distances), at_most=4.5)


def main(part=None, problems=200, seed=0):
    if part in (None, "speed"):
        speed()
    for sweep in (truths, release, nested):
        if part in (None, sweep.__name__):
            sweep(int(problems), int(seed))
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
