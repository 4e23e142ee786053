"""A filtered Fourier series of the tilted transform, which states its own error.

It is the trapezoidal rule on the Bromwich integral (Abate and Whitt, Queueing Systems 10, 1992),
with a smooth filter in place of their Euler summation. docs/largest.md derives the three errors.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from outage.convolution.planning import ALIAS_DEPTH, CLEAR_PERIOD, FLATNESS, Plan, Quantity
from outage.convolution.results import OutOfReachError
from outage.convolution.transform import Transform
from outage.numerics import Floats, floats, log_difference, quiet_log

# The check is a tenth of what the filter misses when a spike lies right on the threshold.
_CHECK_FACTOR = 10.0
# Fewer would not trace the filter's edge. More take seconds, and a sampler is then quicker.
_FEWEST_FREQUENCIES, _MOST_FREQUENCIES = 16, 40_000
# One rounding, and how many a value of the transform has had, besides one for each term.
_ROUNDING, _ROUNDINGS = 2e-16, 10
# The whole mass passes through logs of up to some tens, which round that much worse. For each term.
_MASS_ROUNDING = 1e-14
# The bounds are rough, and later aliases add to the first. In logs.
_ALIAS_SLACK = 1.0


class Errors(NamedTuple):
    """The logs of the absolute errors, by cause."""

    filter: Floats
    aliases: Floats
    rounding: Floats
    # As much of the filter's error as may come from its not being flat, which no bandwidth cures.
    leak: Floats

    @property
    def total(self) -> Floats:
        return np.logaddexp(np.logaddexp(self.filter, self.aliases), self.rounding)


class Series:
    def __init__(self, transform: Transform, plan: Plan, bandwidth: float, depth: float) -> None:
        """`depth` is how far under the expected answers the aliases are put, in logs.

        More of it is asked for where answers are far under their bounds, so it flattens the filter.
        """
        self._transform, self._plan, self._quantity = transform, plan, plan.bounds.quantity
        self._period = float(plan.bounds.periods(floats(plan.tilt), depth)[0])
        step = 2 * math.pi / self._period
        if not bandwidth < _MOST_FREQUENCIES * step:
            raise OutOfReachError("the terms need too fine a grid")
        count = max(math.ceil(bandwidth / step), _FEWEST_FREQUENCIES)
        self._frequencies = step * np.arange(count)
        self._is_complement = self._quantity is Quantity.ABOVE and plan.tilt > 0
        values, log_unit, self._log_mass = transform.values(
            plan.tilt, step, count, with_mass=self._is_complement
        )
        self._log_unit = log_unit - math.log(self._period)
        if self._quantity is not Quantity.DENSITY:
            values = values * math.copysign(1, plan.tilt) / (plan.tilt + 1j * self._frequencies)
        values[0] /= 2
        flatness = FLATNESS + plan.loss + (depth - ALIAS_DEPTH) / 2
        edge = math.sqrt(flatness) * (2 * np.arange(count) / count - 1)
        # The filter, and a bump on its edge: the check, of what moving that edge would change.
        filters = np.column_stack([special.erfc(edge), 2 * np.exp(-(edge**2))])
        self._terms = values[:, None] * filters
        self._leak = _CHECK_FACTOR * filters[0, 1] * np.abs(self._terms[:, 0]).sum()

    def at(self, thresholds: Floats) -> tuple[Floats, Errors]:
        """The answers' logs. Thresholds are in the transform's units."""
        transform, tilt, frequencies = self._transform, self._plan.tilt, self._frequencies
        sums = np.array([np.exp(1j * s * frequencies) @ self._terms for s in thresholds])
        log_scale = self._log_unit + tilt * thresholds
        log_values = quiet_log(sums[:, 0].real) + log_scale
        log_filter = quiet_log(_CHECK_FACTOR * np.abs(sums[:, 1])) + log_scale
        # Each term and each radian of phase rounds once; the filter is flat to about as much.
        roundings = _ROUNDINGS + transform.term_count + abs(tilt) + frequencies
        rounding = _ROUNDING * np.abs(self._terms[:, 0]) @ roundings
        log_rounding = quiet_log(floats(rounding)) + log_scale
        log_leak = quiet_log(floats(self._leak)) + log_scale
        log_aliases = self._log_aliases(thresholds)
        if self._quantity is Quantity.DENSITY:
            # The filter spreads a mass over about 2π/bandwidth.
            log_aliases += math.log(frequencies[-1] / (2 * math.pi))
            log_s = np.log(thresholds)
            parts = log_filter, log_aliases, log_rounding, log_leak
            return log_values + log_s, Errors(*(part + log_s for part in parts))
        if self._is_complement:
            log_values = log_difference(floats(self._log_mass), log_values)
            log_mass_error = self._log_mass + math.log(_MASS_ROUNDING * transform.term_count)
            log_rounding = np.logaddexp(log_rounding, log_mass_error)
        is_left = self._quantity is Quantity.BELOW
        log_left_out = transform.log_zero if is_left else transform.log_beyond
        errors = Errors(log_filter, log_aliases, log_rounding, log_leak)
        return np.logaddexp(log_values, log_left_out), errors

    def _log_aliases(self, thresholds: Floats) -> Floats:
        """A bound on what the series takes in from a period above each threshold, and one below."""
        bounds, tilt = self._plan.bounds, self._plan.tilt
        gaps = bounds.gaps(floats(tilt))[0]
        logs = bounds.at(thresholds) - (np.abs(gaps) * self._period)[:, None]
        found = logs[gaps < 0].min(axis=0, initial=np.inf)
        if self._period < CLEAR_PERIOD or (tilt < 0 and self._quantity is Quantity.ABOVE):
            found = np.logaddexp(found, logs[gaps > 0].min(axis=0, initial=np.inf))
        return floats(found + _ALIAS_SLACK)
