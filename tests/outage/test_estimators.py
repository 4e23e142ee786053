"""The contract that every sampler keeps."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import assume, given, settings

import outage
from outage import Stop, families
from outage.estimators.base import Plan
from outage.estimators.registry import ESTIMATORS, refusal, sampler_for
from tests.reference import CASES, SAMPLERS, question_of, samplers_for, solve, standard_errors_off
from tests.strategies import problems_with_a_common_threshold

# Cases of different kinds that each estimator solves in a moment.
SOLVED = {
    "naive": ["weibull0.5-4of8-1", "cdma-7-common"],
    "bounding_is": ["soc-sum-4db", "gsc-unequal", "right-weibull", "poisson-30", "bpsk-lognormal"],
    "splitting": ["mrc-mixed"],
    "poisson_is": ["poisson-30", "poisson-60"],
    "universal_is": ["weibull0.8-4of8-0.058", "gsc-unequal", "egc-rayleigh"],
    "pareto_is": ["pareto-4of8-0.1", "pareto-4of8-1.5"],
    "weibull_is": ["weibull0.5-6of8-0.0055", "weibull0.8-4of8-1.03"],
    "conditional_mc": ["gsc-generalized-gamma", "lognormal-4of8-0.15", "egc-rayleigh"],
    "hrt": ["soc-sinr-18db", "mrc-rayleigh"],
    "hrt_soc": ["soc-sum-4db", "soc-sinr-30db", "right-gamma", "bpsk-lognormal", "mrc-mixed"],
    "exponential_twisting": ["soc-sum-4db", "mrc-rayleigh"],
    "covariance_scaling": ["soc-sinr-18db"],
    "lognormal_tilting": ["soc-sinr-30db", "correlated-right", "correlated-sinr"],
    "lognormal_lines": ["correlated-sum", "correlated-right", "correlated-sinr", "soc-sum-4db"],
    "lognormal_sequential": ["correlated-sum", "soc-sum-4db"],
    "fading_sequential": ["correlated-sc-ports", "correlated-rice-array"],
    "fading_radial": ["correlated-sc-equal", "correlated-rayleigh"],
    "coverage_is": ["coverage-one-site", "coverage-macro-rare", "coverage-no-fading-under-load"],
    "cdma_is": ["cdma-7-rare", "cdma-19-one-loud-mobile"],
}
WITH_OPTIONS = [
    ({"name": "weibull_is", "weights": "optimal"}, "weibull0.5-4of8-0.005"),
    ({"name": "pareto_is", "weights": [0.4, 0.3, 0.2, 0.1]}, "pareto-4of8-0.5"),
    ({"name": "conditional_mc", "quasi_random": True}, "weibull0.5-4of8-0.005"),
    ({"name": "conditional_mc", "quasi_random": True, "points": 256}, "lognormal-2of8-0.0908"),
    ({"name": "hrt_soc", "block_size": 2}, "soc-sum-13"),
    ({"name": "hrt_soc", "block_size": "auto"}, "soc-sinr-24db"),
    ({"name": "cdma_is", "tuning": "grid", "strata": "neighbourhood"}, "cdma-hot-centre"),
    ({"name": "cdma_is", "tuning": "tree", "strata": "single"}, "cdma-19-one-loud-mobile"),
    ({"name": "cdma_is", "tuning": {"theta": 11, "mu": 0.1}}, "cdma-7-common"),
]


@pytest.mark.parametrize(
    ("estimator", "name"),
    [(sampler, name) for sampler in SAMPLERS for name in SOLVED[sampler]] + WITH_OPTIONS,
)
def test_it_finds_the_true_value(estimator, name):
    point = solve(name, estimator, relative_error=0.02)
    assert point.converged
    assert point.relative_error <= 0.02
    assert standard_errors_off(name, point.log10_mean, point.relative_error) < 4


@pytest.mark.parametrize("estimator", SAMPLERS)
def test_a_plan_is_plain_data_and_a_seed_fixes_the_draws(estimator):
    question = question_of(SOLVED[estimator][0])
    plan = ESTIMATORS[estimator]().plan(question, np.random.default_rng(1))
    stored = Plan(**json.loads(json.dumps(dataclasses.asdict(plan))))
    size = min(plan.block, 500) if estimator != "naive" else 20_000

    def draws(some_plan, seed):
        return sampler_for(question, some_plan)(np.random.default_rng(seed), size)

    assert draws(plan, 2).shape[-1] == size
    assert np.all(draws(plan, 2) < np.inf)
    np.testing.assert_array_equal(draws(plan, 2), draws(stored, 2))
    assert not np.array_equal(draws(plan, 2), draws(plan, 3))


@pytest.mark.parametrize("estimator", SAMPLERS)
def test_it_describes_itself_and_its_refusals_name_others(estimator):
    kind = ESTIMATORS[estimator]
    assert all([kind.__doc__, kind.applies_to, kind.source])
    for name in CASES:
        if estimator not in (fitting := samplers_for(name)):
            with pytest.raises(ValueError, match=f"does not fit.*: it .*These do.*{fitting[0]}"):
                solve(name, estimator)


@settings(max_examples=25)
@given(problems_with_a_common_threshold())
def test_all_that_fit_a_random_problem_agree_with_counting(case):
    problem, threshold = case
    stop = Stop(replications=20_000)
    [counted] = outage.estimate(problem, threshold, estimator="naive", stop=stop, seed=1)
    assume(counted.converged)
    for name in set(SAMPLERS) - {"naive", "splitting"}:
        if not refusal(ESTIMATORS[name](), problem):
            [point] = outage.estimate(problem, threshold, estimator=name, stop=stop, seed=2)
            if point.converged:
                error = np.hypot(point.relative_error, counted.relative_error)
                assert point.mean == pytest.approx(counted.mean, rel=4.5 * error + 1e-9, abs=0), (
                    name
                )


def test_degenerate_weights_are_reported():
    point = solve("soc-sum-4db", "hrt", replications=1000)
    assert not point.converged
    assert [warning.code for warning in point.warnings] in (["degenerate_weights"], ["few_hits"])


def test_no_hit_with_unbounded_weights_gives_the_whole_range():
    point = solve("lognormal-15of15-1.39", "covariance_scaling", replications=100)
    assert (point.confidence_interval, point.converged) == ((0, 1), False)


def test_state_dependent_twists_keep_the_variance_low():
    point = solve("soc-sum-4db", "hrt_soc", replications=100_000)
    assert point.relative_error**2 * point.replications < 5


@pytest.mark.parametrize(
    "function",
    [
        outage.functions.BpskError(),
        outage.functions.Exponential(rate=3),
        outage.functions.StopLoss(retention=60),
        outage.functions.Capacity(),
        outage.functions.Table(x=[0.1, 1, 10], y=[0.3, 1e-2, 1e-9]),
    ],
    ids=repr,
)
@pytest.mark.parametrize("estimator", ["hrt", "hrt_soc"])
def test_expectations_agree_with_quadrature(function, estimator):
    problem = outage.Expectation([families.nakagami(m=2, mean=4), families.rice(k=3)], function)
    [exact] = outage.estimate(problem)
    [point] = outage.estimate(problem, estimator=estimator, seed=1)
    assert point.converged
    assert point.mean == pytest.approx(exact.mean, rel=4 * point.relative_error, abs=0)


CLIFF = outage.functions.Table(x=[1, 3], y=[0.1, 1e-9])
HEAVY = families.gamma_gamma(alpha=2.65, beta=0.913, mean=0.6)
NEARLY_CONSTANT = families.weibull(shape=12.5, scale=0.0016)


@pytest.mark.parametrize(
    ("estimator", "problem", "thresholds"),
    [
        ("hrt_soc", outage.Expectation([HEAVY] * 2, outage.functions.StopLoss(689)), ()),
        ("hrt_soc", outage.Expectation([HEAVY, families.rice(k=1, mean=1e7)], CLIFF), ()),
        ("hrt_soc", outage.Diversity([HEAVY, HEAVY, NEARLY_CONSTANT], "egc"), 0.8),
        ("naive", outage.Expectation([families.poisson(rate=18)], CLIFF), ()),
        ("splitting", outage.Sum([families.poisson(rate=10)] * 2, tail="right"), 3),
    ],
)
def test_a_part_that_the_draws_rarely_reach_is_found_or_doubted(estimator, problem, thresholds):
    [exact] = outage.estimate(problem, thresholds)
    stop = Stop(replications=30 if estimator == "splitting" else 300_000)
    [point] = outage.estimate(problem, thresholds, estimator=estimator, stop=stop, seed=1)
    error = point.relative_error + exact.relative_error
    assert not point.converged or abs(exact.mean / point.mean - 1) < 4 * error
