"""The `coverage` problem at one place."""

import math

import numpy as np
import pytest
from scipy import special

import outage
from outage import Coverage, LineOfSight, Site, Stop
from outage.engine.local import run
from schemas.job import JobSpec
from tests.coverage_cases import random_coverage
from tests.reference import COVERAGE, spec_of, true_error


def solved(problem, threshold):
    [point] = outage.estimate(problem, threshold, estimator="convolution")
    return point


def plain_sinr(problem, rng, draws):
    """Snapshots as the definition reads, a cell at a time."""
    powers, loads = [], []
    for site in problem.sites:
        shift = site.shadowing_sigma_db * rng.normal(size=draws)
        if clear := site.line_of_sight:
            seen = clear.gain_db + clear.shadowing_sigma_db * rng.normal(size=draws)
            shift = np.where(rng.random(draws) < clear.probability, seen, shift)
        powers += [10 ** ((level + shift) / 10) for level in site.cells_db]
        loads += site.load
    server, fades = np.argmax(powers, axis=0), problem.fading == "rayleigh"
    disturbance = np.full(draws, 0 if problem.noise_db is None else 10 ** (problem.noise_db / 10))
    for cell, (power, load) in enumerate(zip(powers, loads, strict=True)):
        is_on = (rng.random(draws) < load) & (server != cell)
        disturbance = disturbance + is_on * power * (rng.exponential(size=draws) if fades else 1)
    gain = rng.gamma(problem.antennas, size=draws) if fades else problem.antennas
    with np.errstate(divide="ignore"):
        return np.max(powers, axis=0) * gain / disturbance


@pytest.mark.parametrize("name", COVERAGE)
def test_reference_cases_are_solved_and_verified(name):
    [point] = run(JobSpec.model_validate(spec_of(name) | {"verify": True}).build())
    assert point.estimator == "convolution"
    assert point.converged
    assert point.relative_error < (0.01 if "no-fading" in name else 1e-5)
    assert (
        abs(true_error(name, point.log10_mean)) < point.relative_error + COVERAGE[name]["accuracy"]
    )
    assert point.verification.agrees is True


@pytest.mark.parametrize("fading", ["rayleigh", "none"])
@pytest.mark.parametrize("seed", range(12))
def test_the_engine_and_both_samplers_agree_with_plain_snapshots(fading, seed):
    rng, draws = np.random.default_rng(seed), 40_000
    problem = random_coverage(rng, fading)
    pilot = np.quantile(plain_sinr(problem, rng, 200), rng.uniform(0.1, 0.7), method="lower")
    threshold = min(pilot, 1e6) * 1.01
    share = np.mean(plain_sinr(problem, rng, draws) <= threshold)
    spread = math.sqrt(share * (1 - share) / draws) + 1 / draws
    point = solved(problem, threshold)
    assert abs(point.mean - share) <= 4 * spread + point.mean * (point.relative_error or 0)
    for estimator in ("naive", "coverage_is"):
        stop = Stop(replications=3000)
        [point] = outage.estimate(problem, threshold, estimator=estimator, stop=stop, seed=seed)
        assert abs(point.mean - share) <= 4 * (spread + point.mean * (point.relative_error or 0))


@pytest.mark.parametrize("antennas", [1, 3, 64])
@pytest.mark.parametrize("sigma_db", [0, 1e-9, 1e-4])
def test_with_next_to_no_shadowing_one_interferer_gives_a_geometric_tail(antennas, sigma_db):
    sites = [Site([-70], sigma_db), Site([-80], sigma_db, load=0.25)]
    point = solved(Coverage(sites, antennas=antennas), 0.01)
    assert point.mean == pytest.approx(0.25 * (1 / 1001) ** antennas, rel=1e-5)


@pytest.mark.parametrize(("antennas", "sigma_db"), [(1, 8), (4, 6), (64, 3)])
def test_a_rare_outage_under_noise_has_its_error(antennas, sigma_db):
    z = np.linspace(-30, 10, 8001)
    faded = special.gammainc(antennas, 10 ** ((-60 - sigma_db * z) / 10))
    truth = np.trapezoid(faded * np.exp(-z * z / 2), z) / math.sqrt(2 * math.pi)
    point = solved(Coverage([Site([-40], sigma_db)], noise_db=-100, antennas=antennas), 1.0)
    assert abs(point.mean / truth - 1) <= point.relative_error < 1e-5


