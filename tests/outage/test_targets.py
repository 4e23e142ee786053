"""The threshold that has a given probability."""

import numpy as np
import pytest
from scipy import stats

import outage
from outage import Stop, families
from outage.estimators import Splitting
from tests.reference import job_of

TARGETS = [1e-3, 1e-6, 1e-9, 1e-12]
GAMMAS = [families.gamma(shape=1.5)] * 4
COUNTS = [families.poisson(rate=20)] * 3


@pytest.mark.parametrize(
    "name",
    [
        "soc-sum-4db",
        "right-pareto",
        "egc-eta-mu",
        "sc-nakagami",
        "weibull0.5-4of8-1",
        "sinr-mixed",
        "correlated-sinr",
        "cdma-19-one-loud-mobile",
    ],
)
def test_the_threshold_gives_its_target_back(name):
    problem = job_of(name).problem
    found = outage.estimate(problem, targets=TARGETS)
    again = outage.estimate(problem, [point.threshold for point in found])
    for target, point, check in zip(TARGETS, found, again, strict=True):
        assert (point.target, point.converged) == (target, True)
        assert point.threshold_interval[0] <= point.threshold <= point.threshold_interval[1]
        assert check.mean == pytest.approx(
            target, rel=point.relative_error + check.relative_error, abs=0
        )


@pytest.mark.parametrize("tail", ["left", "right"])
@pytest.mark.parametrize("estimator", ["convolution", "hrt_soc", Splitting(particles=300)])
def test_the_interval_holds_the_true_quantile(tail, estimator):
    targets = [0.9, *TARGETS]
    exact = (stats.gamma.ppf if tail == "left" else stats.gamma.isf)(targets, 6)
    points = outage.estimate(
        outage.Sum(GAMMAS, tail=tail),
        targets=targets,
        estimator=estimator,
        stop=Stop(relative_error=0.03),
        confidence=0.9999,
        seed=1,
    )
    for point, quantile in zip(points, exact, strict=True):
        low, high = point.threshold_interval
        assert point.converged
        assert low <= quantile <= high < 1.5 * low


def test_it_works_where_only_sampling_applies():
    terms = [families.lognormal(sigma=1.0), families.lognormal(sigma=2.0)]
    problem = outage.Sinr(terms[0], terms[1:], 0, -0.3)
    exact = np.exp(stats.norm.ppf(TARGETS) * np.sqrt(5 + 4 * 0.3))
    points = outage.estimate(problem, targets=TARGETS, confidence=0.9999, seed=1)
    for point, quantile in zip(points, exact, strict=True):
        assert point.converged
        assert point.estimator != "convolution"
        assert point.threshold_interval[0] <= quantile <= point.threshold_interval[1]


@pytest.mark.parametrize("tail", ["left", "right"])
@pytest.mark.parametrize("weight", [1, 0.1])
def test_a_discrete_sum_gives_the_smallest_threshold_that_reaches_the_target(tail, weight):
    problem = outage.Sum([term.weighted(weight) for term in COUNTS], tail=tail)
    law = stats.poisson(60)
    exact = law.ppf(TARGETS) if tail == "left" else law.isf(TARGETS) + 1
    points = outage.estimate(problem, targets=TARGETS)
    assert [point.threshold for point in points] == pytest.approx(weight * exact, rel=1e-12, abs=0)
    assert all(point.converged for point in points)


def test_a_discrete_sum_by_sampling():
    estimator, stop = Splitting(particles=300), Stop(relative_error=0.05)
    [point] = outage.estimate(
        outage.Sum(COUNTS), targets=1e-6, estimator=estimator, stop=stop, seed=1
    )
    assert (point.threshold, point.converged) == (stats.poisson.ppf(1e-6, 60), True)


def test_a_step_that_is_no_round_number_is_not_missed_by_a_hair():
    signal, interferer = families.poisson(rate=37.1), families.poisson(rate=0.285).weighted(0.112)
    [point] = outage.estimate(outage.Sinr(signal, [interferer], 1), targets=1.2e-8)
    assert 0 <= point.threshold / (9 / 1.112) - 1 < 1e-11


def test_an_atom_at_zero_may_reach_the_target():
    [point] = outage.estimate(outage.Sum([families.poisson(rate=2)]), targets=0.01)
    assert (point.threshold, point.mean) == (0, pytest.approx(np.exp(-2)))


@pytest.mark.parametrize("estimator", ["auto", "naive"])
def test_a_target_that_no_threshold_has_says_so(estimator):
    [point] = outage.estimate(outage.CdmaUplink(1, 0, 8), targets=0.1, estimator=estimator)
    assert (point.converged, point.threshold) == (False, None)
    assert [warning.code for warning in point.warnings] == ["no_threshold"]


def test_a_search_that_spends_the_budget_says_so():
    stop = Stop(max_cpu_seconds=0.5)
    [point] = outage.estimate(outage.Sum(GAMMAS), targets=1e-12, estimator="naive", stop=stop)
    assert (point.converged, point.stop_reason) == (False, "budget")
