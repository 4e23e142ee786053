"""The density of the log of a term, or of a sum of terms, down to a given depth in each tail."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from outage.convolution import addition, curves
from outage.convolution.curves import COEFFICIENTS, END, START, TERMS, TOP, TOP_AT, Curve
from outage.convolution.results import AIM, Values, relative
from outage.numerics import Floats, first_reached, floats, log_sum
from outage.numerics.kronrod import log_integrals
from outage.terms import Continuous
from outage.terms.laws import Law

# The floor of a tail that does not make the answer: it matters only as much as it is likely.
SHALLOW = -4.0
# Tables go this far under a floor, so that what they leave out is that much less than any answer.
MARGIN = 19.0
# A table goes on for this much more, so that its end shows in no later sum: e^-30 is under any fit.
_EXTENSION = 30.0
# An end that falls more slowly than this is flat, and the mass past it unknown.
_LEAST_FALL = 1e-9
# Depths are rounded up to a multiple of this, so that jobs share the tables of their laws.
DEPTH_STEP = 16
# A few units in the last place of a log, which a narrow law's slope magnifies.
_LOG_ROUNDING = 2e-15
# Under the floor a table's error is absolute, over a stretch of at most this many widths.
UNDER_FLOOR = 10.0


class Window(NamedTuple):
    """The log-probabilities, in each tail, down to which the relative error must hold."""

    left_floor: float
    right_floor: float
    # Sums above this are of no interest.
    highest: float = math.inf


class Density(NamedTuple):
    curve: Curve
    width: float
    # The logs of the masses left out, at most, in each tail.
    log_lost: Floats

    @property
    def mode(self) -> float:
        return float(self.curve.pieces[np.argmax(self.curve.pieces[:, TOP]), TOP_AT])


class TooDeepError(Exception):
    """All of the density that is of interest lies under the floor."""


def _ends(curve: Curve) -> tuple[Floats, Floats]:
    """The values at both ends, and the rates at which they fall outwards."""
    outer, orders = curve.pieces[[0, -1]], np.arange(TERMS)
    terms = outer[:, COEFFICIENTS:] * np.array([(-1.0) ** orders, np.ones(TERMS)])
    return terms.sum(axis=1), -2 * (terms @ orders) / (outer[:, END] - outer[:, START])


@lru_cache(maxsize=2048)
def law_density(law: Law, left_depth: int, right_depth: int, tolerance: float) -> Density:
    centre, width = law.bulk()
    low = first_reached(lambda y: law.log_pdf(y) < -left_depth, centre, -width)
    high = first_reached(lambda y: law.log_pdf(y) < -right_depth, centre, width)
    curve = curves.fit(law.log_pdf, curves.breaks_about(centre, width, low, high), tolerance)
    values, falls = _ends(curve)
    return Density(curve, width, values - np.log(np.maximum(falls, _LEAST_FALL)))


def rounded_depth(level: float) -> int:
    return DEPTH_STEP * math.ceil(-level / DEPTH_STEP)


def term_density(term: Continuous, window: Window, tolerance: float) -> Density:
    depths = (rounded_depth(floor - MARGIN - _EXTENSION) for floor in window[:2])
    found = law_density(term.law, *depths, 10.0 ** math.floor(math.log10(tolerance)))
    curve = found.curve.moved(term.location, term.stretch, -math.log(term.stretch))
    width = found.width * term.stretch
    rounding = _LOG_ROUNDING * (1 + abs(term.log_typical())) / width * math.sqrt(-min(window[:2]))
    return Density(curve._replace(error=curve.error + rounding), width, found.log_lost)


class _Adder:
    def __init__(self, window: Window, terms: int, tolerance: float) -> None:
        self._highest = window.highest
        self._floors = np.array(window[:2])
        self._levels = self._floors - MARGIN - math.log(terms)
        self.tolerance = tolerance

    def add(self, a: Density, b: Density) -> Density:
        pieces = a.curve.pieces if a is b else np.vstack([a.curve.pieces, b.curve.pieces])
        split = len(a.curve.pieces)
        log_density = partial(addition.log_densities, pieces, split, self.tolerance / 4)
        mode = float(np.logaddexp(a.mode, b.mode))
        width = math.hypot(*(part.width * math.exp(part.mode - mode) for part in (a, b)))
        centre = min(mode, self._highest)
        low, high = np.logaddexp(a.curve.edges[[0, -1]], b.curve.edges[[0, -1]])
        at_centre, at_highest = log_density(np.array([centre, min(self._highest, high)]))
        # A wide law has much mass for its density, and a narrow one little.
        levels = self._levels - math.log(min(width, 1.0))
        if not at_centre > levels[0] + 1:
            raise TooDeepError
        low = addition.find_level(pieces, split, centre, low, levels[0])
        is_cut = self._highest < high and (centre < mode or at_highest > levels[1])
        high = (
            self._highest if is_cut else addition.find_level(pieces, split, centre, high, levels[1])
        )

        def excuse(start: Floats, top: Floats) -> Floats:
            floor = np.where(start < centre, *self._floors) - math.log(min(width, 1.0))
            return floats(np.exp(np.clip(floor - top, 0, 100)))

        breaks = curves.breaks_about(centre, width, low, high)
        curve = curves.fit(log_density, breaks, self.tolerance, excuse)
        values, falls = _ends(curve)
        log_lost = np.where(
            [False, is_cut], -np.inf, values - np.log(np.maximum(falls, _LEAST_FALL))
        )
        error = a.curve.error + b.curve.error + curve.error + self.tolerance / 4
        pieces = _extended(curve.pieces, values, falls * [1, not is_cut])
        return Density(
            Curve(pieces, error), width, log_sum(np.array([a.log_lost, b.log_lost, log_lost]))
        )

    def multiply(self, density: Density, copies: int) -> Density:
        if copies == 1:
            return density
        half = self.multiply(density, copies // 2)
        doubled = self.add(half, half)
        return self.add(doubled, density) if copies % 2 else doubled


def _extended(pieces: Floats, values: Floats, falls: Floats, level: float = math.inf) -> Floats:
    """With a straight piece past each end, as a cliff there would roughen the next sum."""
    rows = [pieces]
    for side, edge in enumerate((pieces[0, START], pieces[-1, END])):
        if falls[side] > _LEAST_FALL:
            outward, drop = 2 * side - 1, _EXTENSION + max(values[side] - level, 0.0)
            ends = sorted([edge, edge + outward * drop / falls[side]])
            row = np.zeros((1, pieces.shape[1]))
            row[0, :COEFFICIENTS] = (*ends, edge, values[side])
            row[0, COEFFICIENTS : COEFFICIENTS + 2] = values[side] - drop / 2, -outward * drop / 2
            rows.insert(side * len(rows), row)
    return np.vstack(rows)


def extended(curve: Curve, level: float) -> Curve:
    """Going on straight at both ends, until it is far under the level."""
    return Curve(_extended(curve.pieces, *_ends(curve), level), curve.error)


def _tolerance_for(terms: int) -> float:
    """Each digit costs a long sum more, so it uses more of the error allowed: from 30% to 85%."""
    return float(min(max(0.17 * terms**0.25, 0.3), 0.85) * AIM / terms)


def sum_density(
    terms: Sequence[Continuous], window: Window, tolerance: float | None = None
) -> Density:
    """Equal terms combine by doubling; then the two smallest parts merge, again and again."""
    adder = _Adder(window, len(terms), tolerance or _tolerance_for(len(terms)))
    parts = [
        adder.multiply(term_density(term, window, adder.tolerance / 4), copies)
        for term, copies in Counter(terms).items()
    ]
    heap = sorted((part.mode, order, part) for order, part in enumerate(parts))
    while len(heap) > 1:
        (_, order, a), (_, _, b) = heapq.heappop(heap), heapq.heappop(heap)
        merged = adder.add(a, b)
        heapq.heappush(heap, (merged.mode, order, merged))
    return heap[0][2]


def log_tail(curve: Curve, points: Floats, *, upper: bool, tolerance: float) -> Values:
    """The mass below each point, or above it, summed from that end."""
    edges = curve.edges
    clipped = np.clip(points, edges[0], edges[-1])
    stops = np.union1d(edges, clipped)
    breaks = np.column_stack([stops[:-1], stops[1:]])
    log_masses, errors = log_integrals(
        lambda u, _: curve.at(np.clip(u, edges[0], edges[-1])), breaks, tolerance
    )
    order = slice(None, None, -1 if upper else 1)
    log_sums = np.logaddexp.accumulate(np.append(-np.inf, log_masses[order]))[order]
    found = log_sums[np.searchsorted(stops, clipped)]
    return Values(found, np.full(len(found), errors.max()))


def error_of(density: Density, window: Window, log_values: Floats, log_weights: Floats) -> Floats:
    """The error that a density puts in E[g], where g is at most these weights in its two tails."""
    # Errors and lost masses are estimates, so each counts double.
    total = np.full(len(log_values), 2 * density.curve.error)
    for floor, log_lost, log_weight in zip(window[:2], density.log_lost, log_weights, strict=True):
        if floor == SHALLOW:
            total += 2 * math.exp(min(log_lost, 0))
        else:
            total += 2 * relative(log_lost + log_weight, log_values)
            total += UNDER_FLOOR * density.curve.error * relative(floor + log_weight, log_values)
    return total
