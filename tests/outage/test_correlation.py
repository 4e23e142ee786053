import math

import numpy as np
import pytest
from scipy import special

import outage
from outage import Stop, families
from tests.outage import correlated_quadrature

TERMS = [families.lognormal(mu=mu, sigma=sigma) for mu, sigma in [(0, 1), (1, 0.5), (-1, 2)]]
MATRICES = [
    [[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]],
    [[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]],  # singular
    -0.5,
]


@pytest.mark.parametrize("correlation", MATRICES)
@pytest.mark.parametrize(
    ("kind", "threshold", "estimator"),
    [
        ("left", 4.2, "lognormal_sequential"),
        ("left", 4.2, "lognormal_lines"),
        ("right", 60, "lognormal_lines"),
        ("right", 60, "lognormal_tilting"),
        ("right", 60, "covariance_scaling"),
        ("sinr", 0.01, "lognormal_tilting"),
        ("sinr", 0.01, "auto"),
    ],
)
def test_any_valid_matrix_agrees_with_counting(correlation, kind, threshold, estimator):
    if kind == "sinr":
        problem = outage.Sinr(TERMS[0], TERMS[1:], 0.1, correlation)
    else:
        problem = outage.Sum(TERMS, None, kind, correlation)
    matrix = np.where(np.eye(3), 1, correlation)
    normals = np.random.default_rng(1).multivariate_normal(np.zeros(3), matrix, 500_000)
    x = np.exp([0, 1, -1] + normals * [1, 0.5, 2])
    hits = {
        "left": x.sum(axis=1) <= threshold,
        "right": x.sum(axis=1) >= threshold,
        "sinr": x[:, 0] / (x[:, 1:].sum(axis=1) + 0.1) <= threshold,
    }[kind]
    [point] = outage.estimate(problem, threshold, estimator=estimator, seed=1)
    assert point.converged
    error = math.hypot(point.relative_error, hits.sum() ** -0.5)
    assert point.mean == pytest.approx(hits.mean(), rel=4 * error, abs=0)


def test_two_lognormals_have_a_closed_form_far_into_the_tail():
    problem = outage.Sinr(TERMS[0], TERMS[2:], 0, -0.4)
    exact = special.ndtr((math.log(1e-8) - 1) / math.sqrt(1 + 4 + 2 * 0.4 * 2))
    [point] = outage.estimate(problem, 1e-8, stop=Stop(relative_error=0.005), seed=1)
    assert point.mean == pytest.approx(exact, rel=4 * point.relative_error + 1e-9, abs=0)


@pytest.mark.parametrize(
    ("correlation", "reason"),
    [
        (-0.6, "from -0.5 to 1"),
        ([[1, 0], [0, 1]], "3 by 3"),
        ([[1, 0, 0], [0, 2, 0], [0, 0, 1]], "from -1 to 1"),
        ([[1, 0, 0], [0, 0.5, 0], [0, 0, 1]], "ones on its diagonal"),
        ([[1, 0.2, 0], [0, 1, 0], [0, 0, 1]], "symmetric"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "eigenvalue"),
    ],
)
def test_what_is_not_a_correlation_matrix_is_refused_with_the_reason(correlation, reason):
    with pytest.raises(ValueError, match=reason):
        outage.Sum(TERMS, correlation=correlation)


def test_only_lognormals_may_be_correlated():
    with pytest.raises(ValueError, match="lognormal"):
        outage.Sum([*TERMS, families.rayleigh()], correlation=0.5)


def lognormals(*pairs):
    return [families.lognormal(mu=mu, sigma=sigma) for mu, sigma in pairs]


def problem_of(kind, terms, correlation):
    if kind in ("left", "right"):
        return outage.Sum(terms, None, kind, correlation)
    return outage.Sinr(terms[0], terms[1:], 0.1 * (kind == "sinr"), correlation)


def assert_within_its_error(point, log_truth):
    assert (point.estimator, point.converged) == ("convolution", True)
    assert abs(point.log10_mean * math.log(10) - log_truth) <= point.relative_error <= 1e-6


