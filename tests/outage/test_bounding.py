"""The sampler for nested terms, and what the other samplers make of such terms."""

import math

import numpy as np
import pytest
from scipy import special

import outage
from outage import Stop, families, functions
from outage.estimators.registry import ESTIMATORS, refusal
from outage.terms import Constant
from outage.terms.composing import intermittent, mixture, poisson_sum, product, relay
from outage.terms.shadowing import shadowed
from tests.random_links import common_thresholds, random_problem
from tests.reference import LINKS, SAMPLERS, solve, standard_errors_off

RAYLEIGH, LOGNORMAL = families.rayleigh(), families.lognormal(sigma=1.0)
INDEPENDENT = [name for name, case in LINKS.items() if "fading_correlation" not in case["problem"]]


def one_point(problem, thresholds=(), estimator="bounding_is", error=0.02, **more):
    stop = Stop(relative_error=error, max_cpu_seconds=20)
    [point] = outage.estimate(problem, thresholds, estimator=estimator, stop=stop, seed=1, **more)
    return point


def assert_finds(point, truth, error_of_truth=0.0):
    error = math.hypot(point.relative_error, error_of_truth)
    assert point.converged
    assert point.mean == pytest.approx(truth, rel=4.5 * error + 1e-9, abs=0)


def counted(problem, thresholds):
    stop = Stop(replications=30_000)
    [point] = outage.estimate(problem, thresholds, estimator="naive", stop=stop, seed=2)
    return point


@pytest.mark.parametrize("name", INDEPENDENT)
def test_it_finds_the_true_value_of_a_link(name):
    point = solve(name, "bounding_is", relative_error=0.02)
    assert point.converged
    assert point.replications < 100_000
    assert standard_errors_off(name, point.log10_mean, point.relative_error) < 4


@pytest.mark.parametrize("seed", range(9, 25))
def test_a_random_nesting_agrees_with_counting(seed):
    problem = random_problem(seed)
    thresholds = common_thresholds(problem)
    plain = counted(problem, thresholds)
    assert_finds(one_point(problem, thresholds), plain.mean, plain.relative_error)


def _poisson_of_rayleighs_above(mean_count, level):
    counts = np.arange(1, 400)
    log_chances = counts * math.log(mean_count) - mean_count - special.gammaln(counts + 1)
    return float(np.exp(log_chances) @ special.gammaincc(counts, level))


RARELY_WEAK = mixture([(1 - 1e-12, families.nakagami(m=30)), (1e-12, RAYLEIGH.weighted(0.01))])
ONE_SOMETIMES_ON = outage.Sinr(RAYLEIGH, [intermittent(RAYLEIGH, activity=1e-9)]).as_term()
RARE = {
    "component": (outage.Sum([RARELY_WEAK]), 0.01, 1e-12 * -math.expm1(-1)),
    "zeros": (outage.Sum([intermittent(Constant(), activity=0.999)] * 4), 1, 3.997e-9),
    "atom just past": (outage.Sum([Constant(), RAYLEIGH]), 1 + 2.0**-20, -math.expm1(-(2.0**-20))),
    "infinity": (outage.Sum([ONE_SOMETIMES_ON]), 1, 0.5e-9),
    "crowd": (
        outage.Sum([poisson_sum(RAYLEIGH, mean_count=3)], tail="right"),
        50,
        _poisson_of_rayleighs_above(3, 50),
    ),
    "far": (outage.Sum([RAYLEIGH] * 3), 1e-80, 1e-240 / 6),
}


@pytest.mark.parametrize(("problem", "threshold", "truth"), RARE.values(), ids=RARE)
def test_no_rare_way_to_fail_is_missed(problem, threshold, truth):
    assert_finds(one_point(problem, threshold), truth)


def test_the_largest_of_light_tails_are_bounded_from_above():
    problem = outage.Sum([families.weibull(shape=3, scale=1)] * 8, largest=2, tail="right")
    [exact] = outage.estimate(problem, 4.6)
    assert_finds(one_point(problem, 4.6, error=0.05), exact.mean, exact.relative_error)


@pytest.mark.parametrize("correlation", [0.6, 1.0, -0.4, [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]]])
@pytest.mark.parametrize("kind", ["sum", "sinr"])
def test_correlated_lognormals_may_stand_inside_a_link(kind, correlation):
    inner = outage.Sum([LOGNORMAL] * 3, correlation=correlation)
    if kind == "sinr":
        inner = outage.Sinr(LOGNORMAL, [LOGNORMAL] * 2, 0.5, correlation)
    problem = outage.Sum([inner.as_term(), RAYLEIGH.weighted(0.1)])
    thresholds = common_thresholds(problem)
    plain = counted(problem, thresholds)
    assert_finds(one_point(problem, thresholds), plain.mean, plain.relative_error)


