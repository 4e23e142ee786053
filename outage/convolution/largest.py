"""The tails and the density of the sum of the L largest terms, for 1 < L < N.

`panels` puts the terms on a grid, `transform` gives the sum's Laplace transform, and `inversion`
turns that into answers. docs/largest.md has the derivation, and a map of the files.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from outage.convolution.densities import SHALLOW, Window
from outage.convolution.inversion import ENOUGH, Inversion
from outage.convolution.panels import Tables
from outage.convolution.planning import Quantity
from outage.convolution.results import OutOfReachError, Values, relative
from outage.numerics import Floats
from outage.terms import Term

# Tables go to the first of these that is under the answer. Few, so that calls share them.
_FLOORS = (-48.0, -130.0, -400.0, -1100.0, -3000.0)
# An answer has its full accuracy this far above the floor, in logs.
_CLEARANCE = 3.0
# What the panels leave unresolved. Against closed forms it is under 1e-10.
_GRID_ERROR = 2e-9
# A density is worked out this far under its floor, so that it is smooth to the end of its table.
_UNDER_FLOOR = 12.0
# A series that misses its own aim by less than this still serves a density.
_DENSITY_ERROR = 3 * ENOUGH
# Every floor of one problem, and a few more for what is nested in it.
_KEPT_PROBLEMS = 8


@lru_cache(maxsize=_KEPT_PROBLEMS)
def _inversion(
    terms: tuple[Term, ...], summed: int, window: Window, quantity: Quantity
) -> Inversion:
    """Kept, as a search for a target asks again and again near one threshold."""
    # A term that is always off has no density to put on the grid, and adds nothing.
    live = [term for term in terms if term.log_range()[1] > -math.inf]
    if not live:
        raise OutOfReachError("every term is 0")
    return Inversion(Tables(live, min(summed, len(live)), window), quantity, min(window[:2]))


def tail(
    terms: Sequence[Term], summed: int, log_limits: Floats, upper: bool, log_least: float
) -> Values:
    """P(S ≤ limit), or P(S ≥ limit). Answers under `log_least` may have a large error."""
    log_values, errors = np.full(len(log_limits), -np.inf), np.full(len(log_limits), np.inf)
    waiting = np.arange(len(log_limits))
    for floor in _FLOORS:
        try:
            found, is_deeper = _above_floor(tuple(terms), summed, log_limits[waiting], upper, floor)
        except OutOfReachError:
            # Thresholds that a shallower floor has answered keep their answers.
            if np.isinf(errors).all():
                raise
            break
        better = found.errors <= errors[waiting]
        log_values[waiting[better]], errors[waiting[better]] = np.array(found)[:, better]
        waiting = waiting[is_deeper]
        if not len(waiting) or floor + _CLEARANCE < log_least:
            break
    return Values(log_values, errors)


def _above_floor(
    terms: tuple[Term, ...], summed: int, log_limits: Floats, upper: bool, floor: float
) -> tuple[Values, NDArray[np.bool_]]:
    """The tail from tables that reach one floor, and which answers need a deeper one."""
    window = Window(SHALLOW, floor) if upper else Window(floor, SHALLOW)
    inversion = _inversion(terms, summed, window, Quantity.ABOVE if upper else Quantity.BELOW)
    log_p, log_errors = inversion.at(log_limits)
    if np.isposinf(log_errors).all():
        raise OutOfReachError("the terms need too fine a grid")
    tables = inversion.tables
    # Mass that is lost from the other tail matters only as much as it is likely.
    errors = np.full(len(log_p), _GRID_ERROR + math.exp(min(tables.log_lost[int(not upper)], 0)))
    errors += tables.error * (1 + relative(floor, log_p)) + ENOUGH * relative(floor, log_p)
    errors += relative(np.logaddexp(log_errors, tables.log_lost[int(upper)]), log_p)
    found = Values(np.minimum(log_p, 0), np.where(errors < 1, errors, np.inf))
    return found, np.logaddexp(log_p, log_errors) < floor + _CLEARANCE


def log_density(
    terms: Sequence[Term], summed: int, window: Window
) -> tuple[Callable[[Floats], Floats], float]:
    """The log-density of log S, for S above 0, as a function of log s; and its relative error.

    Under the window's floors the error grows as the density falls. The function raises
    `OutOfReachError` where it cannot keep that promise.
    """
    deeper = Window(window.left_floor - _UNDER_FLOOR, window.right_floor - _UNDER_FLOOR)
    inversion = _inversion(tuple(terms), summed, deeper, Quantity.DENSITY)

    def function(log_s: Floats) -> Floats:
        log_values, log_errors = inversion.at(log_s.ravel())
        if not (
            log_errors <= np.maximum(log_values, min(window[:2])) + math.log(_DENSITY_ERROR)
        ).all():
            raise OutOfReachError("the density of the largest terms has too deep a valley")
        return np.maximum(log_values, log_errors).reshape(log_s.shape)

    return function, _DENSITY_ERROR + inversion.tables.error
