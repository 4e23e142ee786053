"""The two kinds of term. Every method takes and gives log x, so that nothing underflows."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from outage.numerics import Floats, capped_exp, floats, quiet_log, require_positive
from outage.numerics.interrupts import checkpoint
from outage.numerics.special import log_gamma_tails
from outage.terms.laws import Law

# A count times a weight that lands on a threshold, but for rounding, counts as on it.
TIE_TOLERANCE = 1e-12


@dataclass(frozen=True, kw_only=True)
class _Stretched:
    """log X = location + stretch·Y, for a standard variable Y."""

    location: float = 0.0
    stretch: float = 1.0

    def weighted(self, weight: float) -> Self:
        """The term weight·X."""
        require_positive(weight=weight)
        return self.shifted(math.log(weight))

    def shifted(self, log_weight: float) -> Self:
        return replace(self, location=self.location + log_weight)

    def square_root(self) -> Self:
        return replace(self, location=self.location / 2, stretch=self.stretch / 2)

    @property
    def tail_index(self) -> float:
        """The order from which its moments are infinite."""
        return math.inf

    def standardise(self, log_x: ArrayLike) -> Floats:
        checkpoint()  # every density and tail starts here, in loops over thousands of terms
        return (floats(log_x) - self.location) / self.stretch


@dataclass(frozen=True)
class Continuous(_Stretched):
    law: Law

    @property
    def tail_index(self) -> float:
        return self.law.tail_index() / self.stretch

    def log_pdf(self, log_x: ArrayLike) -> Floats:
        """The log-density of log X."""
        return self.law.log_pdf(self.standardise(log_x)) - math.log(self.stretch)

    def log_at_most(self, log_x: ArrayLike) -> Floats:
        return self.law.log_tails(self.standardise(log_x))[0]

    def log_at_least(self, log_x: ArrayLike) -> Floats:
        return self.law.log_tails(self.standardise(log_x))[1]

    def sample_log(self, rng: Generator, size: int) -> Floats:
        return self.location + self.stretch * self.law.sample(rng, size)

    def log_typical(self) -> float:
        return self.location + self.stretch * self.law.bulk()[0]


@dataclass(frozen=True)
class Poisson(_Stretched):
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

    def sample_log(self, rng: Generator, size: int) -> Floats:
        return self.log_value(rng.poisson(self.rate, size).astype(np.float64))

    def log_typical(self) -> float:
        return self.location + self.stretch * math.log(max(self.rate, 1.0))


Term = Continuous | Poisson
