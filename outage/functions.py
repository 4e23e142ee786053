"""The functions g of an expectation E[g(S)]. Each takes log s and gives log g."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from outage.numerics import (
    Floats,
    capped_exp,
    log_complement,
    log_or_minus_inf,
    quiet_log,
    require_not_negative,
    require_positive,
)

__all__ = ["BpskError", "Capacity", "Exponential", "StopLoss", "Table"]


class Function(ABC):
    @abstractmethod
    def log_value(self, log_s: Floats) -> Floats: ...

    def log_ceiling(self) -> float:
        """The log of the least upper bound."""
        return math.inf

    def log_corners(self) -> list[float]:
        """The values of log s at which g is not smooth."""
        return []

    def log_support(self) -> tuple[float, float]:
        """The values of log s below and above which g is 0."""
        return -math.inf, math.inf


@dataclass(frozen=True)
class BpskError(Function):
    """The bit error rate of BPSK at SNR s: Q(√(2s))."""

    def log_value(self, log_s: Floats) -> Floats:
        return special.log_ndtr(-np.sqrt(2 * capped_exp(log_s)))

    def log_ceiling(self) -> float:
        return math.log(0.5)


@dataclass(frozen=True)
class Exponential(Function):
    """e^(−rate·s)."""

    rate: float

    def __post_init__(self) -> None:
        require_positive(rate=self.rate)

    def log_value(self, log_s: Floats) -> Floats:
        return -capped_exp(log_s + math.log(self.rate))

    def log_ceiling(self) -> float:
        return 0.0


@dataclass(frozen=True)
class StopLoss(Function):
    """max(s − retention, 0)."""

    retention: float

    def __post_init__(self) -> None:
        require_not_negative(retention=self.retention)

    def log_value(self, log_s: Floats) -> Floats:
        return log_s + log_complement(log_or_minus_inf(self.retention) - np.maximum(log_s, -1e300))

    def log_corners(self) -> list[float]:
        return [math.log(self.retention)] if self.retention else []


@dataclass(frozen=True)
class Capacity(Function):
    """log2(1 + s)."""

    def log_value(self, log_s: Floats) -> Floats:
        log_nats = np.where(log_s < -40, log_s, quiet_log(np.logaddexp(0, log_s)))
        return log_nats - math.log(math.log(2))


@dataclass(frozen=True)
class Table(Function):
    """A link-level error curve: log y is linear in log x, and flat past the ends.

    Beside a y of 0, y itself is linear in log x.
    """

    x: Sequence[float]
    y: Sequence[float]

    def __post_init__(self) -> None:
        if not self.x or not all(a < b < math.inf for a, b in pairwise([0, *self.x])):
            raise ValueError("x must hold rising numbers above 0")
        if len(self.y) != len(self.x) or not all(0 <= y < math.inf for y in self.y):
            raise ValueError(f"y must hold {len(self.x)} numbers, 0 or more, one for each x")

    def log_value(self, log_s: Floats) -> Floats:
        log_x, y = np.log(self.x), np.array(self.y, dtype=np.float64)
        in_logs = np.interp(log_s, log_x, np.log(np.where(y > 0, y, 1.0)))
        if y.all():
            return in_logs
        beside_zero = np.interp(log_s, log_x, y == 0) > 0
        return np.where(beside_zero, quiet_log(np.interp(log_s, log_x, y)), in_logs)

    def log_ceiling(self) -> float:
        return log_or_minus_inf(max(self.y))

    def log_support(self) -> tuple[float, float]:
        rows = [row for row, y in enumerate(self.y) if y > 0]
        log_x = [-math.inf, *self.log_corners(), math.inf]
        return (log_x[rows[0]], log_x[rows[-1] + 2]) if rows else (math.inf, -math.inf)

    def log_corners(self) -> list[float]:
        return [math.log(x) for x in self.x]