RARE_AND_COMMON = {"left": [0.05, 3], "right": [10, 1e5], "sinr": [1e-5, 0.3], "sir": [1e-3, 0.3]}


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("correlation", [0.01, 0.5, 0.9])
@pytest.mark.parametrize("kind", RARE_AND_COMMON)
def test_one_correlation_with_unequal_sigma_gets_six_digits(kind, correlation, count):
    problem = problem_of(kind, [TERMS[0], TERMS[2], TERMS[1]][:count], correlation)
    for point in outage.estimate(problem, RARE_AND_COMMON[kind]):
        truth = correlated_quadrature.log_probability(problem, point.threshold, step=0.08)
        assert_within_its_error(point, truth)


@pytest.mark.parametrize("correlation", [0.9, 0.99])
def test_both_humps_of_the_common_factor_count(correlation):
    # The noise wins when the factor is low, and the wide interferer when it is high.
    signal, interferer = lognormals((0, 1), (-2.3, 2))
    threshold = 0.02
    both = outage.Sinr(signal, [interferer], 0.1, correlation)
    [point] = outage.estimate(both, threshold)
    assert_within_its_error(point, correlated_quadrature.log_probability(both, threshold, 0.01))
    by_noise = special.ndtr(math.log(threshold * 0.1))
    assert point.mean > by_noise + special.ndtr(-6.22 / math.sqrt(5 - 4 * correlation))


def test_a_correlation_of_one_has_a_closed_form():
    # With y = e^z, the sum is y + y², and the SINR y / (y² + 1/4).
    terms, t = lognormals((0, 1), (0, 2)), 1e-3
    root = 2 * t / (1 + math.sqrt(1 + 4 * t))
    [point] = outage.estimate(outage.Sum(terms, correlation=1), t)
    assert_within_its_error(point, special.log_ndtr(math.log(root)))
    [point] = outage.estimate(outage.Sum(terms, None, "right", 1), 1001000)
    assert_within_its_error(point, special.log_ndtr(-math.log(1000)))
    high = (1 + math.sqrt(1 - t * t)) / (2 * t)
    [point] = outage.estimate(outage.Sinr(terms[0], terms[1:], 0.25, 1), t)
    assert_within_its_error(point, math.log(special.ndtr(-np.log([high, 4 * high])).sum()))


@pytest.mark.parametrize("kind", RARE_AND_COMMON)
@pytest.mark.parametrize(("near", "end", "gap"), [(1e-9, 0, 2e-6), (1 - 1e-6, 1, 1e-3)])
def test_both_ends_of_the_correlation_are_approached_smoothly(kind, near, end, gap):
    threshold = RARE_AND_COMMON[kind][kind == "right"]
    [point], [limit] = (outage.estimate(problem_of(kind, TERMS, c), threshold) for c in (near, end))
    assert point.estimator == limit.estimator == "convolution"
    assert point.mean == pytest.approx(limit.mean, rel=gap, abs=0)


SIX = lognormals((0, 1.4), (-0.5, 1.6), (-0.7, 1.8), (-1.2, 2), (-1.8, 2.3), (-2.3, 1.2))
LINK = outage.Sinr(families.lognormal(mu=6, sigma=1.8), SIX, 1.0, 0.5)


@pytest.mark.parametrize(
    ("problem", "threshold"),
    [
        (LINK, 1e-3),
        (outage.Diversity(SIX, "mrc", correlation=0.7), 1e-3),
        (outage.Diversity(SIX, "egc", correlation=0.3), 1e-2),
        (outage.Diversity(SIX, "sc", correlation=0.5), 1e-3),
        (outage.Diversity(SIX[:4], "mrc", 2, correlation=0.5), 1e-3),
        (outage.Sum(SIX[:4], 2, "right", 0.5), 1e4),
        (outage.Sum(SIX, 1, "right", 0.9), 1e6),
    ],
)
def test_a_sampler_confirms_the_integral_over_the_common_factor(problem, threshold):
    [point] = outage.estimate(problem, threshold, verify=True, seed=1)
    check = point.verification
    assert (point.estimator, check.agrees) == ("convolution", True)
    assert point.relative_error <= 1e-6
    assert check.mean == pytest.approx(point.mean, rel=4 * check.relative_error, abs=0)


@pytest.mark.parametrize(("kind", "threshold"), [("left", 0.05), ("sinr", 1e-5)])
def test_a_correlated_term_may_be_nested(kind, threshold):
    inner = problem_of(kind, [TERMS[0], TERMS[2]], 0.4)
    # A constant beside it only moves the threshold.
    outer = outage.Sum([inner.as_term(), families.constant(mean=threshold)])
    [point] = outage.estimate(outer, 2 * threshold)
    assert_within_its_error(point, correlated_quadrature.log_probability(inner, threshold))


