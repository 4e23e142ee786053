"""What the engine's methods give back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats

AIM = 1e-6
_FIRST_FLOOR = -36.0
_LOWEST_FLOOR = -2e4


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
    floor = _FIRST_FLOOR
    if log_guess is not None:
        floor = min(max(1.03 * log_guess - 10, log_least - 3, _LOWEST_FLOOR), -12.0)
    while True:
        values = solve(floor)
        lowest = float(values.log_values.min())
        if lowest > floor + 3 or floor <= max(log_least - 3, _LOWEST_FLOOR):
            return values
        # An answer just under the floor is about right; one far under it says nothing.
        floor = max(lowest - 6 if lowest > floor - 15 else 3 * floor, log_least - 3, _LOWEST_FLOOR)
