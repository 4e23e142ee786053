"""Tails and expectations of a nested term, read from its spread."""

import math
from collections.abc import Callable

import numpy as np

from outage.convolution.densities import UNDER_FLOOR
from outage.convolution.nested.building import care_for, spread_of
from outage.convolution.nested.lumps import Lump
from outage.convolution.nested.spreads import Spread
from outage.convolution.nested.tabulating import CORNER_GAP
from outage.convolution.results import AIM, Values, deep_enough, relative
from outage.functions import Function
from outage.numerics import Floats, Integers, floats, log_sum
from outage.numerics.kronrod import log_integrals
from outage.terms import Term
from outage.terms.simple import TIE_TOLERANCE

# Both tails of every part go as deep as the answer, so a far lower floor would take minutes.
_LOWEST_FLOOR = -2500.0
_TOLERANCE = AIM / 200
# What the last digits of the threshold and of the constants may move a corner by, in log x.
_ROUNDING = 1e-14


def _solved(term: Term, read: Callable[[Spread], Values], log_least: float) -> Values:
    """`read` gives means of something that is at most 1."""

    def solve(floor: float) -> Values:
        spread = spread_of(term, care_for(term, floor))
        log_values, errors = read(spread)
        errors = errors + spread.error * (1 + UNDER_FLOOR * relative(floor, log_values))
        return Values(log_values, errors + 2 * relative(spread.log_lost, log_values) + 1e-12)

    return deep_enough(solve, max(log_least, _LOWEST_FLOOR))


def tail(term: Term, log_limits: Floats, upper: bool, log_least: float) -> Values:
    """P(X ≤ limit), or P(X ≥ limit)."""
    side = -1 if upper else 1

    def read(spread: Spread) -> Values:
        log_values, log_masses = spread.atoms[np.argsort(side * spread.atoms[:, 0])].T
        reached = np.searchsorted(side * log_values, side * log_limits + TIE_TOLERANCE, "right")
        parts = [np.logaddexp.accumulate(np.append(-np.inf, log_masses))[reached]]
        parts += [lump.log_tail(log_limits, upper=upper) for lump in spread.lumps]
        log_p = log_sum(np.array(parts))
        doubts = [_log_doubt(lump, log_limits, upper) for lump in spread.lumps]
        return Values(log_p, relative(log_sum(np.array([log_p - np.inf, *doubts])), log_p))

    return _solved(term, read, log_least)


def _log_doubt(lump: Lump, log_limits: Floats, upper: bool) -> Floats:
    """How much of a lump's tail hangs on rounding, or on the straight line next to a corner."""
    gaps = np.abs(log_limits[:, None] - floats(lump.ends)).min(axis=1)
    blur = _ROUNDING * (1 + np.abs(log_limits))
    # On the corner itself, all of the lump is on one side.
    shift = np.where(gaps < TIE_TOLERANCE, 0.0, np.where(gaps < CORNER_GAP, CORNER_GAP, blur))
    here, moved = np.split(lump.log_tail(np.append(log_limits, log_limits + shift), upper=upper), 2)
    larger = np.maximum(here, moved)
    return np.where(larger > -np.inf, larger + np.log(-np.expm1(-np.abs(here - moved))), -np.inf)


def expectation(term: Term, function: Function, log_gains: Floats) -> Values:
    log_scales = np.full(len(log_gains), function.log_ceiling())

    def read(spread: Spread) -> Values:
        """Gives each answer over the most that g is, which is what the floor must be under."""
        if function.log_ceiling() == math.inf:
            log_scales[:] = np.maximum(function.log_value(spread.log_reach() + log_gains), -1e300)
        at_atoms = function.log_value(spread.atoms[:, :1] + log_gains) + spread.atoms[:, 1:]
        found = [_mean_over(lump, function, log_gains) for lump in spread.lumps]
        log_means = log_sum(np.vstack([at_atoms, *(part.log_values for part in found)]))
        errors = sum(part.errors * relative(part.log_values, log_means) for part in found)
        return Values(log_means - log_scales, errors + np.zeros(len(log_gains)))

    found = _solved(term, read, -math.inf)
    return Values(found.log_values + log_scales, found.errors)


def _mean_over(lump: Lump, function: Function, log_gains: Floats) -> Values:
    edges = lump.curve.edges
    corners = lump.chain.backward(floats(function.log_corners()) - log_gains[:, None])
    breaks = np.hstack([np.tile(edges, (len(log_gains), 1)), np.clip(corners, *edges[[0, -1]])])

    def log_integrand(v: Floats, point: Integers) -> Floats:
        log_g = function.log_value(lump.chain.forward(v) + log_gains[point])
        return lump.curve.at(np.clip(v, edges[0], edges[-1])) + log_g

    return Values(*log_integrals(log_integrand, np.sort(breaks, axis=1), _TOLERANCE))
