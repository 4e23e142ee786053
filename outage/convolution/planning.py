"""The tilt and the period of a series, chosen from Chernoff bounds before any of it is summed.

Thresholds are in the transform's units, and so at most 1. docs/largest.md derives the bounds.
"""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from outage.convolution.transform import Transform
from outage.numerics import Floats, floats

# The log of how much larger than the answer its Chernoff bound may be, at the tilt chosen.
# With the bound's own slack, rounding then costs about 1e-10.
MOST_LOSS = 9.0
# Aliases are put this far under the least Chernoff bound, in logs: 1e-9, and e^5 for its slack.
ALIAS_DEPTH = 26.0
# The filter is flat to e^(−this), and more by the loss. Its check is smaller still.
FLATNESS = 25.0
# With a period this long, an alias from below lies a whole unit under 0, where S has no mass.
CLEAR_PERIOD = 2.0
# Tilts are tried from about the least that does any good. Filling in mends the long strides.
_FIRST_TILT, _TILT_GROWTH = 3.0, 2.5
# Past this, tilt × x is rounded by more than 1e-7.
_LARGEST_TILT = 1e9
# Rounds of filling in between the tilts tried, until the bounds are known to e^this.
_FILLING_ROUNDS, _FILLED = 7, 3.0
# Tilts that are weighed between each two tried. They are interpolated, so they cost little.
_CHOICES = 8


class Quantity(Enum):
    BELOW = "P(S ≤ s)"
    ABOVE = "P(S ≥ s)"
    DENSITY = "the density of log S"


class Bounds(NamedTuple):
    """The transform's logs at real tilts, for the thresholds between two ends."""

    quantity: Quantity
    tilts: Floats
    log_values: Floats
    ends: Floats
    # The logs of the answers at the ends, at most.
    log_expected: Floats

    def at(self, thresholds: Floats) -> Floats:
        """The log of e^(tilt·s)·E[e^(−tilt·S)], with a row for each tilt."""
        return self.log_values[:, None] + np.outer(self.tilts, thresholds)

    def gaps(self, choices: Floats) -> Floats:
        """From each choice to each tilt tried, and 0 where that tilt gives no bound."""
        gaps = self.tilts - choices[:, None]
        if self.quantity is Quantity.DENSITY:
            return gaps
        return floats(gaps * (self.tilts * choices[:, None] >= 0))

    def periods(self, choices: Floats, depth: float) -> Floats:
        """For each choice of tilt, the least period that puts the aliases so deep."""
        excess, gaps = (self.at(self.ends) - self.log_expected).max(axis=1), self.gaps(choices)
        needed = np.maximum(excess + depth, 1) / np.maximum(np.abs(gaps), 1e-300)
        above, below = (np.where(side, needed, np.inf).min(axis=1) for side in (gaps < 0, gaps > 0))
        # Nothing lies under 0, unless the series is of a right tail.
        ends_at_zero = (choices > 0) | (self.quantity is Quantity.DENSITY)
        below = np.where(ends_at_zero, np.minimum(below, CLEAR_PERIOD), below)
        return floats(np.maximum(above, below))


class Plan(NamedTuple):
    bounds: Bounds
    tilt: float
    # The log of the bound at that tilt over the least bound: digits that cancellation takes.
    loss: float
    # The deviation of the tilted sum, roughly.
    width: float


