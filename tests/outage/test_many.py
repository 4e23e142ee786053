"""`estimate_many` and `answer_quickly` give what a job gets alone."""

import math
from dataclasses import replace

import numpy as np
import pytest

import outage
from outage import Diversity, Expectation, Sinr, Stop, Sum, families, functions
from outage.engine.job import Job
from outage.engine.local import run
from outage.engine.many import answer_quickly
from outage.estimators import Auto, Convolution, Naive
from tests.ordinary_links import random_question

ONE = families.lognormal(sigma=1.0)
LINK = Sinr(ONE.weighted(100), [ONE, families.rayleigh()], noise=0.1)


def untimed(estimates):
    return [replace(point, cpu_seconds=0.0, wnrv=None) for point in estimates]


def job(problem=LINK, thresholds=(1.0,), estimator=None, stop=None, confidence=0.95, **more):
    return Job(problem, thresholds, estimator or Auto(), stop or Stop(), 1, confidence, **more)


def test_a_quick_answer_is_that_of_the_steps_bit_for_bit():
    jobs = [
        job(Diversity([families.rice(k=2)] * 3, "egc"), [0.1, 0.01]),
        job(thresholds=[3.0, 0.1, 1.0], estimator=Convolution(), confidence=0.5),
        job(estimator=Convolution(), stop=Stop(replications=10)),
    ]
    assert None not in answer_quickly(jobs)
    jobs += [job(model, [math.exp(level)]) for _, model, level in map(random_question, range(30))]
    pairs = [pair for pair in zip(jobs, answer_quickly(jobs), strict=True) if pair[1]]
    assert len(pairs) >= 25
    for one, found in pairs:
        assert untimed(found) == untimed(run(one))


@pytest.mark.parametrize(
    "one",
    [
        job(estimator=Naive()),
        job(stop=Stop(replications=100)),
        job(stop=Stop(relative_error=1e-12)),
        job(stop=Stop(max_cpu_seconds=1e-9)),
        job(verify=True),
        job(thresholds=[], targets=[1e-3]),
        job(thresholds=[0.0, 1.0]),
        job(Sum([ONE] * 3, largest=2)),
    ],
)
def test_a_job_that_needs_the_steps_is_left_to_them(one):
    before, found, after = answer_quickly([job(), one, job()])
    assert found is None
    assert untimed(before) == untimed(after)


@pytest.mark.parametrize("options", [{}, {"estimator": "naive", "stop": Stop(replications=500)}])
def test_estimate_many_gives_the_numbers_of_estimate(options):
    problems = [LINK, Sum([ONE] * 3, largest=2), Sum([families.poisson(rate=2)] * 2)]
    found = outage.estimate_many(iter(problems), [2.0, 9.0], seed=3, **options)
    alone = [outage.estimate(problem, [2.0, 9.0], seed=3, **options) for problem in problems]
    assert list(map(untimed, found)) == list(map(untimed, alone))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (2, [[2.0], [2.0]]),
        ([1, 2], [[1.0, 2.0], [1.0, 2.0]]),
        ([[1], [2, 3]], [[1.0], [2.0, 3.0]]),
        (np.array([[1.0], [2.0]]), [[1.0], [2.0]]),
    ],
)
def test_thresholds_serve_every_problem_unless_each_has_a_list(given, expected):
    found = outage.estimate_many([LINK, LINK], given)
    assert [[point.threshold for point in curve] for curve in found] == expected


def test_targets_and_expectations_go_through_too():
    [[first], [second]] = outage.estimate_many([LINK, LINK], targets=[[1e-3], [1e-6]])
    assert (first.mean, second.mean) == pytest.approx((1e-3, 1e-6), rel=1e-5)
    mean = Expectation([families.rayleigh()], functions.Capacity())
    assert untimed(outage.estimate_many([mean])[0]) == untimed(outage.estimate(mean))
    assert outage.estimate_many([], 1.0) == []


def test_bad_input_names_its_place():
    with pytest.raises(ValueError, match="thresholds must hold one list for each of the 2"):
        outage.estimate_many([LINK, LINK], [[1.0]])
    with pytest.raises(ValueError, match=r"problems\[1\]: threshold must be"):
        outage.estimate_many([LINK, LINK], [[1.0], [-1.0]])
    with pytest.raises(TypeError, match=r"problems\[1\] must be a problem"):
        outage.estimate_many([LINK, ONE], 1.0)
    with pytest.raises(TypeError, match="problems must be a list"):
        outage.estimate_many(LINK, 1.0)
