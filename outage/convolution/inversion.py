"""Which series answers which threshold, and what to try when its own error is too large.

One series serves a cell of thresholds. The cells lie on a fixed lattice, so that an answer does
not depend on what else was asked. docs/largest.md has the whole method.
"""

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from outage.convolution.panels import Tables
from outage.convolution.planning import ALIAS_DEPTH, FLATNESS, MOST_LOSS, Plan, Planner, Quantity
from outage.convolution.results import OutOfReachError
from outage.convolution.series import Series
from outage.convolution.transform import Transform
from outage.numerics import Floats, Integers, capped_exp


class _Band(NamedTuple):
    # In log s.
    width: float
    # How far past the band outcomes are kept, as a share of s.
    margin: float


# A series is good enough at this relative error, which leaves most of the aim to the tables.
ENOUGH = 3e-8
# The first is the cheapest for a curve. The others shut out a far likelier hump close by, at more
# frequencies.
_BANDS = (_Band(0.6, 0.7), _Band(0.15, 0.2), _Band(0.03, 0.05))
# The filter blurs by e^(−(d·bandwidth)²/16·flatness) at a distance d. That is e^(−flatness) once
# d·bandwidth is this many times the flatness.
_BLUR = 4.0
# Bandwidth times the deviation of the tilted sum, at which a normal one has faded from the check.
_WIDTHS = 24.0
# Humps narrower than this in log x can add up to a comb, whose spectrum comes back after fading.
_COMB_WIDTH = 0.3
# The bandwidth in returns of a comb: the filter's edge, at half of it, must lie past the first.
_COMB_RETURNS = 3
# A failed series is tried again with this much more bandwidth, or this much more depth.
_WIDER, _DEEPER = 1.6, 8.0
# Enough for a hump a thousandth as wide as the threshold, beside a wide one.
_MOST_ATTEMPTS = 11
# Cells are halved for narrow sums. After this many halvings, rounding has taken the six digits.
_MOST_HALVINGS = 26
# Series and transforms that are kept for later calls: a few MB.
_MOST_KEPT = 200

Kept = TypeVar("Kept")


class _Cell(NamedTuple):
    """Thresholds from e^low to e^high, in units of e^log_top."""

    band: _Band
    log_top: float
    low: float
    high: float


class _Answers(NamedTuple):
    """The best so far at each threshold, in logs. The errors are absolute."""

    log_s: Floats
    log_values: Floats
    log_errors: Floats


