"""The L largest of N, against routes that share nothing with its series."""

import math

import numpy as np
import pytest
from scipy import special, stats

import outage
from outage import Stop, Sum, families
from outage.convolution import largest
from outage.convolution.densities import Window
from outage.families import exponential, intermittent, lognormal, mixture, nakagami, pareto, weibull
from tests.largest_truths import of_best_two, of_exponentials

TAILS = ["left", "right"]
FADED = families.rayleigh()


def solved(terms, summed, tail, thresholds=(), **more):
    return outage.estimate(Sum(terms, summed, tail), thresholds, estimator="convolution", **more)


def assert_right(point, log_truth):
    assert point.converged, point.warnings
    assert abs(point.log10_mean * math.log(10) - log_truth) <= point.relative_error < 1e-6


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("seed", range(4))
def test_unequal_exponentials_up_to_70_db_apart(seed, tail):
    rng = np.random.default_rng(seed)
    means, summed = 10 ** rng.uniform(-7 / (1 + seed), 0, 4), 2 + seed % 2
    terms = [exponential(mean=mean) for mean in means]
    for point in solved(terms, summed, tail, targets=[0.3, 1e-15]):
        assert_right(point, of_exponentials(means, summed, point.threshold, tail))


@pytest.mark.parametrize(("tail", "threshold"), [("left", 20), ("right", 150)])
def test_products_of_many_terms_stay_in_range(tail, threshold):
    [point] = solved([exponential()] * 62, 31, tail, threshold)
    assert_right(point, of_exponentials([1] * 62, 31, threshold, tail))


BEST_TWO = {
    "narrow": [lognormal(sigma=0.02), lognormal(sigma=0.03), nakagami(m=900, mean=1.02)],
    "wide": [lognormal(sigma=4), weibull(shape=0.3), pareto(shape=0.7), pareto(shape=0.7)],
    "narrow beside wide": [nakagami(m=300), lognormal(sigma=2.5), lognormal(sigma=2.5)],
    "far apart, in watts": [nakagami(m=2, mean=mean) for mean in (1e-16, 1e-12, 1e-9)],
}


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("name", BEST_TWO)
def test_the_best_two_are_one_integral(name, tail):
    for point in solved(BEST_TWO[name], 2, tail, targets=[0.01, 1e-15]):
        assert_right(point, of_best_two(BEST_TWO[name], point.threshold, tail))


@pytest.mark.parametrize("threshold", [1e10, 1e19, 1e60, 1e220])
def test_one_big_term_may_be_far_rarer_than_the_small_ones(threshold):
    """By more than a float's digits, and at the last threshold by more than its range."""
    terms = [pareto(shape=1.6), weibull(shape=3, scale=80), lognormal(sigma=0.4)]
    assert_right(*solved(terms, 2, "right", threshold), of_best_two(terms, threshold, "right"))


@pytest.mark.parametrize(("tail", "threshold"), [("left", 1e-15), ("right", 1e18)])
def test_far_under_the_smallest_float(tail, threshold):
    terms = [lognormal(sigma=1)] * 3
    assert_right(*solved(terms, 2, tail, threshold), of_best_two(terms, threshold, tail))


def test_an_answer_far_under_its_chernoff_bound():
    terms = [weibull(shape=0.41)] * 10
    [point] = solved(terms, 2, "right", targets=5e-41)
    assert_right(point, of_best_two(terms, point.threshold, "right"))


def test_many_narrow_terms_that_may_be_off_make_a_comb():
    """Gammas of one scale add their shapes. The least of the terms is 0 all but surely."""
    big, small, count = 1e7, 4e4, 90
    terms = [families.gamma(shape=big)]
    terms += [intermittent(families.gamma(shape=small), activity=0.5)] * count
    threshold, on = big + 40.3 * small, np.arange(count + 1)
    truth = special.gammainc(big + small * on, threshold) @ stats.binom.pmf(on, count, 0.5)
    assert_right(*solved(terms, count, "left", threshold), math.log(truth))


@pytest.mark.parametrize("live", [1, 3, 4])
def test_a_branch_that_is_never_on_adds_nothing(live):
    terms = [FADED] * live + [intermittent(FADED, activity=0)] * 3
    assert_right(*solved(terms, 3, "left", 0.01), of_exponentials([1] * live, 3, 0.01, "left"))


def test_an_answer_does_not_depend_on_what_else_is_asked():
    terms = [lognormal(sigma=1), lognormal(sigma=1.2), FADED, FADED]
    [alone] = solved(terms, 3, "left", 0.1)
    # The last is too rare for any table.
    curve = solved(terms, 3, "left", [0.09, 0.1, 3, 1e-9, 1e-200])
    assert (curve[1].mean, curve[1].relative_error) == (alone.mean, alone.relative_error)
    assert [point.converged for point in curve] == [True] * 4 + [False]


def test_the_density_of_the_best_two_of_three_exponentials():
    """Their sum is a gamma of shape 2, and an exponential of mean 2/3."""
    log_density, error = largest.log_density([exponential()] * 3, 2, Window(-40, -40))
    s = np.geomspace(1e-5, 40, 30)
    log_truth = np.log(0.75 * s**3 * special.hyp1f1(1, 3, -s / 2)) - s
    assert np.abs(log_density(np.log(s)) - log_truth).max() <= error < 1e-6


@pytest.mark.parametrize("activity", [1e-4, 0.6, 1 - 1e-6])
@pytest.mark.parametrize(
    ("tail", "thresholds"), [("left", [1e-9, 1e-3, 2]), ("right", [1e-3, 2, 40])]
)
def test_branches_that_may_be_off_are_a_binomial_number_of_branches(activity, tail, thresholds):
    def given(on, threshold):
        if on == 0:
            return 0.0 if tail == "left" else -math.inf
        return of_exponentials([1] * on, 3, threshold, tail)

    for point in solved([intermittent(FADED, activity=activity)] * 5, 3, tail, thresholds):
        parts = [stats.binom.logpmf(n, 5, activity) + given(n, point.threshold) for n in range(6)]
        assert_right(point, special.logsumexp(parts))


@pytest.mark.parametrize(
    ("tail", "level", "thresholds"), [("left", 1e-3, [3e-3, 0.3]), ("right", 100, [30, 210])]
)
def test_a_rare_component_may_make_the_whole_answer(tail, level, thresholds):
    usual, rare, chance = nakagami(m=8), nakagami(m=30, mean=level), 1e-7
    branches = [mixture([(1 - chance, usual), (chance, rare)])] * 3
    for point in solved(branches, 2, tail, thresholds):
        parts = [
            stats.binom.logpmf(n, 3, chance)
            + of_best_two([rare] * n + [usual] * (3 - n), point.threshold, tail)
            for n in range(4)
        ]
        assert_right(point, special.logsumexp(parts))


@pytest.mark.parametrize(("tail", "threshold"), [("left", 0.05), ("right", 400)])
def test_nested_branches_agree_with_a_sampler(tail, threshold):
    shadowed = lognormal(sigma=1)
    branches = [
        Sum([FADED, shadowed]).as_term(),
        intermittent(shadowed, activity=0.9),
        families.product([FADED, FADED]),
        families.relay([FADED, shadowed]),
    ]
    [point] = solved(branches, 2, tail, threshold)
    stop, problem = Stop(relative_error=0.02), Sum(branches, 2, tail)
    [sampled] = outage.estimate(problem, threshold, estimator="bounding_is", stop=stop, seed=1)
    assert point.relative_error < 1e-6
    assert point.mean == pytest.approx(sampled.mean, rel=4 * sampled.relative_error, abs=0)