@pytest.mark.parametrize("name", ["blocked-branches", "qam256-mrc"])
def test_its_intervals_hold_the_truth(name):
    points = [solve(name, "bounding_is", seed, replications=1000) for seed in range(60)]
    truth = LINKS[name]["probability"]
    held = [low <= truth <= high for low, high in (p.confidence_interval for p in points)]
    assert all(point.converged for point in points)
    # 95% intervals miss more than 8 times in 60 on one choice of seeds in 400.
    assert sum(held) >= 52


KINDS = {
    "constant": Constant().weighted(0.3),
    "activity": intermittent(RAYLEIGH, activity=0.7),
    "constant with activity": intermittent(Constant(), activity=0.6),
    "count with activity": intermittent(families.poisson(rate=2), activity=0.7),
    "shadowed": shadowed(RAYLEIGH, sigma=1.0),
    "new family": families.fisher_f(m=2, m_s=3),
    "mixture": mixture([(0.5, LOGNORMAL), (0.5, LOGNORMAL.weighted(3))]),
    "mean_count": poisson_sum(RAYLEIGH, mean_count=1),
    "sum": outage.Sum([LOGNORMAL] * 2).as_term(),
    "sinr": outage.Sinr(LOGNORMAL, [LOGNORMAL], 1.0).as_term(),
    "product": product([RAYLEIGH] * 2),
    "relay": relay([RAYLEIGH] * 2, "amplify"),
}
_WITH_ATOMS = {"splitting", "universal_is"}
_WITH_A_DENSITY = _WITH_ATOMS | {"hrt", "hrt_soc", "exponential_twisting"}
TAKEN_BY = dict.fromkeys(["constant", "activity", "constant with activity"], _WITH_ATOMS)
TAKEN_BY |= dict.fromkeys(["shadowed", "new family"], _WITH_A_DENSITY)


@pytest.mark.parametrize("kind", KINDS)
def test_every_sampler_reads_a_kind_of_term_rightly_or_refuses_it(kind):
    term, took = KINDS[kind], set()
    for problem in [
        outage.Sum([term, LOGNORMAL, term]),
        outage.Diversity([term, term, RAYLEIGH], "egc", 2),
        outage.Sum([term, LOGNORMAL, term], 2, "right"),
        outage.Sinr(term, [term, LOGNORMAL], 0.2),
        outage.Expectation([term, term, LOGNORMAL], functions.BpskError()),
    ]:
        thresholds = common_thresholds(problem, 0.1)
        plain = counted(problem, thresholds)
        for name in set(SAMPLERS) - {"naive"}:
            if not refusal(ESTIMATORS[name](), problem):
                took.add(name)
                options = {"particles": 200} if name == "splitting" else {}
                point = one_point(problem, thresholds, ESTIMATORS[name](**options))
                assert_finds(point, plain.mean, plain.relative_error)
    assert took == {"bounding_is"} | TAKEN_BY.get(kind, set())


@pytest.mark.parametrize(
    ("estimator", "name"),
    [
        ("splitting", "blocked-branches"),
        ("splitting", "fixed-signal"),
        ("universal_is", "blocked-branches"),
        ("hrt_soc", "own-shadowing-mrc"),
    ],
)
def test_the_papers_samplers_find_rare_outages_of_the_new_terms(estimator, name):
    point = solve(name, estimator, relative_error=0.05)
    assert point.converged
    assert standard_errors_off(name, point.log10_mean, point.relative_error) < 4


@pytest.mark.parametrize("estimator", ["bounding_is", "hrt", "hrt_soc"])
@pytest.mark.parametrize(
    "function",
    [functions.QamError(16), functions.StopLoss(200), functions.Table([1, 5, 20], [0.3, 0.01, 0])],
    ids=repr,
)
def test_a_gain_is_a_weight_on_every_term(estimator, function):
    [exact] = outage.estimate(outage.Expectation([RAYLEIGH.weighted(30)] * 2, function))
    problem = outage.Expectation([RAYLEIGH] * 2, function)
    assert_finds(one_point(problem, (), estimator, gains=30), exact.mean)
