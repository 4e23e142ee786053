import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import outage
from outage import families
from outage.estimators import Splitting
from outage.estimators.splitting.processes import _draw_capped_gamma
from outage.estimators.splitting.system import _systematic_parents
from tests.reference import CASES, solve, standard_errors_off
from tests.strategies import problems_with_a_common_threshold


@pytest.mark.parametrize(
    "name", ["poisson-30", "weibull0.5-4of8-0.005", "sinr-20db-0.001", "right-weibull", "mrc-mixed"]
)
@pytest.mark.parametrize("levels", ["lower_bound", [0.1, 0.3, 0.5, 0.7]])
def test_every_way_to_place_levels_finds_the_truth(name, levels):
    point = solve(name, {"name": "splitting", "particles": 300, "levels": levels}, replications=60)
    assert standard_errors_off(name, point.log10_mean, point.relative_error) < 4
    assert point.details["levels"][-1] == 1


@pytest.mark.parametrize("name", ["poisson-30", "lognormal-15of15-1.39", "sinr-20db-0.001"])
def test_twenty_replications_beat_the_papers_two_hundred(name):
    published = next(row for row in CASES[name]["published"] if row["estimator"] == "splitting")
    assert solve(name, "splitting", replications=20).relative_error < published["relative_error"]


def test_pilot_levels_are_passed_with_the_probability_asked_for():
    # Four exponentials at time t sum to Gamma(4t).
    estimator = {"name": "splitting", "level_probability": 0.01}
    levels = solve("edge-rayleigh-1e-18", estimator, replications=1).details["levels"]
    survival = special.gammainc(4 * np.array(levels), 1e-4)
    assert np.all(np.abs(np.log10(survival[1:] / survival[:-1]) + 2) < 0.3)


def test_two_particles_are_still_unbiased():
    estimator = {"name": "splitting", "particles": 2}
    point = solve("weibull0.5-4of8-1", estimator, replications=200_000)
    assert point.relative_error < 0.01
    assert standard_errors_off("weibull0.5-4of8-1", point.log10_mean, point.relative_error) < 4


@pytest.mark.parametrize("seed", range(5))
def test_twenty_particles_claim_nothing_wrong_at_1e_18(seed):
    point = solve("edge-rayleigh-1e-18", {"name": "splitting", "particles": 20}, seed)
    assert point.converged
    assert standard_errors_off("edge-rayleigh-1e-18", point.log10_mean, point.relative_error) < 4


@settings(max_examples=60)
@given(problems_with_a_common_threshold(), st.sampled_from(["pilot", "lower_bound"]))
def test_it_agrees_with_plain_counting_on_random_problems(case, levels):
    problem, threshold = case
    split, counted = (
        outage.estimate(problem, threshold, estimator=e, stop=outage.Stop(replications=n), seed=3)[
            0
        ]
        for e, n in [(Splitting(100, levels=levels), 100), ("naive", 100_000)]
    )
    spread = math.hypot(split.relative_error, counted.relative_error)
    assert abs(split.mean / counted.mean - 1) <= 4.5 * spread


@pytest.mark.parametrize("shape", [0.05, 0.5, 1.0])
@pytest.mark.parametrize("cap", [1e-6, 0.7, 1.5, 100.0])
def test_capped_gamma_draws_have_the_truncated_law(shape, cap):
    drawn = _draw_capped_gamma(np.random.default_rng(0), shape, np.full(30_000, math.log(cap)))
    uniform = special.gammainc(shape, np.exp(drawn)) / special.gammainc(shape, cap)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3


def test_resampling_gives_children_in_proportion_to_weight():
    weights = np.array([0.0, 1.0, 0.25, 0.0, 0.5, 0.0])
    offsets = (np.arange(700) + 0.5) / 700
    parents = _systematic_parents(np.tile(weights, (700, 1)), offsets).reshape(700, 6)
    assert np.all(parents // 6 == np.arange(700)[:, None])
    children = np.bincount(parents.ravel() % 6, minlength=6) / 700
    assert children == pytest.approx(6 * weights / weights.sum(), abs=0.002)


def test_an_answer_below_the_tables_is_not_called_converged():
    problem = outage.Sum([families.lognormal(sigma=0.001)])
    [point] = outage.estimate(problem, 0.5, estimator=Splitting(2, levels=[1.0]), seed=1)
    assert not point.converged
    assert "out_of_range" in [warning.code for warning in point.warnings]


def test_one_dominant_term_does_not_give_a_falsely_tiny_error():
    terms = [families.gamma(shape=9, scale=0.04), families.pareto(shape=2.5, scale=2)]
    exact = (1 + (2e5 - 0.36) / 2) ** -2.5
    options = {"estimator": Splitting(particles=100), "stop": outage.Stop(replications=32)}
    for seed in range(5):
        [point] = outage.estimate(outage.Sum(terms, tail="right"), 2e5, seed=seed, **options)
        assert point.mean == pytest.approx(exact, rel=4 * point.relative_error, abs=0)
