"""What the problems that are made of terms share."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats
from outage.problems.base import DrawCost, Model
from outage.terms import Poisson, Term
from outage.terms.correlation import Correlation, sample_together
from outage.terms.simple import TIE_TOLERANCE

# A probability this close to 1 is 1 as a float.
LOG_NEGLIGIBLE = math.log(2.0**-54)
_NANOSECONDS_A_TERM = 20


class TermModel(Model):
    if TYPE_CHECKING:  # a subclass has each as a field or as a property

        @property
        def terms(self) -> Sequence[Term]: ...

        @property
        def correlation(self) -> Correlation | None: ...

    @property
    def has_counts(self) -> bool:
        return any(isinstance(term, Poisson) for term in self.terms)

    @property
    def tie(self) -> float:
        """A value this close to the threshold, in logs, is on it."""
        return TIE_TOLERANCE if self.has_counts else 0.0

    @property
    def is_discrete(self) -> bool:
        return all(isinstance(term, Poisson) for term in self.terms)

    @property
    def draw_cost(self) -> DrawCost:
        return DrawCost(_NANOSECONDS_A_TERM * (1 + len(self.terms)), len(self.terms))

    def sample_terms(self, rng: Generator, size: int) -> Floats:
        """The log of every term: one row a term, one column a replication."""
        return sample_together(self.terms, self.correlation, rng, size)

    @abstractmethod
    def log_outcome(self, log_threshold: float, log_terms: Floats) -> Floats:
        """As `draw_outcomes` gives it, for each column of `log_terms`."""

    def draw_outcomes(self, log_threshold: float, rng: Generator, size: int) -> Floats:
        return self.log_outcome(log_threshold, self.sample_terms(rng, size))


def check_selection(field: str, chosen: int | None, terms: Sequence[Term]) -> None:
    if not terms:
        raise ValueError("give at least one term")
    if chosen is not None and not 1 <= chosen <= len(terms):
        raise ValueError(f"{field} must be from 1 to {len(terms)}, the number of terms")


def as_outcomes(is_outage: np.ndarray) -> Floats:
    return np.where(is_outage, 0.0, -np.inf)


def log_all_zero(terms: Sequence[Term]) -> float:
    return sum(-term.rate if isinstance(term, Poisson) else -math.inf for term in terms)


def surely_below(term: Term, log_x: float, log_doubt: float = LOG_NEGLIGIBLE) -> bool:
    # The first test only saves time: some families' tails take milliseconds.
    return term.log_typical() - 1e-9 < log_x and bool(term.log_at_least(log_x)[0] < log_doubt)


def surely_above(term: Term, log_x: float) -> bool:
    return term.log_typical() + 1e-9 > log_x and bool(term.log_at_most(log_x)[0] < LOG_NEGLIGIBLE)
