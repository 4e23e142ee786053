import dataclasses
import json
import math

import numpy as np
import pytest
from scipy import special, stats

import outage
from outage import Diversity, Expectation, Sinr, Stop, Sum, families, functions
from outage.engine.local import run
from outage.estimators.base import Plan, Question
from outage.estimators.registry import ESTIMATORS, sampler_for
from outage.terms import Constant
from outage.terms.composing import mixture
from outage.terms.fading_correlation import adjacent, spaced
from outage.terms.marcum import log_cdf_and_slope
from outage.terms.shadowing import shadowed
from tests.reference import LINKS, job_of, true_error

SAMPLERS = ["fading_sequential", "fading_radial"]
CORRELATED = [name for name, case in LINKS.items() if "fading_correlation" in case["problem"]]
RAYLEIGH = families.rayleigh()
DRAWS = 40_000


def receiver(ks, means, correlation, combining="mrc", select=None):
    branches = [families.rice(k=k, mean=mean) for k, mean in zip(ks, means, strict=True)]
    return Diversity(branches, combining, select, fading_correlation=correlation)


def one_point(problem, thresholds=(), estimator="auto", error=0.02, **more):
    stop = Stop(relative_error=error, max_cpu_seconds=20)
    [point] = outage.estimate(problem, thresholds, estimator=estimator, stop=stop, seed=1, **more)
    return point


def assert_finds(point, truth, error_of_truth=0.0):
    error = math.hypot(point.relative_error, error_of_truth)
    assert point.converged
    assert point.mean == pytest.approx(truth, rel=4.5 * error + 1e-9, abs=0)


def plain_snrs(rng, ks, means, correlation, combining, select):
    """Straight from the definition, with nothing of the library."""
    size, ks, means = len(ks), np.array(ks), np.array(means)
    matrix = np.where(np.eye(size), 1.0, correlation)
    real, imaginary = rng.multivariate_normal(np.zeros(size), matrix / 2, (2, DRAWS))
    amplitudes = np.sqrt(means / (1 + ks)) * abs(np.sqrt(ks) + real + 1j * imaginary)
    best = np.sort(amplitudes)[:, -(1 if combining == "sc" else select or size) :]
    return best.sum(axis=1) ** 2 / best.shape[1] if combining == "egc" else (best**2).sum(axis=1)


def random_receiver(rng, seed):
    size = int(rng.integers(2, 7))
    root = rng.normal(size=(size, rng.integers(1, size + 2)))  # often singular
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    correlation = [
        (root @ root.T).tolist(),
        float(rng.uniform(0.05, 0.99)),
        spaced(rng.uniform(0.01, 0.5), size),
        adjacent(rng.uniform(-1, 1), size),
        float(rng.choice([1, -1 / (size - 1)])),
    ][seed % 5]
    ks = rng.choice([0.0, 1.0, 8.0], rng.choice([1, size])) * np.ones(size)
    means = rng.choice([0.3, 1.0, 5.0], rng.choice([1, size])) * np.ones(size)
    select = rng.choice([None, int(rng.integers(1, size + 1))])
    combining = ["mrc", "sc", "egc"][seed % 3]
    return ks.tolist(), means.tolist(), correlation, combining, select


@pytest.mark.parametrize("seed", range(15))
def test_a_random_receiver_agrees_with_plain_draws_of_its_gains(seed):
    rng = np.random.default_rng(seed)
    given, share = random_receiver(rng, seed), rng.choice([0.03, 0.4])
    threshold = float(np.quantile(plain_snrs(rng, *given), share))
    problem, error = receiver(*given), math.sqrt((1 - share) / share / DRAWS)
    for estimator in ["auto", "naive", *SAMPLERS]:
        assert_finds(one_point(problem, threshold, estimator), share, error)
    drawn = np.exp(problem.as_term().sample_log(rng, DRAWS))
    assert np.mean(drawn <= threshold) == pytest.approx(share, rel=4.5 * math.sqrt(2) * error)


