"""What the problems that are made of terms share."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats
from outage.problems.base import DrawCost, Model
from outage.terms import Continuous, Poisson, Term
from outage.terms.chances import Mixture
from outage.terms.correlation import Correlation, sample_together
from outage.terms.simple import TIE_TOLERANCE

_NANOSECONDS_A_TERM = 20
_FLAT = (Continuous, Poisson)


class TermModel(Model):
    if TYPE_CHECKING:  # a subclass has each as a field or as a property

        @property
        def terms(self) -> Sequence[Term]: ...

        @property
        def correlation(self) -> Correlation | None: ...

    @property
    @abstractmethod
    def whole(self) -> Term:
        """What is held against the threshold, or given to the function."""

    @property
    def is_flat(self) -> bool:
        """Whether every term has a density or is a count, as in the papers."""
        return all(isinstance(term, _FLAT) for term in self.terms)

    @property
    def tie(self) -> float:
        """A value this close to the threshold, in logs, is on it."""
        return TIE_TOLERANCE if any(term.has_steps for term in self.terms) else 0.0

    @property
    def is_discrete(self) -> bool:
        return all(term.is_discrete for term in self.terms)

    @property
    def draw_cost(self) -> DrawCost:
        leaves = sum(term.leaves for term in self.terms)
        return DrawCost(_NANOSECONDS_A_TERM * (1 + leaves), math.ceil(leaves))

    def _outside_the_range(self, log_threshold: float) -> float | None:
        """The log of the answer, if the threshold is at 0, or beyond every value."""
        if log_threshold == -math.inf:
            return self.whole.log_end_masses()[0] if self.direction > 0 else 0.0
        if all(map(_has_no_bounds, self.terms)):
            return None
        best, worst = (
            self.direction * (end - log_threshold)
            for end in self.whole.log_range()[:: self.direction]
        )
        return -math.inf if best > self.tie else 0.0 if worst <= self.tie else None

    def draw_levels(self, rng: Generator, size: int) -> Floats:
        return self.whole.sample_log(rng, size)

    def sample_terms(self, rng: Generator, size: int) -> Floats:
        """The log of every term: one row a term, one column a replication."""
        return sample_together(self.terms, self.correlation, rng, size)

    @abstractmethod
    def log_outcome(self, log_threshold: float, log_terms: Floats) -> Floats:
        """As `draw_outcomes` gives it, for each column of `log_terms`."""

    def draw_outcomes(self, log_threshold: float, rng: Generator, size: int) -> Floats:
        return self.log_outcome(log_threshold, self.sample_terms(rng, size))


def _has_no_bounds(term: Term) -> bool:
    """As far as is plain at a glance, which is far quicker than working out its range."""
    if type(term) is Mixture:
        return any(map(_has_no_bounds, term.components))
    return isinstance(term, _FLAT)


def check_selection(field: str, chosen: int | None, terms: Sequence[Term]) -> None:
    if not terms:
        raise ValueError("give at least one term")
    if chosen is not None and not 1 <= chosen <= len(terms):
        raise ValueError(f"{field} must be from 1 to {len(terms)}, the number of terms")


def as_outcomes(is_outage: np.ndarray) -> Floats:
    return np.where(is_outage, 0.0, -np.inf)
