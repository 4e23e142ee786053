"""Cubic Hermite splines on any knots, with a look-up that costs a few nanoseconds.

A guide table, indexed by the leading bits of the distance from a centre, lands on or just before
the right segment. Past either end a spline goes on as a straight line.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outage.numerics import Floats
from outage.numerics.compiled import inlined, kernel

_SHIFT = 52 - 8  # 256 guide cells an octave
_ONE = 1023 << 52  # the bits of 1.0
_FAR = 1e150


class Spline(NamedTuple):
    # One row a segment: where it ends, where it starts, then coefficients from the constant up.
    segments: Floats
    guide: NDArray[np.uint32]
    centre: float
    zoom: float
    first_cell: int


def hermite(x: Floats, y: Floats, slope: Floats) -> Spline:
    segments = np.zeros((len(x) + 1, 6))
    segments[:, 0] = np.append(x, np.inf)
    segments[:, 1] = np.append(x[0], x)
    gaps = np.diff(x)
    if not (np.isfinite([x, y, slope]).all() and len(gaps) and gaps.min() > 0):
        raise ValueError("a spline needs finite values at two or more rising knots")
    # Written out, since SciPy's own takes longer to import than most jobs take to run.
    chord = np.diff(y) / gaps
    bend = (slope[:-1] + slope[1:] - 2 * chord) / gaps
    segments[1:-1, 2:] = np.transpose(
        [y[:-1], slope[:-1], (chord - slope[:-1]) / gaps - bend, bend / gaps]
    )
    segments[0, 2:4] = y[0], slope[0]
    segments[-1, 2:4] = y[-1], slope[-1]
    densest = int(np.argmin(gaps))
    centre, zoom = float(x[densest]), 1 / (64 * float(gaps[densest]))
    cells = _cells(x, centre, zoom)
    guide = np.searchsorted(cells, np.arange(cells[0], cells[-1] + 1)).astype(np.uint32)
    return Spline(segments, guide, centre, zoom, int(cells[0]))


@inlined
def _cell(x: float, centre: float, zoom: float) -> int:
    cell = (np.float64(1.0 + abs(x - centre) * zoom).view(np.int64) - _ONE) >> _SHIFT
    return int(cell if x >= centre else -1 - cell)


@kernel
def _cells(x: Floats, centre: float, zoom: float) -> NDArray[np.int64]:
    cells = np.empty(len(x), np.int64)
    for i in range(len(x)):
        cells[i] = _cell(x[i], centre, zoom)
    return cells


def evaluate(spline: Spline, x: Floats) -> Floats:
    """The spline at each x. An infinite x gives a huge finite value, never NaN."""
    return _evaluate(x.ravel(), *spline).reshape(x.shape)


@kernel
def _evaluate(
    points: Floats,
    segments: Floats,
    guide: NDArray[np.uint32],
    centre: float,
    zoom: float,
    first_cell: int,
) -> Floats:
    values = np.empty(len(points))
    for i in range(len(points)):
        x = min(max(points[i], -_FAR), _FAR)
        cell = min(max(_cell(x, centre, zoom) - first_cell, 0), len(guide) - 1)
        row = np.uint64(guide[np.uint64(cell)])
        row += np.uint64(x > segments[row, 0])  # without a branch: it is unpredictable
        while x > segments[row, 0]:
            row += np.uint64(1)
        d = x - segments[row, 1]
        values[i] = segments[row, 2] + d * (
            segments[row, 3] + d * (segments[row, 4] + d * segments[row, 5])
        )
    return values
