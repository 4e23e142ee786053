import math

import numpy as np
import pytest
from scipy import special

import outage
from outage import Stop, families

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
