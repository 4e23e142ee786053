"""The quick path: its digits, its stated errors, and when it hands over."""

import math

import numpy as np
import pytest
from scipy import special, stats

import outage
from outage import Sinr, Sum, families
from outage.convolution import dispatch, quick
from outage.convolution.quick import laplace, refining, series
from outage.convolution.quick.tables import Lattice
from outage.convolution.results import AIM
from outage.terms.tabulated import density_table
from tests.ordinary_links import DB, random_question
from tests.reference import CASES, independent_events, job_of


def assert_within_error(found, log_truth, its_error=0.0):
    assert found is not None
    log_values, errors = found
    assert np.all(errors <= AIM)
    assert np.all(np.abs(np.expm1(log_values - log_truth)) <= errors + its_error)


def on_the_lattice(model, levels):
    found, is_sinr = np.empty((2, len(levels))), isinstance(model, Sinr)
    kind = refining.LEFT_TAIL if model.direction > 0 else refining.RIGHT_TAIL
    log_noise = math.log(model.noise) if is_sinr and model.noise else -math.inf
    rows = quick.rows_for(model)
    solved = refining.solve(refining.SINR if is_sinr else kind, rows, log_noise, levels, found)
    return found if solved else None


def by_laplace(model, levels):
    found, log_noise = np.empty((2, len(levels))), math.log(model.noise or 1e-300)
    solved = laplace.solve(quick.rows_for(model), log_noise, levels, laplace.waves(), found)
    return found if solved else None


def test_random_problems_are_within_their_stated_error_of_the_adaptive_path():
    taken = 0
    for seed in range(60):
        _, model, level = random_question(seed)
        if found := quick.solve(model, [level]):
            taken += 1
            with np.errstate(all="ignore"):
                assert_within_error(found, *dispatch.solve_adaptively(model, np.array([level])))
    assert taken >= 50


def test_both_paths_meet_the_reference_values_that_the_quick_one_takes():
    taken = 0
    for name in independent_events():
        job, case = job_of(name), CASES[name]
        levels, log_truth = np.array([job.log_threshold(0)]), case["log10_probability"] * 10 * DB
        if found := quick.solve(job.model, levels.tolist()):
            taken += 1
            assert_within_error(found, log_truth, case["accuracy"])
            [log_value], [error] = dispatch.solve_adaptively(job.model, levels)
            assert abs(log_value - log_truth) <= error + case["accuracy"], name
    assert taken >= 20


@pytest.mark.parametrize("sigmas_db", [(3, 3), (4, 12), (12, 4), (8, 8), (2.2, 1.6), (14, 14)])
def test_a_lognormal_under_a_lognormal_is_a_normal_tail(sigmas_db):
    signal, interferer = (families.lognormal(mu=-20, sigma=DB * sigma) for sigma in sigmas_db)
    link, spread, by_transform = Sinr(signal, [interferer]), DB * math.hypot(*sigmas_db), 0
    for z in np.arange(-12, 6.0, 0.37):
        levels = np.array([z * spread])
        assert_within_error(on_the_lattice(link, levels), special.log_ndtr(z))
        if (found := by_laplace(link, levels)) is not None:
            assert_within_error(found, special.log_ndtr(z))
            by_transform += 1
    assert by_transform >= 20


def test_the_laplace_route_and_the_lattice_agree_on_a_curve_with_every_kind_of_interferer():
    interferers = [
        families.lognormal(sigma=1.5),
        families.shadowed(families.rice(k=4, mean=0.3), sigma=1.2),
        families.nakagami(m=2.5, mean=2),
        families.intermittent(families.shadowed(families.rayleigh(), sigma=2), activity=0.2),
    ]
    rayleigh, levels = families.rayleigh(mean=100), np.linspace(-9, 5, 9)
    for signal in (
        families.lognormal(mu=5, sigma=1.4),
        families.intermittent(families.lognormal(mu=5, sigma=1.4), activity=0.999),
        families.shadowed(rayleigh, sigma=1.4),
        rayleigh,
    ):
        link = Sinr(signal, interferers, noise=0.5)
        assert_within_error(by_laplace(link, levels), *on_the_lattice(link, levels))


@pytest.mark.parametrize("tail", ["left", "right"])
def test_equal_rice_branches_are_a_noncentral_chi_square(tail):
    total, law = Sum([families.rice(k=3, mean=8)] * 4, tail=tail), stats.ncx2(8, 24)
    chances = np.array([1e-5, 1e-2, 0.9])
    levels = np.log(law.ppf(chances) if tail == "left" else law.isf(chances))
    found = np.empty((2, 3))
    assert series.solve(quick.rows_for(total), tail == "right", levels, found)
    assert_within_error(found, np.log(chances))
    assert_within_error(on_the_lattice(total, levels), np.log(chances))


