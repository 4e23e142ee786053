"""A tail or the density of the L largest, as a filtered Fourier series of its tilted transform.

One series serves a cell of thresholds, and states its own error at each. The cells lie on a fixed
lattice, so that an answer does not depend on what else was asked. docs/largest.md has the bounds.
"""

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from enum import Enum
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from scipy import special

from outage.convolution.counting import Complexes
from outage.convolution.panels import Tables
from outage.convolution.results import OutOfReachError
from outage.convolution.totals import log_difference
from outage.convolution.transform import Transform
from outage.numerics import Floats, Integers, floats, quiet_log

# A series is good enough at this relative error, which leaves most of the aim to the tables.
ENOUGH = 3e-8
# A band's width in log s, and how far past it outcomes are kept, as a share of s. The first is the
# cheapest for a curve. The others shut out a far likelier hump close by, at more frequencies.
_BANDS = ((0.6, 0.7), (0.15, 0.2), (0.03, 0.05))
# The log of how much larger than the answer its Chernoff bound may be, at the tilt chosen.
# With the bound's own slack, rounding then costs about 1e-10.
_MOST_LOSS = 9.0
# Aliases are put this far under the least Chernoff bound, in logs: 1e-9, and e^5 for its slack.
_ALIAS_DEPTH = 26.0
# The filter is flat to e^(−this), and more by the loss. Its check is smaller still.
_FLATNESS = 25.0
# Bandwidth times the deviation of the tilted sum, at which a normal one has faded from the check.
_WIDTHS = 24.0
# The check is a tenth of what the filter misses when a spike lies right on the threshold.
_CHECK_FACTOR = 10.0
# A failed series is tried again with this much more bandwidth, or aliases this much deeper.
_WIDER, _DEEPER = 1.6, 8.0
# Enough for a hump a thousandth as wide as the threshold, beside a wide one.
_MOST_ATTEMPTS = 11
_MOST_FREQUENCIES = 40_000
# Cells are halved for narrow sums. After this many halvings, rounding has taken the six digits.
_MOST_HALVINGS = 26
_LARGEST_TILT = 1e9
# Rounds of filling in between the tilts tried, until the bounds are known to e^this.
_FILLING_ROUNDS, _FILLED = 7, 3.0
# Humps narrower than this in log x can add up to a comb, whose spectrum comes back after fading.
_COMB_WIDTH = 0.3
# Series and transforms that are kept for later calls: a few MB.
_MOST_KEPT = 200

Kept = TypeVar("Kept")


class Quantity(Enum):
    BELOW = "P(S ≤ s)"
    ABOVE = "P(S ≥ s)"
    DENSITY = "the density of log S"


class _Plan(NamedTuple):
    tilt: float
    loss: float
    # The deviation of the tilted sum, roughly.
    width: float
    # The transform's logs at real tilts, from which every bound comes.
    tilts: Floats
    log_values: Floats
    # The cell's ends, and the logs of the answers expected there at most.
    ends: Floats
    log_expected: Floats


class _Series(NamedTuple):
    frequencies: Floats
    # A column of filtered terms, and one of those at the filter's edge.
    terms: Complexes
    log_unit: float
    log_mass: float
    period: float