@pytest.mark.parametrize("name", CORRELATED)
def test_a_reference_link_is_solved_and_then_verified_by_drawing_gains(name):
    [point] = run(dataclasses.replace(job_of(name), verify=True))
    is_exact, accuracy = name != "correlated-sc-ports", LINKS[name]["accuracy"]
    assert point.converged
    assert (point.estimator == "convolution") == is_exact
    assert point.relative_error <= (1e-6 if is_exact else 0.01)
    assert abs(true_error(name, point.log10_mean)) <= accuracy + 2 * point.relative_error
    check = point.verification
    assert check.agrees
    assert check.relative_error <= 0.01
    assert check.estimator in set(SAMPLERS) - {point.estimator}


@pytest.mark.parametrize(
    ("problem", "threshold"),
    [
        (receiver([4] * 4, [1, 2, 2, 30], 0.8, "sc"), 0.01),
        (receiver([300] * 3, [1] * 3, 0.3, "sc"), 0.5),
        (receiver([0] * 3, [1] * 3, 1 - 1e-7, "sc"), 1e-8),
        (receiver([0, 0], [1, 5], -0.9, "sc"), 1e-5),
        (receiver([0, 2, 9], [1e-3, 1, 1e3], adjacent(0.9, 3)), 1e-3),
        (receiver([3] * 16, [1] * 16, spaced(0.1, 16)), 0.1),
        # The scattered gains sum to 0, so the SNR is never under 2.4.
        (receiver([4] * 3, [1] * 3, -0.5), 2.4001),
    ],
)
def test_the_samplers_find_the_exact_answer_far_in_the_tail(problem, threshold):
    exact = one_point(problem, threshold, "convolution", error=1e-6)
    assert exact.converged
    assert exact.mean < 1e-7
    for estimator in SAMPLERS:
        assert_finds(one_point(problem, threshold, estimator), exact.mean)


@pytest.mark.parametrize("estimator", SAMPLERS)
@pytest.mark.parametrize(("combining", "volume"), [("sc", 1.0), ("egc", 8**4 / math.factorial(8))])
def test_a_deep_outage_is_its_volume_times_the_density_at_0(estimator, combining, volume):
    matrix, threshold = np.array(spaced(0.2, 4)), 1e-12
    direct = math.sqrt(2) * np.ones(4)
    density = math.exp(-direct @ np.linalg.solve(matrix, direct)) / np.linalg.det(matrix)
    problem = receiver([2] * 4, [3] * 4, matrix.tolist(), combining)
    assert_finds(one_point(problem, threshold, estimator), volume * density * threshold**4)


@pytest.mark.parametrize(("combining", "gain"), [("mrc", 3), ("sc", 1), ("egc", 3)])
def test_branches_that_fade_as_one_give_no_diversity(combining, gain):
    problem = Diversity([RAYLEIGH] * 3, combining, fading_correlation=1.0)
    assert_finds(one_point(problem, 1e-11), 1e-11 / gain)


def test_a_direct_path_that_no_fade_can_cancel_is_a_floor():
    problem = receiver([4] * 3, [1] * 3, -0.5)
    [floor] = [term for term in problem.model.terms if isinstance(term, Constant)]
    assert math.exp(floor.location) == pytest.approx(2.4)
    assert one_point(problem, 2.39).mean == 0


@pytest.mark.parametrize("estimator", SAMPLERS)
def test_a_threshold_past_all_reason_has_no_converged_answer(estimator):
    point = one_point(receiver([0] * 3, [1] * 3, 0.5, "egc"), 1e-150, estimator)
    assert not point.converged
    assert "out_of_range" in [warning.code for warning in point.warnings]


@pytest.mark.parametrize("combining", ["sc", "egc"])
def test_a_target_and_a_curve_tell_the_same_story(combining):
    problem = receiver([1] * 4, [1] * 4, 0.6, combining)
    aimed = one_point(problem, targets=1e-9)
    thresholds = aimed.threshold * np.array([0.5, 1, 2])
    below, at, above = outage.estimate(problem, thresholds, seed=2)
    assert_finds(at, 1e-9, aimed.relative_error)
    assert below.mean < at.mean / 10 < above.mean / 100