def test_activity_gives_a_binomial_mixture_of_gammas():
    term = families.intermittent(families.rayleigh(), activity=0.3)
    x, on = np.array([1e-9, 0.1, 4.0]), np.arange(1, 6)[:, None]
    chances = stats.binom.pmf(on, 5, 0.3)
    below = 0.7**5 + (chances * special.gammainc(on, x)).sum(axis=0)
    assert_within_error(quick.solve(Sum([term] * 5), np.log(x).tolist()), np.log(below))
    assert_within_error(quick.solve(Sum([term] * 5, tail="right"), np.log(x)), np.log1p(-below))


@pytest.mark.parametrize("activity", [1e-4, 1e-12])
def test_a_term_that_is_rarely_on_keeps_its_whole_lower_tail(activity):
    term = families.intermittent(families.rayleigh(), activity=activity)
    x, (one, both) = np.array([1e-12, 1e-4, 3.0]), stats.binom.pmf([1, 2], 2, activity)
    above = (one + both * (1 + x)) * np.exp(-x)
    assert_within_error(quick.solve(Sum([term] * 2, tail="right"), np.log(x)), np.log(above))


@pytest.mark.parametrize(("step", "absolute"), [(0.3, 1e-24), (0.2, 1e-24), (0.1, 1e-14)])
def test_a_coarse_or_shallow_lattice_owns_up_to_its_error(step, absolute):
    job, found = job_of("soc-sum-4db"), np.empty((2, 1))
    levels = np.array([job.log_threshold(0)])
    lattice = Lattice(step, False, absolute, 1e-11, math.ceil(levels[0] / step) + 10)
    rows = quick.rows_for(job.model)
    lost, _ = refining._attempt(refining.LEFT_TAIL, rows, 0.0, levels, lattice, found)
    miss = abs(found[0, 0] - 10 ** CASES["soc-sum-4db"]["log10_probability"])
    assert miss <= found[1, 0] + lost
    assert found[1, 0] + lost > AIM * found[0, 0]


ONE = families.lognormal(sigma=1.0)


@pytest.mark.parametrize(
    ("problem", "threshold"),
    [
        (Sum([families.lognormal(sigma=1e-3)] * 2), 2.0),
        (Sum([ONE] * 2), 1e-12),
        (Sum([ONE] * 200), 300.0),
        (Sum([ONE, families.pareto(shape=2)]), 1.0),
        (Sum([ONE] * 3, largest=2), 1.0),
        (Sum([ONE] * 3, correlation=0.5), 1.0),
        (Sum([families.mixture([(0.5, ONE), (0.5, families.rayleigh())])] * 2), 1.0),
    ],
)
def test_what_it_cannot_do_is_handed_over_and_still_solved(problem, threshold):
    assert quick.solve(problem, [math.log(threshold)]) is None
    [point] = outage.estimate(problem, threshold, estimator="convolution")
    assert point.converged


def test_shadowed_fading_makes_no_table_however_likely_the_outage():
    def faded(sigma):
        return families.shadowed(families.rayleigh(), sigma=sigma)

    before = density_table.cache_info().misses
    link = Sinr(faded(1.2345), [faded(1.3456)], noise=1.0)
    points = outage.estimate(link, [0.01, 10, 1e4, 1e12])
    points += outage.estimate(Sum([faded(1.4567)] * 2), [0.01, 100, 1e12])
    points += outage.estimate(Sum([faded(1.5678)] * 2, tail="right"), [1e-30, 0.01, 100])
    assert density_table.cache_info().misses == before
    assert [index for index, p in enumerate(points) if p.estimator == "exact"] == [3, 6, 7]


@pytest.mark.parametrize("sigma", [0.05, 1.0])
def test_a_shadowed_term_is_certain_only_where_its_own_tail_is_negligible(sigma):
    term = families.shadowed(families.nakagami(m=2), sigma=sigma)
    levels = np.arange(-30, 20, 0.2)
    for tail, log_rest in (("left", term.log_at_least), ("right", term.log_at_most)):
        certain = np.array([Sum([term], tail=tail).certain_log_value(x) == 0 for x in levels])
        assert log_rest(levels[certain]).max() < math.log(2.0**-54)
        assert log_rest(levels[~certain]).min() > math.log(2.0**-54) - 6
