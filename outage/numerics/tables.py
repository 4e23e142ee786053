"""A smooth function that is dear to compute, as polynomial pieces that keep about ten decimals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from outage.numerics import Floats
from outage.numerics.compiled import kernel
from outage.numerics.interrupts import checkpoint

_TERMS = 16
# These include both ends, so neighbouring pieces meet.
_NODES = chebyshev.chebpts2(_TERMS)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(_TERMS)[k]), (0, _TERMS - 1 - k)) for k in range(_TERMS)]
)
# For the last two coefficients. The error itself is several times less.
_TOLERANCE = 2e-10
# A few roundings, of a value or of its argument.
_ROUNDING = 2e-15
# An error under this that halving hardly reduces is the noise of the function itself.
_NOISE = 2e-9
# Ten times what the sharpest law takes.
_MOST_PIECES = 2000


class Table(NamedTuple):
    """Past either end it goes on as a straight line."""

    edges: Floats
    # One row a piece, from the constant up, over [−1, 1].
    coefficients: Floats
    end_slopes: Floats

    def at(self, points: Floats) -> Floats:
        return _evaluate(self, points.ravel()).reshape(points.shape)

    def grid(self) -> Floats:
        """Points close enough that straight lines between them show the function's shape."""
        steps = np.arange(_TERMS) / _TERMS
        inner = self.edges[:-1, None] + np.outer(np.diff(self.edges), steps)
        return np.unique(np.append(inner, self.edges[-1]))


def tabulate(function: Callable[[Floats], Floats], breaks: Floats) -> Table:
    """Halve the pieces between `breaks` until their Chebyshev coefficients die away."""
    start, end = breaks[:-1], breaks[1:]
    errors_before = np.full(len(start), np.inf)
    starts, rows = [], []
    count = 0
    while len(start):
        checkpoint()
        if (count := count + len(start)) > _MOST_PIECES:
            raise ArithmeticError("a term's parameters are too extreme for its law to be tabulated")
        middle, half = (start + end) / 2, (end - start) / 2
        points = middle[:, None] + np.outer(half, _NODES)
        values = function(points.ravel()).reshape(points.shape)
        top = values.max(axis=1)
        series = (values - top[:, None]) @ _TO_CHEBYSHEV
        errors = np.abs(series[:, -2:]).sum(axis=1)
        rounding = _ROUNDING * (np.abs(top) + np.ptp(values, axis=1) * (1 + np.abs(middle) / half))
        is_noise = (errors < _NOISE) & (errors > errors_before / 4)
        smooth = (errors < _TOLERANCE + rounding) | is_noise | (half < 1e-12 * np.abs(middle))
        powers = series[smooth] @ _TO_POWERS
        powers[:, 0] += top[smooth]
        starts.append(start[smooth])
        rows.append(powers)
        rough = ~smooth
        start, end = np.append(start[rough], middle[rough]), np.append(middle[rough], end[rough])
        errors_before = np.tile(errors[rough], 2)
    order = np.argsort(np.concatenate(starts))
    edges = np.append(np.concatenate(starts)[order], breaks[-1])
    coefficients, degrees = np.concatenate(rows)[order], np.arange(_TERMS)
    rises = [coefficients[0] @ (-degrees * (-1.0) ** degrees), coefficients[-1] @ degrees]
    return Table(edges, coefficients, 2 * np.array(rises) / np.diff(edges)[[0, -1]])


@kernel
def _evaluate(table: Table, points: Floats) -> Floats:
    edges, coefficients, end_slopes = table
    values, row = np.empty(len(points)), 0
    for i in range(len(points)):
        point = min(max(points[i], edges[0]), edges[-1])
        if not edges[row] <= point < edges[row + 1]:  # most points follow a neighbour
            row = min(int(np.searchsorted(edges, point, side="right")), len(edges) - 1) - 1
        x = 2 * (point - edges[row]) / (edges[row + 1] - edges[row]) - 1
        square, even, odd = x * x, 0.0, 0.0
        for k in range(_TERMS - 2, -1, -2):
            even = even * square + coefficients[row, k]
            odd = odd * square + coefficients[row, k + 1]
        values[i] = even + x * odd
        if points[i] != point:
            values[i] += (points[i] - point) * end_slopes[int(points[i] > point)]
    return values
