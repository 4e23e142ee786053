"""The deterministic engine against closed forms, sampling and its own invariants."""

import dataclasses
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import outage
from outage import CdmaUplink, Diversity, Expectation, Sinr, Stop, Sum, families, functions
from tests.reference import CASES, solve, true_error
from tests.strategies import (
    continuous_terms,
    counts,
    log_uniform,
    problems,
    problems_with_a_common_threshold,
    threshold_for,
)

shapes = log_uniform(0.2, 200)
# From dBm at a receiver up to large linear powers.
units = log_uniform(1e-13, 1e6)
rarities = log_uniform(1e-25, 0.3)
tails = st.sampled_from(["left", "right"])
wide_terms = continuous_terms(shapes=(0.2, 200), scales=(1e-7, 1), sigmas=(0.115, 3))


def solved(problem, thresholds=()):
    return outage.estimate(problem, thresholds, estimator="convolution")


def assert_right(point, truth):
    assert point.converged, point.warnings
    assert abs(point.log10_mean - float(mpmath.log10(truth))) * math.log(10) <= point.relative_error
    assert point.relative_error < 3e-6


def gamma_tail(shape, x, tail):
    return (special.gammainc if tail == "left" else special.gammaincc)(shape, x)


def gamma_quantile(shape, p, tail):
    return (special.gammaincinv if tail == "left" else special.gammainccinv)(shape, p)


def exponentials_tail(means, threshold, tail):
    """By partial fractions, in enough digits to survive their cancellation."""
    with mpmath.workdps(700):
        apart = [mpmath.mpf(m) * (1 + k * mpmath.mpf("1e-30")) for k, m in enumerate(means)]
        above = sum(
            mpmath.exp(-threshold / m) * mpmath.fprod(m / (m - o) for o in apart if o != m)
            for m in apart
        )
        return 1 - above if tail == "left" else above


@pytest.mark.parametrize("name", CASES)
def test_every_reference_case_is_within_its_interval(name):
    point, accuracy = solve(name), CASES[name]["accuracy"]
    error = abs(true_error(name, point.log10_mean))
    assert (point.estimator, point.converged) == ("convolution", True)
    assert error <= max(1e-3 if name.startswith("cdma") else 1e-6, accuracy)
    assert error <= point.relative_error + accuracy


@settings(max_examples=40)
@given(
    st.lists(st.tuples(shapes, st.integers(1, 256)), min_size=1, max_size=4), units, rarities, tails
)
def test_gammas_of_one_scale_add_their_shapes(kinds, scale, rarity, tail):
    terms = [families.gamma(shape=s, scale=scale) for s, copies in kinds for _ in range(copies)]
    shape = sum(s * copies for s, copies in kinds)
    x = gamma_quantile(shape, rarity, tail)
    assert_right(*solved(Sum(terms, tail=tail), x * scale), gamma_tail(shape, x, tail))


@settings(max_examples=40)
@given(st.lists(log_uniform(1e-7, 1), min_size=1, max_size=10), units, rarities, tails)
def test_exponentials_70_db_apart(means, unit, rarity, tail):
    means = [mean * unit for mean in means]
    threshold = max(means) * gamma_quantile(len(means), rarity, tail)
    problem = Sum([families.exponential(mean=mean) for mean in means], tail=tail)
    assert_right(*solved(problem, threshold), exponentials_tail(means, threshold, tail))


@settings(max_examples=25)
@given(st.integers(1, 8), st.integers(1, 10), units, rarities, tails)
def test_the_largest_exponentials_are_a_sum_of_their_spacings(chosen, rest, mean, rarity, tail):
    spacings = [mean * min(1, chosen / k) for k in range(1, chosen + rest + 1)]
    threshold = mean * gamma_quantile(chosen + rest * (tail == "left"), rarity, tail)
    problem = Sum([families.exponential(mean=mean)] * (chosen + rest), chosen, tail)
    assert_right(*solved(problem, threshold), exponentials_tail(spacings, threshold, tail))


@settings(max_examples=30)
@given(
    st.lists(st.tuples(shapes, log_uniform(1e-7, 1)), max_size=5),
    st.lists(counts, max_size=1),
    log_uniform(1e-7, 1),
    units,
    log_uniform(1e-14, 1),
)
def test_a_rayleigh_signal_sees_a_laplace_transform(gammas, crowds, noise, unit, rate):
    terms = [families.nakagami(m=m, mean=mean) for m, mean in gammas] + crowds
    log_laplace = -sum(m * math.log1p(rate * mean / m) for m, mean in gammas)
    log_laplace += sum(c.rate * math.expm1(-rate * math.exp(c.location)) for c in crowds)
    problem = Sinr(families.rayleigh(mean=unit), [t.weighted(unit) for t in terms], noise * unit)
    assert_right(*solved(problem, rate), -math.expm1(log_laplace - rate * noise))


@settings(max_examples=20)
@given(shapes, st.integers(1, 12), units, log_uniform(1e-3, 1e3), rarities)
def test_expectations_of_gamma_sums(shape, copies, scale, rate, rarity):
    terms, total = [families.gamma(shape=shape, scale=scale)] * copies, shape * copies
    laplace = mpmath.mpf(1 + rate) ** -total
    if laplace > 1e-300:
        assert_right(*solved(Expectation(terms, functions.Exponential(rate / scale))), laplace)
    x = gamma_quantile(total, rarity, "right")
    excess = total * gamma_tail(total + 1, x, "right") - x * gamma_tail(total, x, "right")
    assert_right(*solved(Expectation(terms, functions.StopLoss(x * scale))), scale * excess)


