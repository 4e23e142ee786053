"""The functions g of an expectation E[g(S)]. Each takes log s and gives log g."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from outage.numerics import (
    LOG_HUGE,
    Floats,
    capped_exp,
    floats,
    log_complement,
    log_expm1_exp,
    log_log1p_exp,
    log_or_minus_inf,
    quiet_log,
    require_not_negative,
    require_positive,
)
from outage.numerics.on_demand import optimize

__all__ = ["BlockError", "BpskError", "Capacity", "Exponential", "QamError", "StopLoss", "Table"]

_QAM_ORDERS = (4, 16, 64, 256, 1024, 4096)
# A term of e^(−this) of a sum changes none of its digits.
_LOG_UNSEEN = 40.0
# Arguments of Q that cut its step into stretches which a quadrature rule takes easily.
_STEP_DEVIATIONS = (-7.0, -3.0, 0.0, 3.0, 6.0, 9.0)


class Function(ABC):
    @abstractmethod
    def log_value(self, log_s: Floats) -> Floats:
        """Defined for every s from 0 to ∞, both included."""

    @property
    @abstractmethod
    def direction(self) -> int:
        """1 if g never falls, −1 if it never rises, and 0 if it does both."""

    def log_ceiling(self) -> float:
        """The log of the least upper bound."""
        return math.inf

    def log_corners(self) -> list[float]:
        """The values of log s at which g bends sharply."""
        return []

    def log_support(self) -> tuple[float, float]:
        """The values of log s below and above which g is 0."""
        return -math.inf, math.inf


@dataclass(frozen=True)
class BpskError(Function):
    """The bit error rate of BPSK at SNR s: Q(√(2s))."""

    direction = -1

    def log_value(self, log_s: Floats) -> Floats:
        return np.where(log_s == np.inf, -np.inf, special.log_ndtr(-np.sqrt(2 * capped_exp(log_s))))

    def log_ceiling(self) -> float:
        return math.log(0.5)


@dataclass(frozen=True)
class QamError(Function):
    """The bit error rate of Gray-coded square QAM, where s is the SNR of a symbol.

    It is Σ wᵢ·Q((2i + 1)·√(3s/(order − 1))), as in Cho and Yoon (2002), "On the general BER
    expression of one- and two-dimensional amplitude modulations". Some wᵢ are negative, but the
    sum is never far from its first term, so taking that term out keeps every digit.
    """

    order: int

    direction = -1

    def __post_init__(self) -> None:
        if self.order not in _QAM_ORDERS:
            raise ValueError(f"order must be 4, 16, 64, 256, 1024 or 4096, not {self.order}")

    @cached_property
    def _weights(self) -> Floats:
        """The bit errors that noise adds, on average, by crossing the i-th boundary on an axis."""
        levels = math.isqrt(int(self.order))
        codes = [level ^ (level >> 1) for level in range(levels)]
        added = np.zeros(levels - 1)
        for sent, code in enumerate(codes):
            wrong_bits = [(code ^ other).bit_count() for other in codes[sent:]]
            added[: levels - 1 - sent] += np.diff(wrong_bits)
        # Noise of the other sign does the same.
        return 2 * added / (levels * math.log2(levels))

    def log_value(self, log_s: Floats) -> Floats:
        square = 1.5 / (self.order - 1) * capped_exp(log_s)
        root = np.sqrt(square)
        total = self._weights[0] * special.erfcx(root)
        for i in np.flatnonzero(self._weights)[1:]:
            exponent = 4 * i * (i + 1) * square
            if not (counts := exponent < _LOG_UNSEEN).any():
                break
            scaled = special.erfcx((2 * i + 1) * root[counts])
            total[counts] += self._weights[i] * scaled * np.exp(-exponent[counts])
        return np.where(log_s == np.inf, -np.inf, np.log(total / 2) - square)

    def log_ceiling(self) -> float:
        return math.log(0.5)


@dataclass(frozen=True)
class BlockError(Function):
    """The error rate of a packet of k `bits` in n `channel_uses`, in the normal approximation.

    Q((n·ln(1 + s) − k·ln 2) / √(n·(1 − (1 + s)⁻²))), after Polyanskiy, Poor and Verdú (2010),
    "Channel coding rate in the finite blocklength regime".
    """

    bits: float
    channel_uses: float

    direction = -1

    def __post_init__(self) -> None:
        require_positive(bits=self.bits, channel_uses=self.channel_uses)

    def _deviations(self, log_nats: Floats) -> Floats:
        """The argument of Q, from the log of the capacity ln(1 + s)."""
        nats = np.exp(np.maximum(log_nats, -LOG_HUGE))
        spare = self.channel_uses * nats - self.bits * math.log(2)
        return floats(spare / np.sqrt(-np.expm1(-2 * nats)) / math.sqrt(self.channel_uses))

    def log_value(self, log_s: Floats) -> Floats:
        return special.log_ndtr(-self._deviations(log_log1p_exp(log_s)))

    def log_ceiling(self) -> float:
        return 0.0

    def log_corners(self) -> list[float]:
        return list(self._log_corners)

    @cached_property
    def _log_corners(self) -> list[float]:
        def excess(log_nats: float, deviations: float) -> float:
            return float(self._deviations(floats(log_nats))[0]) - deviations

        ends = -LOG_HUGE, math.log(LOG_HUGE)
        log_nats = [
            optimize.brentq(excess, *ends, args=(deviations,), maxiter=500)
            for deviations in _STEP_DEVIATIONS
            if excess(ends[0], deviations) < 0 < excess(ends[1], deviations)
        ]
        return [float(log_s) for log_s in log_expm1_exp(floats(log_nats))]


@dataclass(frozen=True)
class Exponential(Function):
    """e^(−rate·s)."""

    rate: float

    direction = -1

    def __post_init__(self) -> None:
        require_positive(rate=self.rate)

    def log_value(self, log_s: Floats) -> Floats:
        return np.where(log_s == np.inf, -np.inf, -capped_exp(log_s + math.log(self.rate)))

    def log_ceiling(self) -> float:
        return 0.0


@dataclass(frozen=True)
class StopLoss(Function):
    """max(s − retention, 0)."""

    retention: float

    direction = 1

    def __post_init__(self) -> None:
        require_not_negative(retention=self.retention)

    def log_value(self, log_s: Floats) -> Floats:
        return log_s + log_complement(log_or_minus_inf(self.retention) - np.maximum(log_s, -1e300))

    def log_corners(self) -> list[float]:
        return [math.log(self.retention)] if self.retention else []


@dataclass(frozen=True)
class Capacity(Function):
    """log2(1 + s)."""

    direction = 1

    def log_value(self, log_s: Floats) -> Floats:
        return log_log1p_exp(log_s) - math.log(math.log(2))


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

    @property
    def direction(self) -> int:
        steps = np.diff(self.y)
        return -1 if (steps <= 0).all() else int((steps >= 0).all())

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