class Inversion:
    """Answers under e^log_least need only be as accurate, in absolute terms, as one at it."""

    def __init__(self, tables: Tables, quantity: Quantity, log_least: float) -> None:
        self.tables, self._quantity, self._log_least = tables, quantity, log_least
        self._kept: dict[Hashable, Any] = {}

    def at(self, log_s: Floats) -> tuple[Floats, Floats]:
        """The logs of the answers, and of their absolute errors."""
        found = np.array([np.full(len(log_s), -np.inf), np.full(len(log_s), np.inf)])
        waiting = np.arange(len(log_s))
        for band in _BANDS:
            cells = np.ceil(log_s[waiting] / band[0])
            for cell in np.unique(cells):
                with suppress(OutOfReachError):
                    self._solve_band(band, cell * band[0], log_s, waiting[cells == cell], found)
            waiting = waiting[~self._is_enough(*found[:, waiting])]
        return found[0], found[1]

    def _is_enough(self, log_values: Floats, log_errors: Floats) -> Any:
        return log_errors <= np.maximum(log_values, self._log_least) + math.log(ENOUGH)

    def _keep(self, key: Hashable, make: Callable[..., Kept], *arguments: Any) -> Kept:
        if (found := self._kept.get(key)) is None:
            if len(self._kept) > _MOST_KEPT:
                self._kept = {}
            found = self._kept[key] = make(*arguments)
        return cast(Kept, found)

    def _solve_band(
        self,
        band: tuple[float, float],
        log_top: float,
        log_s: Floats,
        points: Integers,
        found: Floats,
    ) -> None:
        width, margin = band
        least = 0.0 if self._quantity is Quantity.BELOW else math.exp(-width) / (1 + margin)
        transform = self._keep((band, log_top), Transform, self.tables, log_top, least, 1 + margin)
        todo = [(-width, 0.0, points)]
        while todo:
            low, high, points = todo.pop()
            key = (band, log_top, low, high)
            plan = self._keep(key, self._plan, transform, np.exp([low, high]))
            if plan.loss > _MOST_LOSS:
                middle = (low + high) / 2
                is_lower = log_s[points] - log_top <= middle
                halves = [(low, middle, points[is_lower]), (middle, high, points[~is_lower])]
                if high - low > 0.5**_MOST_HALVINGS:
                    todo += [half for half in halves if len(half[2])]
                continue
            bandwidth = self._first_bandwidth(plan, margin, log_top)
            attempts = [(bandwidth, _ALIAS_DEPTH, 0, points)]
            while attempts:
                bandwidth, depth, tries, points = attempts.pop()
                series = self._keep(
                    (key, bandwidth, depth), self._series, transform, plan, bandwidth, depth
                )
                ratios = np.exp(log_s[points] - log_top)
                log_values, log_parts = self._evaluate(transform, plan, series, ratios)
                log_errors = np.logaddexp.reduce(log_parts)
                better = log_errors < found[1, points]
                found[:, points[better]] = log_values[better], log_errors[better]
                # No bandwidth cures rounding: that takes a narrower band.
                log_most = np.logaddexp(log_values, log_errors)
                again = ~self._is_enough(log_values, log_errors) & (tries < _MOST_ATTEMPTS)
                again &= self._is_enough(log_most, log_parts[2] + 1)
                aliased = log_parts[1] > log_parts[0]
                for these, wider, deeper in (
                    (again & aliased, 1, _DEEPER),
                    (again & ~aliased, _WIDER, 0),
                ):
                    if these.any():
                        attempts.append(
                            (bandwidth * wider, depth + deeper, tries + 1, points[these])
                        )

    def _expected(self, transform: Transform, tilts: Floats, bounds: Floats) -> Floats:
        """The least Chernoff bound in each column, with what the transform leaves out."""
        if self._quantity is Quantity.BELOW:
            least = np.logaddexp(bounds[tilts >= 0].min(axis=0), transform.log_zero)
        elif self._quantity is Quantity.ABOVE:
            least = np.logaddexp(bounds[tilts <= 0].min(axis=0), transform.log_beyond)
        else:
            least = bounds.min(axis=0)
        return floats(np.maximum(least, self._log_least))

    def _tilts(self, transform: Transform, ends: Floats) -> tuple[Floats, Floats]:
        """Real tilts that span the least bound at both ends, and the transform's log at each."""
        tried = [0.0]
        for sign, end in ((1, ends[0]), (-1, ends[1]))[
            : 1 if self._quantity is Quantity.BELOW else 2
        ]:
            tilt, least = 3.0 * sign, transform.rough_log_value(0.0)
            while abs(tilt) < _LARGEST_TILT:
                tried.append(tilt)
                bound = tilt * end + transform.rough_log_value(tilt)
                if (
                    bound > least + _MOST_LOSS * (2 if sign < 0 else 1)
                    or bound < self._log_least - 2 * _ALIAS_DEPTH
                ):
                    break
                if sign > 0 and self._quantity is Quantity.ABOVE and bound < least - _ALIAS_DEPTH:
                    break
                tilt, least = 2.5 * tilt, min(least, bound)
        tilts = np.sort(tried)
        for round_ in range(_FILLING_ROUNDS + 1):
            log_values = floats([transform.rough_log_value(tilt) for tilt in tilts])
            bounds, steps = log_values[:, None] + np.outer(tilts, ends), np.diff(tilts)
            # The log is convex, so it sags under each chord by at most this.
            slopes = np.diff(log_values) / steps
            slopes = np.concatenate([slopes[:1], slopes, slopes[-1:]])
            sags = steps * (slopes[2:] - slopes[:-2]) / 4
            lowest = np.minimum(bounds[1:], bounds[:-1]) - sags[:, None]
            near = (lowest < self._expected(transform, tilts, bounds) + _FILLED).any(axis=1)
            coarse = (
                near
                & (sags > _FILLED)
                & (bounds.min(axis=0).max() > self._log_least - _ALIAS_DEPTH)
            )
            if round_ == _FILLING_ROUNDS or not coarse.any():
                break
            tilts = np.union1d(tilts, (tilts[:-1] + steps / 2)[coarse])
        return tilts, log_values

    def _plan(self, transform: Transform, ends: Floats) -> _Plan:
        """The tilt that needs the fewest frequencies, of those that lose little to rounding."""
        tilts, log_values = self._tilts(transform, ends)
        log_expected = self._expected(transform, tilts, log_values[:, None] + np.outer(tilts, ends))
        # Eight between each two tried, and never 0, where a tail's series has a pole.
        choices = np.interp(np.arange(0.0625, len(tilts) - 1, 0.125), np.arange(len(tilts)), tilts)
        bounds = np.interp(choices, tilts, log_values)[:, None] + np.outer(choices, ends)
        if self._quantity is Quantity.ABOVE:
            bounds[choices > 0] = np.maximum(bounds[choices > 0], transform.rough_log_value(0.0))
        losses = np.maximum((bounds - log_expected).max(axis=1), 0)
        plan = _Plan(0.0, 0.0, 0.0, tilts, log_values, ends, log_expected)
        costs = self._periods(plan, choices, _ALIAS_DEPTH) * (_FLATNESS + losses)
        best = int(
            np.argmin(
                np.where(losses <= _MOST_LOSS, costs, np.inf)
                if losses.min() <= _MOST_LOSS
                else losses
            )
        )
        slopes = np.diff(log_values) / np.diff(tilts)
        variances = np.append(np.diff(slopes) * 2 / (tilts[2:] - tilts[:-2]), 0.0)
        variance = np.interp(choices[best], tilts[1:], variances)
        # Where nothing is left to resolve, the width is of no account.
        is_felt = (bounds[best] - log_expected).max() > -_ALIAS_DEPTH and variance > 0
        width = math.sqrt(variance) if is_felt else 1.0
        return plan._replace(tilt=float(choices[best]), loss=float(losses[best]), width=width)

    def _gaps(self, plan: _Plan, choices: Floats) -> Floats:
        """From each choice to each tilt tried, and 0 where that tilt gives no bound."""
        gaps = plan.tilts - choices[:, None]
        if self._quantity is Quantity.DENSITY:
            return gaps
        return floats(gaps * (plan.tilts * choices[:, None] >= 0))

    def _periods(self, plan: _Plan, choices: Floats, depth: float) -> Floats:
        """For each choice of tilt, the least period that puts the aliases so deep."""
        excess = plan.log_values[:, None] + np.outer(plan.tilts, plan.ends) - plan.log_expected
        gaps = self._gaps(plan, choices)
        needed = np.maximum(excess.max(axis=1) + depth, 1) / np.maximum(np.abs(gaps), 1e-300)
        above, below = (np.where(side, needed, np.inf).min(axis=1) for side in (gaps < 0, gaps > 0))
        # Nothing lies under 0, unless the series is of a right tail.
        ends_at_zero = (choices > 0) | (self._quantity is Quantity.DENSITY)
        return floats(np.maximum(above, np.where(ends_at_zero, np.minimum(below, 2.0), below)))

    def _first_bandwidth(self, plan: _Plan, margin: float, log_top: float) -> float:
        """Enough to tell the threshold from the nearest cut, and to resolve the tilted sum."""
        bandwidth = max(
            4 * (_FLATNESS + plan.loss) / min(margin, plan.ends[0]), _WIDTHS / plan.width
        )
        modes, widths = np.vstack([kind.humps for kind in self.tables.kinds]).T
        summed, log_sizes = self.tables.summed, modes - log_top
        teeth = (widths < _COMB_WIDTH) & (log_sizes < 0) & (log_sizes > -math.log(2 * summed))
        if teeth.any():
            sizes = np.exp(log_sizes[teeth])
            # The filter's edge, at half the bandwidth, must lie past the comb's first return.
            bandwidth = max(bandwidth, 6 * math.pi / sizes.min())
        return float(bandwidth)

    def _series(self, transform: Transform, plan: _Plan, bandwidth: float, depth: float) -> _Series:
        period = float(self._periods(plan, floats(plan.tilt), depth)[0])
        step = 2 * math.pi / period
        if not bandwidth < _MOST_FREQUENCIES * step:
            raise OutOfReachError("the terms need too fine a grid")
        frequencies = step * np.arange(max(math.ceil(bandwidth / step), 16))
        with_mass = self._quantity is Quantity.ABOVE and plan.tilt > 0
        values, log_unit, log_mass = transform.values(
            plan.tilt, step, len(frequencies), with_mass=with_mass
        )
        if self._quantity is not Quantity.DENSITY:
            values = values * math.copysign(1, plan.tilt) / (plan.tilt + 1j * frequencies)
        values[0] /= 2
        flatness = _FLATNESS + plan.loss + (depth - _ALIAS_DEPTH) / 2
        edge = math.sqrt(flatness) * (2 * frequencies / (step * len(frequencies)) - 1)
        filters = np.column_stack([special.erfc(edge), 2 * np.exp(-(edge**2))])
        return _Series(
            frequencies, values[:, None] * filters, log_unit - math.log(period), log_mass, period
        )

    def _evaluate(
        self, transform: Transform, plan: _Plan, series: _Series, ratios: Floats
    ) -> tuple[Floats, Floats]:
        """The answers' logs, and those of their errors from the filter, aliases and rounding."""
        sums = np.array([np.exp(1j * r * series.frequencies) @ series.terms for r in ratios])
        log_scale = series.log_unit + plan.tilt * ratios
        log_values = quiet_log(sums[:, 0].real) + log_scale
        log_filter = quiet_log(_CHECK_FACTOR * np.abs(sums[:, 1])) + log_scale
        # Each term and each radian of phase rounds once; the filter is flat to about as much.
        sizes, count = np.abs(series.terms[:, 0]), self.tables.copies.sum()
        rounding = 2e-16 * sizes @ (10 + count + abs(plan.tilt) + series.frequencies)
        log_rounding = quiet_log(floats(rounding)) + log_scale
        gaps = self._gaps(plan, floats(plan.tilt))[0]
        bounds = (plan.log_values - np.abs(gaps) * series.period)[:, None] + np.outer(
            plan.tilts, ratios
        )
        log_alias = bounds[gaps < 0].min(axis=0, initial=np.inf)
        if series.period < 2 or (plan.tilt < 0 and self._quantity is Quantity.ABOVE):
            log_alias = np.logaddexp(log_alias, bounds[gaps > 0].min(axis=0, initial=np.inf))
        # The bounds are rough, and later aliases add to the first.
        log_alias = log_alias + 1
        if self._quantity is Quantity.DENSITY:
            # The filter spreads a mass over about 2π/bandwidth.
            log_alias += math.log(series.frequencies[-1] / (2 * math.pi))
            return log_values + np.log(ratios), np.array(
                [log_filter, log_alias, log_rounding]
            ) + np.log(ratios)
        if self._quantity is Quantity.BELOW:
            log_values = np.logaddexp(log_values, transform.log_zero)
        else:
            if plan.tilt > 0:
                log_values = log_difference(floats(series.log_mass), log_values)
                log_rounding = np.logaddexp(log_rounding, series.log_mass + math.log(1e-14 * count))
            log_values = np.logaddexp(log_values, transform.log_beyond)
        return log_values, np.array([log_filter, log_alias, log_rounding])
