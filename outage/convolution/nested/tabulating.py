"""From a density that is dear to evaluate, with any number of humps and corners, to lumps."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from outage.convolution import curves, densities
from outage.convolution.nested.bends import onto
from outage.convolution.nested.lumps import WHOLE_LINE, Lump
from outage.convolution.results import OutOfReachError
from outage.numerics import Floats, floats, log_sum

# Nearer than this to a corner, in log x, rounding roughens a density; a straight line goes on.
CORNER_GAP = 1e-7
# A first piece is at most this many widths of a hump, plus this many times the way to that hump.
# A hump then lifts at least one of the piece's 16 nodes, and the fit sees it.
_WIDTHS_A_PIECE, _GROWTH = 4.0, 1.5
# Valleys are filled up to this far under the level: smooth, and too low to bend a table's end.
_VALLEY_DEPTH = 12.0
# A table ends at most this far under the level, well within its parts' straight extensions.
_END_SLACK = 8.0
_SEARCH_POINTS, _SEARCH_ROUNDS = 7, 16
# More first pieces than this mean a comb of narrow humps, which a sampler does better.
_MOST_BREAKS = 1000

LogDensity = Callable[[Floats], Floats]


class Care(NamedTuple):
    """How well to tabulate."""

    # Above this log-density the error is relative, and under it absolute.
    floor: float
    # Tables end where the log-density falls to this.
    level: float
    tolerance: float


class Sketch(NamedTuple):
    """What is known of a density before it is tabulated, in log x."""

    log_density: LogDensity
    log_mass: float
    # Beyond these it is surely under the level.
    reach: tuple[float, float]
    humps: Floats
    # The true ends, and between them every point at which it is not smooth.
    corners: Sequence[float] = WHOLE_LINE


class Tabulated(NamedTuple):
    lumps: list[Lump]
    error: float
    log_lost: float


def tabulate(sketch: Sketch, care: Care) -> Tabulated:
    """One lump between each two corners. The error includes any mass that went missing."""
    found = [_between(sketch, ends, care) for ends in pairwise(sketch.corners)]
    lumps = [lump for lump in found if lump]
    log_lost = care.level + math.log(2 * len(found) * _widest(sketch.humps))
    log_mass = float(log_sum(floats([-math.inf, *(lump.log_mass for lump in lumps)]))[0])
    scale = max(sketch.log_mass, care.floor)
    missing = abs(math.exp(min(log_mass - scale, 1)) - math.exp(sketch.log_mass - scale))
    fitted = max((lump.curve.error for lump in lumps), default=0.0)
    return Tabulated(lumps, max(fitted, missing), log_lost)


def _widest(humps: Floats) -> float:
    """A tail's mass over its density is about a hump's width, or less."""
    return float(humps[:, 1].max(initial=1.0))


def _between(sketch: Sketch, ends: tuple[float, float], care: Care) -> Lump | None:
    chain = onto(*ends)
    gaps = [CORNER_GAP * min(1.0, ends[1] - ends[0]) * side for side in (1, -1)]
    low, high = max(sketch.reach[0], ends[0] + gaps[0]), min(sketch.reach[1], ends[1] + gaps[1])
    if not low < high:
        return None
    modes, widths = sketch.humps[(sketch.humps[:, 1] > 0)].T
    log_density = sketch.log_density
    if chain.steps:
        inside = (low < modes) & (modes < high)
        modes = chain.backward(modes[inside])
        widths = np.minimum(widths[inside] * np.exp(-chain.log_slope(modes)), 1.0)
        # Near a corner the map itself bends, over a width of about 1.
        knees = floats([end for end in ends if math.isfinite(end)])
        if len(knees) == 2:
            knees = chain.backward(floats(knees.mean()))
        modes, widths = np.append(modes, knees), np.append(widths, np.ones(len(knees)))
        low, high = chain.backward(floats([low, high]))

        def log_density(v: Floats) -> Floats:
            return sketch.log_density(chain.forward(v)) + chain.log_slope(v)

    humps = distinct(modes, widths)
    curve = _fitted(log_density, _first_breaks(humps, low, high), care)
    if curve is None:
        return None
    return Lump(curve, humps[curve.at(humps[:, 0].copy()) > care.level], chain, ends)


def distinct(modes: Floats, widths: Floats) -> Floats:
    """Without the humps that the pieces about a narrower one resolve anyway."""
    kept = []
    while len(modes):
        narrowest = int(np.argmin(widths))
        kept.append((modes[narrowest], widths[narrowest]))
        apart = np.abs(modes - modes[narrowest]) > widths
        modes, widths = modes[apart], widths[apart]
        if len(kept) > _MOST_BREAKS:
            raise OutOfReachError("a density has too many narrow humps")
    return np.array(kept).reshape(-1, 2)


def _first_breaks(humps: Floats, low: float, high: float) -> Floats:
    modes, least = humps[:, 0], _WIDTHS_A_PIECE * humps[:, 1]
    breaks = [low]
    while breaks[-1] < high:
        ahead = modes - breaks[-1]
        # Towards a hump, the way is measured from the piece's far end.
        sizes = np.where(
            ahead > 0,
            np.maximum(least, (least + _GROWTH * ahead) / (1 + _GROWTH)),
            least - _GROWTH * ahead,
        )
        breaks.append(min(breaks[-1] + sizes.min(initial=math.inf), high))
        if len(breaks) > _MOST_BREAKS:
            raise OutOfReachError("a density has too many narrow humps")
    return floats(breaks)


def _fitted(log_density: LogDensity, breaks: Floats, care: Care) -> curves.Curve | None:
    probes = np.interp(np.arange(4 * len(breaks) - 3) / 4, np.arange(len(breaks)), breaks)
    above = np.flatnonzero(log_density(probes) > care.level)
    if not len(above):
        return None
    low, high = (
        _crossing(log_density, probes[inside], probes[outside], care.level)
        for inside, outside in [
            (above[0], max(above[0] - 1, 0)),
            (above[-1], min(above[-1] + 1, len(probes) - 1)),
        ]
    )
    if not low < high:
        return None
    curve = curves.fit(
        lambda v: np.logaddexp(log_density(v), care.level - _VALLEY_DEPTH),
        np.unique(np.clip(breaks, low, high)),
        care.tolerance,
        lambda _, top: floats(np.exp(np.clip(care.floor - top, 0, 100))),
    )
    return densities.extended(curve, care.level)


def _crossing(log_density: LogDensity, inside: float, outside: float, level: float) -> float:
    """A point at which the log-density is a little under the level, or else the last above it."""
    for _ in range(_SEARCH_ROUNDS):
        if inside == outside:
            break
        points = np.linspace(inside, outside, _SEARCH_POINTS + 1)
        values = log_density(points[1:])
        under = int(np.argmax(values <= level))
        if values[under] > level - _END_SLACK:
            return float(points[under + 1])
        inside, outside = points[under : under + 2]
    return float(inside)
