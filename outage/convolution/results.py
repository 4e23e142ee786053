"""What the engine's methods give back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats

# The relative error that every method aims at.
AIM = 1e-6
# Under 1e-14, so that one pass answers nearly every question that a planner asks.
_FIRST_FLOOR = -36.0
# With a guess, a common answer's tables may stop here. Any higher saves nothing.
_HIGHEST_FLOOR = -12.0
# About 1e-8700. Lower down, the rounding of a log-density alone takes up the error allowed.
_LOWEST_FLOOR = -2e4
# An answer has its full accuracy this far above the floor, in logs.
_CLEARANCE = 3.0
# Tables reach a little past their floor, so an answer up to this far under it is about right.
_STILL_TELLING = 15.0
# A Chernoff bound's log is above the truth by a few units, and by a share that grows with depth.
_GUESS_FACTOR, _GUESS_SLACK = 1.03, 10.0


class Values(NamedTuple):
    """Logs of the answers, and a cautious estimate of each one's relative error."""

    log_values: Floats
    errors: Floats


class OutOfReachError(Exception):
    """The engine cannot solve this problem; the message says why."""


def relative(log_absolute: float | Floats, log_values: Floats) -> Floats:
    return np.exp(np.minimum(log_absolute - np.maximum(log_values, -1e300), 300.0))


def deep_enough(
    solve: Callable[[float], Values],
    log_least: float = _LOWEST_FLOOR,
    log_guess: float | None = None,
) -> Values:
    """Solves with tables down to a floor of log-probability, lowered until under every answer."""
    floor, last = _FIRST_FLOOR, max(log_least - _CLEARANCE, _LOWEST_FLOOR)
    if log_guess is not None:
        floor = min(max(_GUESS_FACTOR * log_guess - _GUESS_SLACK, last), _HIGHEST_FLOOR)
    while True:
        values = solve(floor)
        lowest = float(values.log_values.min())
        if lowest > floor + _CLEARANCE or floor <= last:
            return values
        # An answer far under the floor says nothing, so the depth triples.
        floor = max(lowest - 2 * _CLEARANCE if lowest > floor - _STILL_TELLING else 3 * floor, last)
