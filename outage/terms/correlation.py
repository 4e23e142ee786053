"""Correlated shadowing: lognormal terms whose logs are jointly normal."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, floats
from outage.terms.base import Term
from outage.terms.laws import Normal
from outage.terms.simple import Continuous

# One number for every pair, or a full matrix.
Correlation = float | Sequence[Sequence[float]]

_ROUNDING = 1e-9


def is_lognormal(term: Term) -> bool:
    return isinstance(term, Continuous) and term.law == Normal()


def checked(correlation: Correlation | None, terms: Sequence[Term]) -> Correlation | None:
    """The correlation in its simplest form: None, one number, or a hashable matrix."""
    if correlation is None:
        return None
    if not all(map(is_lognormal, terms)):
        raise ValueError("correlation needs every term to be lognormal")
    return simplest(correlation, len(terms), "correlation")


def simplest(correlation: Correlation, size: int, field: str) -> Correlation | None:
    """As `checked`, among any `size` variables. Errors start with the name of the field."""
    if isinstance(correlation, int | float):
        lowest = -1 / max(size - 1, 1)
        if not lowest <= correlation <= 1:
            raise ValueError(f"{field} among {size} terms must be from {lowest:.6g} to 1")
        return float(correlation) if correlation and size > 1 else None
    matrix = _checked_matrix(correlation, size, field)
    pairs = matrix[~np.eye(size, dtype=bool)]
    if np.all(pairs == pairs[:1]):
        return float(pairs[0]) if pairs.any() else None
    return tuple(map(tuple, matrix.tolist()))


def _checked_matrix(rows: Sequence[Sequence[float]], size: int, field: str) -> Floats:
    if len(rows) != size or any(len(row) != size for row in rows):
        raise ValueError(
            f"{field} must be {size} by {size}: a row for each term, with count written out"
        )
    matrix = np.array(rows, dtype=float)
    for wrong, rule in [
        (~(np.abs(matrix) <= 1 + _ROUNDING), "hold numbers from -1 to 1"),
        (np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING), "have ones on its diagonal"),
        (np.abs(matrix - matrix.T) > _ROUNDING, "be symmetric"),
    ]:
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise ValueError(f"{field} must {rule}, but [{row}][{column}] is {rows[row][column]}")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -_ROUNDING:
        raise ValueError(
            f"{field} must be positive semidefinite, but has the eigenvalue {smallest:.3g}: "
            "no variables have all these correlations at once"
        )
    return floats(np.clip((matrix + matrix.T) / 2, -1, 1))


@lru_cache(maxsize=8)
def triangular_root(correlation: Correlation | None, size: int) -> Floats:
    """A lower triangular L with L·Lᵀ the matrix. Unlike Cholesky's, it allows a singular one."""
    matrix = np.zeros((size, size)) + np.asarray(correlation or 0.0)
    np.fill_diagonal(matrix, 1.0)
    values, vectors = np.linalg.eigh(matrix)
    root = vectors * np.sqrt(np.where(values > 1e-13 * size, values, 0.0))
    lower = np.linalg.qr(root.T).R.T
    return floats(lower * np.where(np.diag(lower) < 0, -1, 1))


def correlate(correlation: Correlation, normals: Floats) -> Floats:
    """Turns independent standard normals, one row a term, into correlated ones."""
    if not isinstance(correlation, float):
        return triangular_root(correlation, len(normals)) @ normals
    own = math.sqrt(1 - correlation)
    common = math.sqrt(max(1 + (len(normals) - 1) * correlation, 0.0))
    return floats(own * normals + (common - own) * normals.mean(axis=0))


def locations_and_stretches(terms: Sequence[Term]) -> Floats:
    """Two columns, to broadcast over replications."""
    return np.array([(term.location, term.stretch) for term in terms]).T[:, :, None]


def sample_together(
    terms: Sequence[Term], correlation: Correlation | None, rng: Generator, size: int
) -> Floats:
    """The log of every term: one row a term, one column a replication."""
    if correlation is None:
        return np.array([term.sample_log(rng, size) for term in terms])
    mu, sigma = locations_and_stretches(terms)
    return floats(mu + sigma * correlate(correlation, rng.standard_normal((len(mu), size))))
