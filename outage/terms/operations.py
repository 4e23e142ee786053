"""Terms that are a function of all their parts, rising or falling in each."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from outage.numerics import (
    Floats,
    floats,
    largest_rows,
    log_complement,
    log_expm1_exp,
    log_log1p_exp,
    log_or_minus_inf,
    log_sum,
)
from outage.numerics.interrupts import checkpoint
from outage.terms.base import Term
from outage.terms.correlation import Correlation, sample_together


def _log_any(log_probabilities: Iterable[float]) -> float:
    return float(log_complement(log_complement(floats([-np.inf, *log_probabilities])).sum()))


@dataclass(frozen=True, kw_only=True)
class Operation(Term):
    # Of the parts' logs, if all are lognormal. Only then are they not independent.
    correlation: Correlation | None = None

    @abstractmethod
    def combine(self, log_parts: Floats) -> Floats:
        """Y, from one row for each part."""

    @property
    def directions(self) -> Sequence[int]:
        """1 for each part with which it rises, and −1 for each with which it falls."""
        return [1] * len(self.parts)

    def _own_draws(self, rng: Generator, size: int) -> Floats:
        checkpoint()
        return self.combine(sample_together(self.parts, self.correlation, rng, size))

    def _own_typical(self) -> float:
        typical = float(self.combine(floats([[part.log_typical()] for part in self.parts]))[0])
        return typical if math.isfinite(typical) else 0.0

    def _own_range(self) -> tuple[float, float]:
        pairs = zip(self.parts, self.directions, strict=True)
        low, high = self.combine(floats([part.log_range()[::way] for part, way in pairs]))
        return float(low), float(high)

    def _ends_of_parts(self) -> Floats:
        return floats([part.log_end_masses() for part in self.parts]).T

    def _indices_of_parts(self) -> Floats:
        return floats([part.tail_indices() for part in self.parts]).T


@dataclass(frozen=True)
class Combined(Operation):
    """The sum of the `summed` largest terms."""

    terms: tuple[Term, ...]
    summed: int

    @property
    def parts(self) -> Sequence[Term]:
        return self.terms

    def combine(self, log_parts: Floats) -> Floats:
        return log_sum(largest_rows(log_parts, self.summed))

    def log_end_masses(self) -> tuple[float, float]:
        zeros, infinities = self._ends_of_parts()
        return float(zeros.sum()), _log_any(infinities)

    def _own_indices(self) -> tuple[float, float]:
        left, right = self._indices_of_parts()
        return float(left.sum()), float(right.min())


@dataclass(frozen=True)
class Ratio(Operation):
    """signal / (Σ interferers + noise). Without a signal it is 0, whatever is against it."""

    signal: Term
    interferers: tuple[Term, ...]
    noise: float

    @property
    def parts(self) -> Sequence[Term]:
        return (self.signal, *self.interferers)

    @property
    def directions(self) -> Sequence[int]:
        return [1] + [-1] * len(self.interferers)

    def combine(self, log_parts: Floats) -> Floats:
        log_against = np.logaddexp(log_sum(log_parts[1:]), log_or_minus_inf(self.noise))
        with np.errstate(invalid="ignore"):
            log_ratio: Floats = log_parts[0] - log_against
        return floats(np.where(np.isnan(log_ratio), log_parts[0], log_ratio))

    def log_against_masses(self) -> tuple[float, float]:
        """Of the denominator, as `log_end_masses`."""
        zeros, infinities = self._ends_of_parts()
        return -math.inf if self.noise else float(zeros[1:].sum()), _log_any(infinities[1:])

    def log_end_masses(self) -> tuple[float, float]:
        (zero, infinite), (quiet, jammed) = self.signal.log_end_masses(), self.log_against_masses()
        return _log_any([zero, jammed]), _log_any([infinite, quiet])

    def _own_indices(self) -> tuple[float, float]:
        left, right = self._indices_of_parts()
        against = math.inf if self.noise else left[1:].sum()
        return float(min([left[0], *right[1:]])), float(min(right[0], against))


@dataclass(frozen=True)
class Product(Operation):
    factors: tuple[Term, ...]

    @property
    def parts(self) -> Sequence[Term]:
        return self.factors

    def combine(self, log_parts: Floats) -> Floats:
        return floats(log_parts.sum(axis=0))

    def log_end_masses(self) -> tuple[float, float]:
        zeros, infinities = self._ends_of_parts()
        return _log_any(zeros), _log_any(infinities)

    def _own_indices(self) -> tuple[float, float]:
        left, right = self._indices_of_parts().min(axis=1)
        return float(left), float(right)


@dataclass(frozen=True)
class Relay(Operation):
    """The SNR over several hops: the least if each decodes, or 1 / (Π(1 + 1/hop) − 1)."""

    hops: tuple[Term, ...]
    forwarding: Literal["decode", "amplify"]

    @property
    def parts(self) -> Sequence[Term]:
        return self.hops

    def combine(self, log_parts: Floats) -> Floats:
        if self.forwarding == "decode":
            return floats(log_parts.min(axis=0))
        # Each hop adds log(1 + 1/hop).
        return -log_expm1_exp(log_sum(log_log1p_exp(-log_parts)))

    def log_end_masses(self) -> tuple[float, float]:
        zeros, infinities = self._ends_of_parts()
        return _log_any(zeros), float(infinities.sum())

    def _own_indices(self) -> tuple[float, float]:
        left, right = self._indices_of_parts()
        return float(left.min()), float(right.sum())