class Inversion:
    """Answers under e^log_least need only be as accurate, in absolute terms, as one at it."""

    def __init__(self, tables: Tables, quantity: Quantity, log_least: float) -> None:
        self.tables, self._quantity, self._log_least = tables, quantity, log_least
        self._kept: dict[Hashable, Any] = {}

    def at(self, log_s: Floats) -> tuple[Floats, Floats]:
        """The logs of the answers, and of their absolute errors."""
        found = _Answers(log_s, np.full(len(log_s), -np.inf), np.full(len(log_s), np.inf))
        waiting = np.arange(len(log_s))
        for band in _BANDS:
            places = np.ceil(log_s[waiting] / band.width)
            for place in np.unique(places):
                cell = _Cell(band, place * band.width, -band.width, 0.0)
                self._solve_band(cell, waiting[places == place], found)
            waiting = np.flatnonzero(~self._is_enough(found.log_values, found.log_errors))
        return found.log_values, found.log_errors

    def _is_enough(self, log_values: Floats, log_errors: Floats) -> Any:
        return log_errors <= np.maximum(log_values, self._log_least) + math.log(ENOUGH)

    def _keep(self, key: Hashable, make: Callable[..., Kept], *arguments: Any) -> Kept:
        if (found := self._kept.get(key)) is None:
            if len(self._kept) > _MOST_KEPT:
                self._kept = {}
            found = self._kept[key] = make(*arguments)
        return cast(Kept, found)

    def _solve_band(self, whole: _Cell, points: Integers, found: _Answers) -> None:
        """Halves the band until one tilt suits a whole cell. A cell that fails does so alone."""
        most = 1 + whole.band.margin
        least = 0.0 if self._quantity is Quantity.BELOW else math.exp(whole.low) / most
        todo = [(whole, points)]
        while todo:
            cell, points = todo.pop()
            with suppress(OutOfReachError):
                transform = self._keep(
                    (Transform, whole), Transform, self.tables, whole.log_top, least, most
                )
                planner = Planner(transform, self._quantity, self._log_least)
                plan = self._keep((Plan, cell), planner.plan, np.exp([cell.low, cell.high]))
                if plan.loss <= MOST_LOSS:
                    self._solve_cell(cell, transform, plan, points, found)
                elif cell.high - cell.low > 0.5**_MOST_HALVINGS:
                    middle = (cell.low + cell.high) / 2
                    is_lower = found.log_s[points] - cell.log_top <= middle
                    halves = (
                        (cell._replace(high=middle), points[is_lower]),
                        (cell._replace(low=middle), points[~is_lower]),
                    )
                    todo += [half for half in halves if len(half[1])]

    def _solve_cell(
        self, cell: _Cell, transform: Transform, plan: Plan, points: Integers, found: _Answers
    ) -> None:
        """Tries more bandwidth or more depth, whichever each threshold lacks."""
        attempts = [(self._first_bandwidth(cell, plan), ALIAS_DEPTH, 0, points)]
        while attempts:
            bandwidth, depth, tries, points = attempts.pop()
            key = (Series, cell, bandwidth, depth)
            try:
                series = self._keep(key, Series, transform, plan, bandwidth, depth)
            except OutOfReachError:
                continue
            log_values, errors = series.at(np.exp(found.log_s[points] - cell.log_top))
            log_errors = errors.total
            better = log_errors < found.log_errors[points]
            found.log_values[points[better]] = log_values[better]
            found.log_errors[points[better]] = log_errors[better]
            again = ~self._is_enough(log_values, log_errors) & (tries < _MOST_ATTEMPTS)
            # No bandwidth cures rounding: that takes a narrower band.
            again &= self._is_enough(np.logaddexp(log_values, log_errors), errors.rounding + 1)
            shallow = np.maximum(errors.aliases, errors.leak) > errors.filter
            for these, wider, deeper in (
                (again & shallow, 1, _DEEPER),
                (again & ~shallow, _WIDER, 0),
            ):
                if these.any():
                    attempts.append((bandwidth * wider, depth + deeper, tries + 1, points[these]))

    def _first_bandwidth(self, cell: _Cell, plan: Plan) -> float:
        """Enough to tell the threshold from the nearest cut, and to resolve the tilted sum."""
        nearest = min(cell.band.margin, math.exp(cell.low))
        return max(
            _BLUR * (FLATNESS + plan.loss) / nearest,
            _WIDTHS / plan.width,
            _COMB_RETURNS * 2 * math.pi / self._finest_comb(cell.log_top),
        )

    def _finest_comb(self, log_top: float) -> float:
        """The least gap, over the threshold, between humps that the sum may have in a row."""
        kinds, summed = self.tables.kinds, self.tables.summed
        modes, widths = np.vstack([kind.humps for kind in kinds]).T
        is_plain = np.concatenate([[kind.is_plain] * len(kind.humps) for kind in kinds])
        sizes = capped_exp(modes - log_top)
        # Some terms must be about this large, and their own widths blur any finer comb.
        least = 1 / (2 * summed)
        blur = widths[sizes > least].min(initial=math.inf) / math.sqrt(summed)
        teeth = (is_plain == 0) & (widths < _COMB_WIDTH) & (sizes < 1) & (sizes > min(least, blur))
        return float(sizes[teeth].min(initial=math.inf))
