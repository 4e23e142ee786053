"""Smooth functions as polynomial pieces, fitted until their Chebyshev coefficients die away."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from outage.convolution.results import OutOfReachError
from outage.numerics import Floats
from outage.numerics.compiled import inlined, kernel
from outage.numerics.interrupts import checkpoint

# Coefficients in a piece: two vectors of eight. More would lose digits once turned into powers.
TERMS = 16
_NODES = chebyshev.chebpts2(TERMS)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(TERMS)[k]), (0, TERMS - 1 - k)) for k in range(TERMS)]
)
# A smooth density takes under 40 tries. Past this many it is noise, and the error says so.
_MOST_PIECES = 300
_SPLITS_A_BREAK = 16
# Stands for log 0 in a fit, which then splits the piece.
_LOG_NOTHING = -1e6
# With last coefficients above this, a piece may stray by a factor between its nodes.
_WILD = 0.1
# A piece this narrow, relatively, has only a few hundred floats in it.
_NARROWEST = 1e-13
# A log-density is about as smooth as its distance from the mode, so pieces may grow this fast.
_GROWTH = 3.0
# A break that would leave a sliver at the end is left out.
_ROOM_PAST_A_BREAK = 1.6

# A piece is a row: these four, then coefficients from the constant up, over [−1, 1].
START, END, TOP_AT, TOP, COEFFICIENTS = range(5)


class Curve(NamedTuple):
    """It is −inf outside its pieces."""

    pieces: Floats
    error: float

    @property
    def edges(self) -> Floats:
        return np.append(self.pieces[:, START], self.pieces[-1, END])

    def at(self, points: Floats) -> Floats:
        return _evaluate(self.pieces, points.ravel()).reshape(points.shape)

    def moved(self, location: float, stretch: float, lift: float) -> "Curve":
        pieces = self.pieces.copy()
        pieces[:, :TOP] = location + stretch * pieces[:, :TOP]
        pieces[:, TOP : COEFFICIENTS + 1] += lift
        return Curve(pieces, self.error)

    def mirrored(self) -> "Curve":
        pieces = self.pieces[::-1].copy()
        pieces[:, [START, END, TOP_AT]] = -pieces[:, [END, START, TOP_AT]]
        pieces[:, COEFFICIENTS + 1 :: 2] *= -1
        return Curve(pieces, self.error)


def fit(
    function: Callable[[Floats], Floats],
    breaks: Floats,
    tolerance: float,
    excuse: Callable[[Floats, Floats], Floats] | None = None,
) -> Curve:
    """`excuse` takes each piece's start and top, and gives a divisor for its error."""
    start, end = breaks[:-1], breaks[1:]
    kept: list[Floats] = []
    worst, count, most = 0.0, 0, max(_MOST_PIECES, _SPLITS_A_BREAK * len(breaks))
    while len(start):
        checkpoint()
        middle, half = (start + end) / 2, (end - start) / 2
        points = middle[:, None] + np.outer(half, _NODES)
        values = function(points.ravel()).reshape(points.shape)
        if np.isnan(values).any():
            raise OutOfReachError("a density could not be evaluated")
        top = np.maximum(values.max(axis=1), _LOG_NOTHING)
        series = np.maximum(values - top[:, None], _LOG_NOTHING) @ _TO_CHEBYSHEV
        raw = np.abs(series[:, -2:]).sum(axis=1)
        errors = raw / excuse(start, top) if excuse else raw
        # However little a piece counts, a wild polynomial could rise to where it does.
        errors = np.where(raw > _WILD, np.maximum(raw, errors), errors)
        count += len(start)
        rough = (errors > tolerance) & (half > _NARROWEST * np.abs(middle)) & (count < most)
        powers = series @ _TO_POWERS
        powers[:, 0] += top
        top_at = points[np.arange(len(points)), values.argmax(axis=1)]
        kept.append(np.column_stack([start, end, top_at, top, powers])[~rough])
        worst = max(worst, errors[~rough].max(initial=0.0))
        start, end = np.append(start[rough], middle[rough]), np.append(middle[rough], end[rough])
    pieces = np.concatenate(kept)
    return Curve(pieces[np.argsort(pieces[:, START])], worst)


def breaks_about(centre: float, width: float, low: float, high: float) -> Floats:
    """Pieces that grow threefold away from a centre."""
    steps = width * _GROWTH ** np.arange(1, 40)
    below, above = (
        centre - steps[_ROOM_PAST_A_BREAK * steps < centre - low],
        centre + steps[_ROOM_PAST_A_BREAK * steps < high - centre],
    )
    return np.unique(np.concatenate([[low, centre, high], below, above]))


@inlined
def piece_at(pieces: Floats, row: int, point: float) -> float:
    x = (2 * point - pieces[row, START] - pieces[row, END]) / (
        pieces[row, END] - pieces[row, START]
    )
    # Odd and even powers apart: two short chains of multiplications instead of one long one.
    square, even, odd = x * x, 0.0, 0.0
    for k in range(TERMS - 2, -1, -2):
        even = even * square + pieces[row, COEFFICIENTS + k]
        odd = odd * square + pieces[row, COEFFICIENTS + k + 1]
    return float(even + x * odd)


@kernel
def _evaluate(pieces: Floats, points: Floats) -> Floats:
    values, ends = np.full(len(points), -np.inf), pieces[:, END].copy()
    for i in range(len(points)):
        if pieces[0, START] <= points[i] <= ends[-1]:
            values[i] = piece_at(pieces, int(np.searchsorted(ends, points[i])), points[i])
    return values
