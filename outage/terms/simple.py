"""The terms that have no parts."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from outage.numerics import Floats, capped_exp, floats, quiet_log
from outage.numerics.interrupts import checkpoint
from outage.numerics.special import log_gamma_tails
from outage.terms.base import Term
from outage.terms.laws import Law

# A count times a weight that lands on a threshold, but for rounding, counts as on it.
TIE_TOLERANCE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Simple(Term):
    """A term whose tails are known."""

    def standardise(self, log_x: ArrayLike) -> Floats:
        checkpoint()  # every density and tail starts here, in loops over thousands of terms
        return (floats(log_x) - self.location) / self.stretch

    @property
    def has_steps(self) -> bool:
        return self.is_discrete

    @abstractmethod
    def log_at_most(self, log_x: ArrayLike) -> Floats: ...

    @abstractmethod
    def log_at_least(self, log_x: ArrayLike) -> Floats: ...


@dataclass(frozen=True)
class Continuous(Simple):
    law: Law

    @property
    def is_discrete(self) -> bool:
        return False

    def log_pdf(self, log_x: ArrayLike) -> Floats:
        """The log-density of log X."""
        return self.law.log_pdf(self.standardise(log_x)) - math.log(self.stretch)

    def log_at_most(self, log_x: ArrayLike) -> Floats:
        return self.law.log_tails(self.standardise(log_x))[0]

    def log_at_least(self, log_x: ArrayLike) -> Floats:
        return self.law.log_tails(self.standardise(log_x))[1]

    def _own_draws(self, rng: Generator, size: int) -> Floats:
        return self.law.sample(rng, size)

    def _own_typical(self) -> float:
        return self.law.bulk()[0]

    def _own_indices(self) -> tuple[float, float]:
        return self.law.left_index(), self.law.tail_index()


@dataclass(frozen=True)
class Poisson(Simple):
    """A Poisson count, where Y is the log of the count."""

    rate: float

    def count_at_most(self, log_x: ArrayLike) -> Floats:
        """The largest count whose value does not exceed x."""
        return np.floor(capped_exp(self.standardise(floats(log_x) + TIE_TOLERANCE)))

    def count_at_least(self, log_x: ArrayLike) -> Floats:
        """The smallest count whose value reaches x."""
        log_count = self.standardise(floats(log_x) - TIE_TOLERANCE)
        return np.maximum(np.ceil(capped_exp(log_count)), log_count > -np.inf)

    def log_value(self, counts: Floats) -> Floats:
        return self.location + self.stretch * quiet_log(counts)

    def log_count_tails(self, counts: Floats) -> tuple[Floats, Floats]:
        """log P(N ≤ count) and log P(N > count)."""
        above, at_most = log_gamma_tails(np.clip(counts + 1, 1, 1e100), math.log(self.rate))
        return np.where(counts < 0, -np.inf, at_most), np.where(counts < 0, 0.0, above)

    def log_at_most(self, log_x: ArrayLike) -> Floats:
        return self.log_count_tails(self.count_at_most(log_x))[0]

    def log_at_least(self, log_x: ArrayLike) -> Floats:
        return self.log_count_tails(self.count_at_least(log_x) - 1)[1]

    def log_end_masses(self) -> tuple[float, float]:
        return -self.rate, -math.inf

    def _own_draws(self, rng: Generator, size: int) -> Floats:
        return quiet_log(rng.poisson(self.rate, size).astype(np.float64))

    def _own_typical(self) -> float:
        return math.log(max(self.rate, 1.0))

    def _own_indices(self) -> tuple[float, float]:
        return 0.0, math.inf


@dataclass(frozen=True)
class Constant(Simple):
    """The value e^location, which may be 0."""

    @property
    def is_zero(self) -> bool:
        return self.location == -math.inf

    def log_at_most(self, log_x: ArrayLike) -> Floats:
        return np.where(self.location <= floats(log_x) + TIE_TOLERANCE, 0.0, -np.inf)

    def log_at_least(self, log_x: ArrayLike) -> Floats:
        return np.where(self.location >= floats(log_x) - TIE_TOLERANCE, 0.0, -np.inf)

    def log_typical(self) -> float:
        return 0.0 if self.is_zero else self.location

    def log_end_masses(self) -> tuple[float, float]:
        return 0.0 if self.is_zero else -math.inf, -math.inf

    def _own_draws(self, rng: Generator, size: int) -> Floats:
        return np.zeros(size)

    def _own_typical(self) -> float:
        return 0.0

    def _own_indices(self) -> tuple[float, float]:
        return 0.0 if self.is_zero else math.inf, math.inf

    def _own_range(self) -> tuple[float, float]:
        return 0.0, 0.0


ZERO = Constant(location=-math.inf)