def test_the_rice_distribution_holds_on_both_sides_of_its_two_methods():
    rng = np.random.default_rng(1)
    a = np.exp(rng.uniform(-4, 4, 2000))
    b = abs(a + rng.uniform(-7, 7, len(a)))
    log_cdf, log_slope = log_cdf_and_slope(a, b)
    law, x = stats.ncx2(2, 2 * a**2), 2 * b**2
    np.testing.assert_allclose(log_cdf, law.logcdf(x), atol=1e-10)
    np.testing.assert_allclose(log_cdf + log_slope, law.logpdf(x) + np.log(x), atol=1e-10)


def _under_interference(signal):
    return Sinr(shadowed(signal, sigma=1.0), [families.rayleigh(mean=0.01)] * 2, noise=0.01)


@pytest.mark.parametrize("combining", ["mrc", "sc"])
def test_a_nested_exact_receiver_is_verified_by_drawing_gains(combining):
    signal = receiver([2] * 3, [1] * 3, 0.5, combining).as_term()
    point = one_point(_under_interference(signal.weighted(10)), 0.1, verify=True)
    assert (point.estimator, point.converged) == ("convolution", True)
    assert point.mean < 1e-7
    assert point.verification.estimator in SAMPLERS
    assert point.verification.agrees


@pytest.mark.parametrize("estimator", SAMPLERS)
def test_a_nested_receiver_with_no_law_has_its_rare_outages_found(estimator):
    # With full correlation EGC of three is three times one branch, though nothing here knows it.
    alike = Diversity([RAYLEIGH] * 3, "egc", fading_correlation=1.0).as_term()

    def nested(term):
        seldom = mixture([(0.01, term.weighted(0.01)), (0.99, term)])
        return _under_interference(Sum([seldom, term]).as_term())

    truth = one_point(nested(RAYLEIGH.weighted(3)), 1e-3).mean
    assert truth < 1e-8
    assert_finds(one_point(nested(alike), 1e-3, estimator, error=0.03), truth)


def test_the_error_rate_of_equal_gain_combining_agrees_with_plain_draws():
    given = [0, 0, 3], [1, 1, 1], adjacent(0.7, 3), "egc", None
    rates = special.erfc(np.sqrt(plain_snrs(np.random.default_rng(1), *given))) / 2
    point = one_point(Expectation([receiver(*given).as_term()], functions.BpskError()))
    assert_finds(point, rates.mean(), stats.sem(rates) / rates.mean())


def test_the_capacity_of_equal_gain_combining_agrees_with_plain_draws():
    given = [0, 0, 3], [1, 1, 1], adjacent(0.7, 3), "egc", None
    capacities = np.log2(1 + plain_snrs(np.random.default_rng(1), *given))
    point = one_point(Expectation([receiver(*given).as_term()], functions.Capacity()))
    assert_finds(point, capacities.mean(), stats.sem(capacities) / capacities.mean())


def test_a_receiver_with_no_law_can_interfere():
    given, rng = ([0, 1, 0], [1, 1, 1], adjacent(0.7, 3), "egc", 2), np.random.default_rng(1)
    chances = -np.expm1(-0.05 * plain_snrs(rng, *given))
    point = one_point(Sinr(RAYLEIGH, [receiver(*given).as_term()]), 0.05)
    assert_finds(point, chances.mean(), stats.sem(chances) / chances.mean())


@pytest.mark.parametrize("estimator", SAMPLERS)
def test_a_nested_plan_is_plain_data(estimator):
    first, second = (receiver([0, 0], [1, 2], rho, "egc").as_term() for rho in (0.2, 0.9))
    question = Question(Sum([first, second]), math.log(0.5), 0.1)
    plan = ESTIMATORS[estimator]().plan(question, np.random.default_rng(1))
    stored = Plan(**json.loads(json.dumps(dataclasses.asdict(plan), allow_nan=False)))
    draws = [sampler_for(question, p)(np.random.default_rng(2), 200) for p in (plan, stored)]
    assert np.isfinite(draws[0]).any()
    np.testing.assert_array_equal(*draws)