class Planner:
    """Answers under e^log_least need only be as accurate, in absolute terms, as one at it."""

    def __init__(self, transform: Transform, quantity: Quantity, log_least: float) -> None:
        self._transform, self._quantity, self._log_least = transform, quantity, log_least

    def plan(self, ends: Floats) -> Plan:
        """The tilt that needs the fewest frequencies, of those that lose little to rounding."""
        bounds = self._filled(self._outermost(ends), ends)
        tilts, log_values = bounds.tilts, bounds.log_values
        # Half a step off those tried, and so never 0, where a tail's series has a pole.
        places = np.arange(0.5, _CHOICES * (len(tilts) - 1)) / _CHOICES
        choices = np.interp(places, np.arange(len(tilts)), tilts)
        sizes = np.interp(choices, tilts, log_values)[:, None] + np.outer(choices, ends)
        if self._quantity is Quantity.ABOVE:
            # A positive tilt gives the left tail, which is then taken from the whole mass.
            log_mass = self._transform.rough_log_value(0.0)
            sizes[choices > 0] = np.maximum(sizes[choices > 0], log_mass)
        excess = (sizes - bounds.log_expected).max(axis=1)
        losses = np.maximum(excess, 0)
        costs = bounds.periods(choices, ALIAS_DEPTH) * (FLATNESS + losses)
        allowed = losses <= MOST_LOSS
        best = int(np.argmin(np.where(allowed, costs, np.inf) if allowed.any() else losses))
        slopes = np.diff(log_values) / np.diff(tilts)
        variances = np.append(np.diff(slopes) * 2 / (tilts[2:] - tilts[:-2]), 0.0)
        variance = np.interp(choices[best], tilts[1:], variances)
        # Where nothing is left to resolve, the width is of no account.
        width = math.sqrt(variance) if excess[best] > -ALIAS_DEPTH and variance > 0 else 1.0
        return Plan(bounds, float(choices[best]), float(losses[best]), width)

    def _bounds(self, tilts: Floats, ends: Floats) -> Bounds:
        transform = self._transform
        log_values = floats([transform.rough_log_value(tilt) for tilt in tilts])
        logs = log_values[:, None] + np.outer(tilts, ends)
        # The least bound, and what the transform leaves out.
        if self._quantity is Quantity.BELOW:
            least = np.logaddexp(logs[tilts >= 0].min(axis=0), transform.log_zero)
        elif self._quantity is Quantity.ABOVE:
            least = np.logaddexp(logs[tilts <= 0].min(axis=0), transform.log_beyond)
        else:
            least = logs.min(axis=0)
        return Bounds(self._quantity, tilts, log_values, ends, np.maximum(least, self._log_least))

    def _outermost(self, ends: Floats) -> Floats:
        """Tilts outwards from 0, until they are well past the least bound at each end."""
        tried, sides = [0.0], [(1, ends[0], MOST_LOSS)]
        if self._quantity is not Quantity.BELOW:
            # Aliases from above are bounded only by tilts past the one chosen, so these go on.
            sides.append((-1, ends[1], 2 * MOST_LOSS))
        for sign, end, far_enough in sides:
            tilt, least = _FIRST_TILT * sign, self._transform.rough_log_value(0.0)
            while abs(tilt) < _LARGEST_TILT:
                tried.append(tilt)
                bound = tilt * end + self._transform.rough_log_value(tilt)
                if bound > least + far_enough or bound < self._log_least - 2 * ALIAS_DEPTH:
                    break
                # The left tail is nothing beside the right one that is wanted.
                if sign > 0 and self._quantity is Quantity.ABOVE and bound < least - ALIAS_DEPTH:
                    break
                tilt, least = _TILT_GROWTH * tilt, min(least, bound)
        return np.sort(tried)

    def _filled(self, tilts: Floats, ends: Floats) -> Bounds:
        """With more tilts wherever the least bound could hide between two."""
        bounds = self._bounds(tilts, ends)
        for _ in range(_FILLING_ROUNDS):
            logs, steps = bounds.at(ends), np.diff(bounds.tilts)
            # The log is convex, so it sags under each chord by at most this.
            slopes = np.diff(bounds.log_values) / steps
            slopes = np.concatenate([slopes[:1], slopes, slopes[-1:]])
            sags = steps * (slopes[2:] - slopes[:-2]) / 4
            lowest = np.minimum(logs[1:], logs[:-1]) - sags[:, None]
            coarse = (lowest < bounds.log_expected + _FILLED).any(axis=1) & (sags > _FILLED)
            if not coarse.any() or logs.min(axis=0).max() <= self._log_least - ALIAS_DEPTH:
                break
            middles = (bounds.tilts[:-1] + steps / 2)[coarse]
            bounds = self._bounds(np.union1d(bounds.tilts, middles), ends)
        return bounds
