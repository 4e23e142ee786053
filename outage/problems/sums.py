"""A tail of a sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from outage.numerics import Floats, largest_rows, log_sum
from outage.problems.of_terms import TermModel, as_outcomes, check_selection
from outage.terms import Term
from outage.terms.certainty import all_surely_below, any_surely_above
from outage.terms.composing import combined
from outage.terms.correlation import Correlation, checked
from outage.terms.operations import Combined


@dataclass(frozen=True)
class Sum(TermModel):
    """P(S ≤ t), or P(S ≥ t) for the right tail, where S sums the `largest` biggest terms."""

    terms: Sequence[Term]
    largest: int | None = None
    tail: Literal["left", "right"] = "left"
    correlation: Correlation | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))
        check_selection("largest", self.largest, self.terms)
        if self.tail not in ("left", "right"):
            raise ValueError(f"tail must be 'left' or 'right', not {self.tail!r}")
        object.__setattr__(self, "correlation", checked(self.correlation, self.terms))

    @property
    def summed(self) -> int:
        return self.largest or len(self.terms)

    @property
    def direction(self) -> int:
        return -1 if self.tail == "right" else 1

    @cached_property
    def whole(self) -> Term:
        return Combined(tuple(self.terms), self.summed, correlation=self.correlation)

    def as_term(self) -> Term:
        """The sum itself, to stand in another problem."""
        return combined(self.terms, self.summed, self.correlation)

    def certain_log_value(self, log_threshold: float) -> float | None:
        if (known := self._outside_the_range(log_threshold)) is not None:
            return known
        if self.tail == "right":
            certain = any_surely_above(self.terms, log_threshold)
        else:
            certain = all_surely_below(self.terms, log_threshold - math.log(self.summed))
        return 0.0 if certain else None

    def log_outcome(self, log_threshold: float, log_terms: Floats) -> Floats:
        log_total = log_sum(largest_rows(log_terms, self.summed))
        if self.tail == "left":
            return as_outcomes(log_total <= log_threshold + self.tie)
        return as_outcomes(log_total >= log_threshold - self.tie)