@pytest.mark.parametrize("mean", [1e-6, 1, 1e6])
def test_capacity_and_a_table_over_rayleigh_fading(mean):
    terms = [families.rayleigh(mean=mean)]
    capacity = mpmath.exp(1 / mean) * mpmath.e1(1 / mean) / mpmath.log(2)
    assert_right(*solved(Expectation(terms, functions.Capacity())), capacity)
    # Flat at 1 up to the mean, then falling as 1/s for a decade.
    table = functions.Table([mean, 10 * mean], [1, 0.1])
    truth = 1 - math.exp(-1) + special.exp1(1) - special.exp1(10) + 0.1 * math.exp(-10)
    assert_right(*solved(Expectation(terms, table)), truth)


@pytest.mark.parametrize(("tail", "threshold", "shape"), [("left", 0.3, 4), ("right", 3.3, 33)])
def test_a_poisson_sum_that_lands_on_the_threshold_counts(tail, threshold, shape):
    terms = [families.poisson(rate=rate).weighted(0.1) for rate in (3, 9)]
    truth = gamma_tail(shape, 12, "right" if tail == "left" else "left")
    assert_right(*solved(Sum(terms, tail=tail), threshold), truth)


@settings(max_examples=40)
@given(problems_with_a_common_threshold(st.one_of(wide_terms, counts)))
def test_it_agrees_with_counting_or_says_that_it_cannot(case):
    problem, threshold = case
    [point] = outage.estimate(problem, threshold, seed=1)
    stop = Stop(replications=100_000)
    [counted] = outage.estimate(problem, threshold, estimator="naive", stop=stop, seed=2)
    assert point.estimator in ("convolution", "exact") or "fallback" in point.details
    error = math.hypot(point.relative_error, counted.relative_error or 0)
    assert abs(point.mean - counted.mean) <= 4.5 * error * point.mean + 1e-4


@settings(max_examples=20)
@given(problems(wide_terms), units)
def test_curves_are_monotone_and_units_do_not_matter(problem, unit):
    common, likely = (threshold_for(problem, p) for p in (0.01, 0.5))
    thresholds = likely * (common / likely) ** np.linspace(0, 2, 6)
    points = solved(problem, thresholds)
    if isinstance(problem, Sinr):
        terms = [term.weighted(unit) for term in problem.terms]
        scaled = solved(Sinr(terms[0], terms[1:], problem.noise * unit), thresholds)
    else:
        field = "branches" if isinstance(problem, Diversity) else "terms"
        terms = [term.weighted(unit) for term in getattr(problem, field)]
        scaled = solved(dataclasses.replace(problem, **{field: terms}), thresholds * unit)
    pairs = [(a, b) for a, b in zip(points, scaled, strict=True) if a.converged and b.converged]
    assert all(point.converged or point.warnings for point in points)
    for a, b in pairs:
        assert abs(a.mean - b.mean) <= (a.relative_error + b.relative_error) * a.mean
    highs, lows = ([a.confidence_interval[end] for a, _ in pairs] for end in (1, 0))
    assert all(low <= high for low, high in zip(lows[1:], highs, strict=False))


@settings(max_examples=20)
@given(st.lists(wide_terms, min_size=2, max_size=5), st.integers(1, 5), st.floats(0.02, 0.98))
def test_the_two_tails_sum_to_one(terms, chosen, probability):
    left, right = (Sum(terms, min(chosen, len(terms)), tail) for tail in ("left", "right"))
    threshold = threshold_for(left, probability)
    [below], [above] = solved(left, threshold), solved(right, threshold)
    assert abs(below.mean + above.mean - 1) <= below.relative_error + above.relative_error < 1e-3


@pytest.mark.parametrize("tail", ["left", "right"])
@pytest.mark.parametrize("chosen", [1, 2, 4])
def test_equal_correlation_agrees_with_counting(tail, chosen):
    terms = [families.lognormal(mu=mu, sigma=1.5) for mu in (0, 0, 1, -2)]
    problem = Sum(terms, chosen, tail, 0.4)
    threshold = threshold_for(problem, 0.02)
    [point] = outage.estimate(problem, threshold, verify=True, seed=1)
    assert (point.estimator, point.verification.agrees) == ("convolution", True)


@pytest.mark.parametrize("threshold", [1e-3, 2e-4, 1e-6])
def test_cdma_far_into_the_tail_of_one_loud_mobile(threshold):
    [point] = outage.estimate(CdmaUplink(2, 5, 8), threshold, verify=True, seed=1)
    assert (point.estimator, point.verification.agrees) == ("convolution", True)


def test_out_of_its_reach_it_says_so_and_auto_samples():
    problem = CdmaUplink(1, 5, 0.1)
    [refused], [sampled] = solved(problem, 0.1), outage.estimate(problem, 0.1, seed=1)
    assert (refused.mean, refused.converged) == (None, False)
    assert "under 0.5 dB" in refused.warnings[0].message
    assert sampled.converged
    assert "under 0.5 dB" in sampled.details["fallback"]


def test_more_digits_than_it_has_are_not_claimed():
    problem = Sum([families.lognormal(sigma=1)] * 3)
    [point] = outage.estimate(problem, 0.1, stop=Stop(relative_error=1e-13))
    assert (point.converged, point.stop_reason) == (False, "numerical_limit")
