"""The mean of a function of a sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from outage.functions import Function, StopLoss, Table
from outage.numerics import Floats, log_sum
from outage.problems.base import OpenEnd
from outage.problems.of_terms import TermModel, check_selection
from outage.problems.sums import Sum
from outage.terms import Term

# A sum of counts that falls on a table's end is not past it. This is well above any tie.
_LOG_PAST = 1e-9


@dataclass(frozen=True)
class Expectation(TermModel):
    """E[function(Σ terms)]. It has no threshold."""

    terms: Sequence[Term]
    function: Function

    has_thresholds = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))
        check_selection("terms", None, self.terms)
        if self._has_infinite_moment(1):
            raise ValueError(
                "function has an infinite mean: give every pareto term a shape above 1"
            )

    def _has_infinite_moment(self, order: int) -> bool:
        grows_as_the_sum = isinstance(self.function, StopLoss)
        return grows_as_the_sum and any(term.tail_index <= order for term in self.terms)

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
        ends = [
            ("below", Sum(self.terms), math.log(table.x[0]) - _LOG_PAST, table.y[0]),
            (
                "above",
                Sum(self.terms, tail="right"),
                math.log(table.x[-1]) + _LOG_PAST,
                table.y[-1],
            ),
        ]
        return [
            OpenEnd(name, event, at, math.log(y)) for name, event, at, y in ends if y not in (0, 1)
        ]

    def certain_log_value(self, log_threshold: float) -> float | None:
        return -math.inf if self.log_ceiling == -math.inf else None

    def draw_levels(self, rng: Generator, size: int) -> Floats:
        return log_sum(self.sample_terms(rng, size))

    def log_outcome(self, log_threshold: float, log_terms: Floats) -> Floats:
        return self.function.log_value(log_sum(log_terms))
