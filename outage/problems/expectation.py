"""The mean of a function of a sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from outage.functions import Function, StopLoss, Table
from outage.numerics import Floats, log_sum
from outage.problems.base import OpenEnd
from outage.problems.of_terms import TermModel, check_selection
from outage.problems.sums import Sum
from outage.terms import Term
from outage.terms.operations import Combined

# A sum of counts that falls on a table's end is not past it. This is well above any tie.
_LOG_PAST = 1e-9


@dataclass(frozen=True)
class Expectation(TermModel):
    """E[function(gain·Σ terms)]. It has no threshold, and the gain is 1 unless a job gives some."""

    terms: Sequence[Term]
    function: Function

    has_thresholds = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))
        check_selection("terms", None, self.terms)
        if self.log_ceiling == math.inf and self.whole.log_end_masses()[1] > -math.inf:
            raise ValueError(
                "function has an infinite mean: an sinr can have nothing against it; add noise"
            )
        if self._has_infinite_moment(1):
            raise ValueError(
                "function has an infinite mean: give every pareto term a shape above 1, "
                "and every sinr some noise"
            )

    def _has_infinite_moment(self, order: int) -> bool:
        return isinstance(self.function, StopLoss) and self.whole.tail_index <= order

    @cached_property
    def whole(self) -> Term:
        return Combined(tuple(self.terms), len(self.terms))

    @property
    def correlation(self) -> None:
        return None

    @property
    def log_ceiling(self) -> float:
        return self.function.log_ceiling()

    @property
    def has_infinite_variance(self) -> bool:
        return self._has_infinite_moment(2)

    def open_ends(self, log_threshold: float) -> list[OpenEnd]:
        """A table is flat past its ends. That assumes nothing where it has reached 0 or 1."""
        if not isinstance(table := self.function, Table):
            return []
        first, last = (math.log(x) - log_gain(log_threshold) for x in (table.x[0], table.x[-1]))
        ends = [
            ("below", Sum(self.terms), first - _LOG_PAST, table.y[0]),
            ("above", Sum(self.terms, tail="right"), last + _LOG_PAST, table.y[-1]),
        ]
        return [
            OpenEnd(name, event, at, math.log(y)) for name, event, at, y in ends if y not in (0, 1)
        ]

    def certain_log_value(self, log_threshold: float) -> float | None:
        low, high = self.whole.log_range()
        starts, ends = (end - log_gain(log_threshold) for end in self.function.log_support())
        return -math.inf if starts == math.inf or high < starts or low > ends else None

    def log_payoff(self, log_threshold: float, log_sums: Floats) -> Floats:
        return self.function.log_value(log_sums + log_gain(log_threshold))

    def log_outcome(self, log_threshold: float, log_terms: Floats) -> Floats:
        return self.log_payoff(log_threshold, log_sum(log_terms))


def log_gain(log_threshold: float) -> float:
    """A point's gain stands where other problems have their threshold; −inf there is no gain."""
    return log_threshold if log_threshold > -math.inf else 0.0
