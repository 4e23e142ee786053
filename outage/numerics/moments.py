"""Mergeable moments of replications, scaled so that 1e-400 survives."""

import math
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Self

import numpy as np

from outage.numerics import Floats, log_sum


@dataclass(frozen=True)
class Moments:
    """The mean and the central sums of powers, in units of the largest replication."""

    count: int = 0
    hits: int = 0
    log_unit: float = 0.0
    mean: float = 0.0
    m2: float = 0.0
    m3: float = 0.0
    m4: float = 0.0
    # The share of the sum that each part of the replications makes, if they come in parts.
    shares: tuple[float, ...] = ()

    @classmethod
    def of(cls, log_values: Floats) -> Self:
        if log_values.ndim == 2:
            whole = cls.of(log_sum(log_values))
            sums = np.exp(log_values - whole.log_unit).sum(axis=1)
            return (
                replace(whole, shares=tuple((sums / sums.sum()).tolist())) if whole.hits else whole
            )
        log_unit = float(log_values.max())
        if not log_unit < math.inf:
            raise FloatingPointError("a replication is not a finite number")
        if log_unit == -math.inf:
            return cls(len(log_values))
        values = np.exp(log_values - log_unit)
        mean = float(values.mean())
        values -= mean
        squares = values * values
        m2, m3, m4 = (
            float(power.sum()) for power in (squares, squares * values, squares * squares)
        )
        hits = int(np.count_nonzero(log_values > -math.inf))
        return cls(len(values), hits, log_unit, mean, m2, m3, m4)

    def merged(self, other: "Moments") -> "Moments":
        """The moments of both samples together (Pébay, 2008)."""
        if not self.count or not other.count:
            return self if self.count else other
        log_unit = max((part.log_unit for part in (self, other) if part.hits), default=0.0)
        a, b = self._in_units_of(log_unit), other._in_units_of(log_unit)
        count = a.count + b.count
        p, q, gap = a.count / count, b.count / count, b.mean - a.mean
        cross = count * p * q * gap**2
        m3 = a.m3 + b.m3 + cross * gap * (p - q) + 3 * gap * (p * b.m2 - q * a.m2)
        m4 = (
            a.m4
            + b.m4
            + cross * gap**2 * (p * p - p * q + q * q)
            + 6 * gap**2 * (p * p * b.m2 + q * q * a.m2)
            + 4 * gap * (p * b.m3 - q * a.m3)
        )
        mean = p * a.mean + q * b.mean
        parts = zip_longest(a.shares, b.shares, fillvalue=0.0)
        shares = tuple((p * a.mean * x + q * b.mean * y) / mean for x, y in parts)
        return Moments(count, a.hits + b.hits, log_unit, mean, a.m2 + b.m2 + cross, m3, m4, shares)

    def _in_units_of(self, log_unit: float) -> Self:
        r = math.exp(self.log_unit - log_unit) if self.hits else 0.0
        return replace(
            self, mean=self.mean * r, m2=self.m2 * r**2, m3=self.m3 * r**3, m4=self.m4 * r**4
        )

    @property
    def log_mean(self) -> float:
        return self.log_unit + math.log(self.mean) if self.hits else -math.inf

    @property
    def relative_error(self) -> float:
        """The standard error over the mean."""
        if not self.hits or self.count < 2:
            return math.inf
        return math.sqrt(self.m2 / (self.count - 1) / self.count) / self.mean

    @property
    def effective_size(self) -> float:
        """(Σw)² / Σw²: how many equal replications would carry the sum as well."""
        return self.count / (1 + self.m2 / self.count / self.mean**2) if self.hits else 0.0

    @property
    def variance_of_variance(self) -> float:
        """The squared relative error of the variance: near 1 when one replication makes it."""
        return self.m4 / self.m2**2 - 1 / self.count if self.m2 > 1e-100 else 0.0
