"""The stopping rule, and what a point says when it cannot say more."""

import doctest
import math
import random

import numpy as np
import pytest

import outage
from outage import Stop, families
from outage.engine import steps, stopping
from outage.engine.job import Job
from outage.engine.points import Point
from outage.estimators import Naive
from outage.estimators.base import Plan
from outage.numerics.moments import Moments

FOUR = outage.Sum([families.rayleigh()] * 4)


def codes(point):
    return [warning.code for warning in point.warnings]


def test_the_example_in_the_package_docstring_runs():
    assert doctest.testmod(outage) == (0, 4)


@pytest.mark.parametrize(
    ("problem", "threshold", "expected"),
    [
        (FOUR, 0, 0.0),
        (FOUR, 1e6, 1.0),
        (outage.Sum(FOUR.terms, tail="right"), 0, 1.0),
        (outage.Sum([families.poisson(rate=2)] * 3), 0, math.exp(-6)),
        (outage.Sinr(families.rayleigh()), 5, 0.0),
        (outage.Sinr(families.rayleigh(), FOUR.terms), 0, 0.0),
        (outage.Sinr(families.rayleigh(), FOUR.terms, noise=1), 1e6, 1.0),
    ],
)
@pytest.mark.parametrize("estimator", ["auto", "naive", "splitting"])
def test_certain_answers_need_no_sampling(problem, threshold, expected, estimator):
    [point] = outage.estimate(problem, threshold, estimator=estimator)
    assert point.confidence_interval == (expected, expected)
    assert (point.mean, point.replications, point.converged) == (expected, 0, True)


def test_no_hit_gives_an_upper_bound():
    [point] = outage.estimate(FOUR, 1e-3, estimator="naive", stop=Stop(replications=10_000))
    assert point.confidence_interval == (0, pytest.approx(1 - 0.025**1e-4))
    assert (point.mean, point.relative_error, point.converged) == (0, None, False)
    assert codes(point) == ["no_hits"]


def test_all_hits_do_not_give_a_zero_width_interval():
    [point] = outage.estimate(FOUR, 25, estimator="naive", stop=Stop(replications=1000), seed=1)
    assert point.confidence_interval == (pytest.approx(0.025**1e-3), 1)


@pytest.mark.parametrize(
    ("estimator", "threshold", "replications", "code"),
    [("naive", 0.3, 20_000, "few_hits"), ("splitting", 0.3, 5, "few_replications")],
)
def test_thin_evidence_is_not_converged(estimator, threshold, replications, code):
    stop = Stop(replications=replications)
    [point] = outage.estimate(FOUR, threshold, estimator=estimator, stop=stop, seed=1)
    assert (point.converged, point.stop_reason, codes(point)) == (False, "replications", [code])


def test_one_heavy_replication_is_distrusted():
    log_values = np.random.default_rng(0).normal(0, 0.1, 10_000)
    assert not stopping.doubts(Plan("any", 1), Moments.of(log_values))
    [doubt] = stopping.doubts(Plan("any", 1), Moments.of(np.append(log_values, 4.0)))
    assert doubt.code == "degenerate_weights"


def test_a_spent_budget_says_so_and_is_shared():
    stop = Stop(relative_error=0.002, max_cpu_seconds=3)
    *hopeless, easy = outage.estimate(FOUR, [1e-3, 2e-3, 4], estimator="naive", stop=stop, seed=1)
    assert easy.converged
    for point in hopeless:
        assert (point.converged, point.stop_reason) == (False, "budget")
        assert "budget_spent" in codes(point)
        assert point.cpu_seconds > 0.2 * stop.max_cpu_seconds


def test_an_error_below_that_of_the_tables_is_not_chased():
    problem = outage.Diversity(FOUR.terms, "sc")
    [point] = outage.estimate(problem, 0.1, estimator="splitting", stop=Stop(relative_error=1e-12))
    assert (point.converged, point.stop_reason) == (False, "numerical_limit")
    assert point.mean == pytest.approx((-math.expm1(-0.1)) ** 4, rel=point.relative_error, abs=0)


def test_the_order_in_which_chunks_finish_changes_no_digit():
    job = Job(FOUR, [1.0], Naive(), Stop(replications=10_000_000), 5, 0.95)

    def final_moments(shuffler):
        points, waiting = {}, [steps.SURVEY]
        while waiting:
            step = waiting.pop(shuffler.randrange(len(waiting)))
            point = points.get(step.point, Point())
            changed, opened = steps.record(job, step, point, steps.perform(job, step, point, 60))
            points |= changed
            waiting += opened
        assert points[0].main.next_chunk > 3
        return points[0].main.moments

    assert final_moments(random.Random(1)) == final_moments(random.Random(2))


def test_none_stands_for_no_thresholds():
    terms = [families.rayleigh()]
    [point] = outage.estimate(outage.Expectation(terms, outage.functions.BpskError()), None)
    assert point.mean == pytest.approx((1 - math.sqrt(0.5)) / 2, rel=1e-6)
    with pytest.raises(ValueError, match="at least one threshold"):
        outage.estimate(outage.Sum(terms), None)
