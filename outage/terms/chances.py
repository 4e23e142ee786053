"""Terms in which chance decides which parts there are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, floats, log_or_minus_inf, log_sum
from outage.numerics.interrupts import checkpoint
from outage.terms.base import Term
from outage.terms.simple import ZERO

# Copies are drawn in pieces of this many, so that memory does not grow with their number.
_COPIES_AT_ONCE = 100_000


@dataclass(frozen=True)
class Mixture(Term):
    """One of the components. A term with an activity is a mixture with `ZERO`."""

    components: tuple[Term, ...]
    probabilities: tuple[float, ...]

    @property
    def parts(self) -> Sequence[Term]:
        return self.components

    def _own_draws(self, rng: Generator, size: int) -> Floats:
        chosen = np.searchsorted(np.cumsum(self.probabilities[:-1]), rng.random(size), "right")
        draws = np.empty(size)
        for index, component in enumerate(self.components):
            if count := int(np.count_nonzero(here := chosen == index)):
                draws[here] = component.sample_log(rng, count)
        return draws

    def _own_typical(self) -> float:
        pairs = zip(self.probabilities, self.components, strict=True)
        return max(pairs, key=lambda pair: (pair[1] != ZERO, pair[0]))[1].log_typical()

    def _own_range(self) -> tuple[float, float]:
        lows, highs = zip(*(part.log_range() for part in self.components), strict=True)
        return min(lows), max(highs)

    def log_end_masses(self) -> tuple[float, float]:
        ends = floats([part.log_end_masses() for part in self.components])
        zero, infinite = log_sum(ends + np.log(self.probabilities)[:, None])
        return float(zero), float(infinite)

    def _own_indices(self) -> tuple[float, float]:
        lefts, rights = zip(*(part.tail_indices() for part in self.components), strict=True)
        return min(lefts), min(rights)


@dataclass(frozen=True)
class PoissonSum(Term):
    """The sum of a Poisson number of independent copies."""

    term: Term
    mean_count: float

    @property
    def parts(self) -> Sequence[Term]:
        return (self.term,)

    @property
    def leaves(self) -> float:
        return 1 + self.mean_count * self.term.leaves

    def _own_draws(self, rng: Generator, size: int) -> Floats:
        ends, sums = np.cumsum(rng.poisson(self.mean_count, size)), np.full(size, -np.inf)
        total, piece = int(ends[-1]), math.ceil(_COPIES_AT_ONCE / self.term.leaves)
        for start in range(0, total, piece):
            checkpoint()
            owners = np.searchsorted(ends, np.arange(start, min(start + piece, total)), "right")
            firsts = np.flatnonzero(np.diff(owners, prepend=-1))
            found = np.logaddexp.reduceat(self.term.sample_log(rng, len(owners)), firsts)
            sums[owners[firsts]] = np.logaddexp(sums[owners[firsts]], found)
        return sums

    def _own_typical(self) -> float:
        return self.term.log_typical() + math.log(max(self.mean_count, 1.0))

    def log_end_masses(self) -> tuple[float, float]:
        zero, infinite = self.term.log_end_masses()
        any_infinite = -math.expm1(-self.mean_count * math.exp(infinite))
        return self.mean_count * math.expm1(zero), log_or_minus_inf(any_infinite)

    def _own_indices(self) -> tuple[float, float]:
        return 0.0, self.term.tail_index