def test_targets_and_curves_of_a_correlated_link_agree():
    found = outage.estimate(LINK, targets=[1e-2, 1e-9])
    curve = outage.estimate(LINK, [point.threshold for point in found])
    assert [point.mean for point in curve] == pytest.approx([1e-2, 1e-9], rel=2e-6, abs=0)


@pytest.mark.parametrize(
    "problem",
    [
        outage.Sum(TERMS, correlation=1 - 1e-12),
        outage.Sum(TERMS, 2, correlation=0.999),
    ],
)
def test_what_would_take_too_many_nodes_is_sampled(problem):
    [point] = outage.estimate(problem, 0.3, seed=1)
    [limit] = outage.estimate(outage.Sum(TERMS, problem.largest, correlation=1), 0.3)
    assert point.converged
    assert "fallback" in point.details
    assert point.mean == pytest.approx(limit.mean, rel=0.03 + 4 * point.relative_error, abs=0)


@pytest.mark.parametrize("seed", range(24))
def test_lines_agree_with_a_grid_on_random_matrices(seed, request):
    rng = np.random.default_rng(seed)
    count, kind = 2 + seed // 4 % 2, list(RARE_AND_COMMON)[seed % 4]
    sigmas = rng.uniform(0.5, 2, count) * rng.choice([0.1, 1])
    matrix = np.corrcoef(rng.normal(size=(count, 8)))
    problem = problem_of(
        kind, lognormals(*zip(rng.normal(0, 2, count), sigmas, strict=True)), matrix.tolist()
    )
    levels = problem.draw_levels(rng, 1000)
    threshold = math.exp(levels.mean() - 4 * problem.direction * levels.std())
    [point] = outage.estimate(problem, threshold, estimator="lognormal_lines", seed=seed)
    truth = correlated_quadrature.log_probability(problem, threshold)
    assert point.converged
    assert abs(point.log10_mean * math.log(10) - truth) < 4 * point.relative_error
    if seed == 13:
        request.applymarker(pytest.mark.xfail(reason="a rare large weight makes this run go on"))
    assert point.replications < 30_000


def test_auto_takes_lines_for_many_terms_that_cancel():
    problem = outage.Sum([TERMS[0]] * 30, correlation=-0.5 / 29)
    [point] = outage.estimate(problem, 17.73, seed=1)
    assert (point.estimator, point.converged) == ("lognormal_lines", True)
    assert point.replications < 30_000
    assert point.mean == pytest.approx(1.496e-10, rel=4 * point.relative_error, abs=0)


@pytest.mark.parametrize(("tail", "threshold"), [("left", 2.001), ("right", 1000)])
def test_lines_count_both_ends_of_a_line(tail, threshold):
    # The sum is 2·cosh z.
    problem = outage.Sum([TERMS[0]] * 2, None, tail, -1)
    outside = 2 * special.ndtr(-math.acosh(threshold / 2))
    [point] = outage.estimate(problem, threshold, estimator="lognormal_lines", seed=1)
    truth = outside if tail == "right" else 1 - outside
    assert point.mean == pytest.approx(truth, rel=4 * point.relative_error, abs=0)


@pytest.mark.parametrize(
    "problem",
    [
        outage.Sum([TERMS[0]] * 2, correlation=-1),
        outage.Sinr(TERMS[0], [TERMS[0].weighted(0.1)], 0, 1),
    ],
)
def test_an_outage_that_cannot_happen_gets_no_estimate(problem):
    [point] = outage.estimate(problem, 1.9, stop=Stop(replications=2000), seed=1)
    assert "no_hits" in [warning.code for warning in point.warnings]


@pytest.mark.parametrize(("kind", "threshold"), [("left", 0.5), ("right", 1e4), ("sinr", 1e-5)])
def test_lines_are_verified_by_another_sampler(kind, threshold):
    [point] = outage.estimate(problem_of(kind, TERMS, MATRICES[0]), threshold, verify=True, seed=1)
    assert (point.estimator, point.verification.agrees) == ("lognormal_lines", True)
    assert point.verification.estimator in ("lognormal_sequential", "lognormal_tilting")