@pytest.mark.parametrize("apart", [False, True])
def test_of_equal_cells_the_first_serves(apart):
    def outage_with(*loads):
        sites = [Site([-80], 0, load) for load in loads] if apart else [Site([-80, -80], 5, loads)]
        return solved(Coverage(sites), 1.0).mean

    assert outage_with(1.0, 0.2) == pytest.approx(0.2 / 2)
    assert outage_with(0.2, 1.0) == pytest.approx(1 / 2)


def test_without_fading_two_sites_follow_the_gap_between_them():
    problem = Coverage([Site([-80], 6), Site([-85], 8)], fading="none")
    for level in (0.3, 3, 20):
        truth = special.ndtr((level - 5) / 10) - special.ndtr((-level - 5) / 10)
        point = solved(problem, 10 ** (level / 10))
        assert abs(point.mean / truth - 1) <= point.relative_error < 0.01
    assert solved(problem, 0.99).mean == 0


def test_a_rare_outage_without_fading_goes_to_the_sampler():
    problem = Coverage([Site([-50], 8)], noise_db=-98, fading="none", antennas=2)
    [point] = outage.estimate(problem, 2.0, seed=1)
    assert (point.estimator, point.converged) == ("coverage_is", True)
    assert point.mean == pytest.approx(special.ndtr(-6), rel=4 * point.relative_error)


def test_what_cannot_vary_is_exact():
    steady = Coverage([Site([-70, -80], 0), Site([-80], 0)], fading="none")
    assert [point.mean for point in outage.estimate(steady, [4.99, 5.0])] == [0, 1]
    [alone] = outage.estimate(Coverage([Site([-70], 8)]), 1e9)
    assert (alone.mean, alone.estimator) == (0, "exact")


@pytest.mark.parametrize(("fading", "target"), [("rayleigh", 1e-12), ("none", 0.05)])
def test_a_target_is_met(fading, target):
    sites = [Site([-70, -90], 6, 0.5, LineOfSight(0.3, 20, 4)), Site([-88], 8)]
    problem = Coverage(sites, -104, fading, antennas=2)
    [point] = outage.estimate(problem, targets=target)
    assert solved(problem, point.threshold).mean == pytest.approx(target, rel=point.relative_error)


@pytest.mark.parametrize(
    ("build", "field"),
    [
        (lambda: Site([], 6), "cells_db"),
        (lambda: Site([math.nan], 6), "cells_db"),
        (lambda: Site([-80], -1), "shadowing_sigma_db"),
        (lambda: Site([-80, -90], 6, [1]), "load"),
        (lambda: Site([-80], 6, 60), "load"),
        (lambda: LineOfSight(2, 20, 4), "probability"),
        (lambda: Coverage([]), "sites"),
        (lambda: Coverage([Site([-80], 6)], antennas=65), "antennas"),
        (lambda: Coverage([Site([-80], 6)], fading="rice"), "fading"),
        (lambda: Coverage([Site([-80], 6)], noise_db=math.nan), "noise_db"),
    ],
)
def test_bad_input_names_its_field(build, field):
    with pytest.raises(ValueError, match=f"^{field} "):
        build()


@pytest.mark.parametrize("order", [1, -1])
def test_the_sampler_finds_an_idle_server_that_is_barely_the_strongest(order):
    sites = [outage.Site([-116], 4), outage.Site([-89], 4, load=0)][::order]
    problem, stop = outage.Coverage(sites, antennas=64), outage.Stop(replications=20_000)
    [truth] = outage.estimate(problem, 0.28, estimator="convolution")
    [drawn] = outage.estimate(problem, 0.28, estimator="coverage_is", stop=stop, seed=1)
    assert drawn.relative_error < 0.05
    assert drawn.mean == pytest.approx(truth.mean, rel=4 * drawn.relative_error, abs=0)
