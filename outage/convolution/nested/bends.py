"""Monotone maps from one log to another. Whatever is done with a constant is a chain of these."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from outage.numerics import (
    Floats,
    capped_exp,
    log_difference,
    log_expm1_exp,
    log_log1p_exp,
)


class Bend(ABC):
    @abstractmethod
    def forward(self, v: Floats) -> Floats: ...

    @abstractmethod
    def backward(self, u: Floats) -> Floats:
        """±∞ where the map never reaches u."""

    @abstractmethod
    def log_slope(self, v: Floats) -> Floats:
        """log |du/dv|."""


@dataclass(frozen=True)
class Power(Bend):
    """x becomes e^shift · x^exponent."""

    shift: float
    exponent: float = 1.0

    def forward(self, v: Floats) -> Floats:
        return self.shift + self.exponent * v

    def backward(self, u: Floats) -> Floats:
        return (u - self.shift) / self.exponent

    def log_slope(self, v: Floats) -> Floats:
        return np.full(v.shape, math.log(abs(self.exponent)))


@dataclass(frozen=True)
class Plus(Bend):
    """x becomes x + e^log_offset."""

    log_offset: float

    def forward(self, v: Floats) -> Floats:
        return np.logaddexp(v, self.log_offset)

    def backward(self, u: Floats) -> Floats:
        return log_difference(u, np.array(self.log_offset))

    def log_slope(self, v: Floats) -> Floats:
        return -np.logaddexp(0, self.log_offset - v)


@dataclass(frozen=True)
class Log1p(Bend):
    def forward(self, v: Floats) -> Floats:
        return log_log1p_exp(v)

    def backward(self, u: Floats) -> Floats:
        return log_expm1_exp(u)

    def log_slope(self, v: Floats) -> Floats:
        return -np.logaddexp(0, -v) - log_log1p_exp(v)


@dataclass(frozen=True)
class Expm1(Bend):
    def forward(self, v: Floats) -> Floats:
        return log_expm1_exp(v)

    def backward(self, u: Floats) -> Floats:
        return log_log1p_exp(u)

    def log_slope(self, v: Floats) -> Floats:
        return v + capped_exp(v) - log_expm1_exp(v)


RECIPROCAL = Power(0.0, -1.0)


@dataclass(frozen=True)
class Chain(Bend):
    steps: tuple[Bend, ...] = ()

    @property
    def rises(self) -> bool:
        return sum(isinstance(step, Power) and step.exponent < 0 for step in self.steps) % 2 == 0

    def then(self, step: Bend) -> "Chain":
        """Two steps of a kind become one, so that equal maps have equal chains."""
        before, last = self.steps[:-1], self.steps[-1] if self.steps else None
        if isinstance(step, Power) and isinstance(last, Power):
            shift = step.shift + step.exponent * last.shift
            return Chain(before).then(Power(shift, step.exponent * last.exponent))
        if isinstance(step, Plus) and isinstance(last, Plus):
            return Chain(before).then(Plus(float(np.logaddexp(last.log_offset, step.log_offset))))
        return self if step in (Power(0.0), Plus(-math.inf)) else Chain((*self.steps, step))

    def forward(self, v: Floats) -> Floats:
        for step in self.steps:
            v = step.forward(v)
        return v

    def backward(self, u: Floats) -> Floats:
        for step in reversed(self.steps):
            u = step.backward(u)
        return u

    def log_slope(self, v: Floats) -> Floats:
        total = np.zeros(v.shape)
        for step in self.steps:
            total, v = total + step.log_slope(v), step.forward(v)
        return total


def onto(low: float, high: float) -> Chain:
    """Stretches the whole line over an interval: far out, v is the log of the gap to an end."""
    chain = Chain()
    if high < math.inf:
        log_span = float(Plus(low).backward(np.array(high)))
        chain = Chain((RECIPROCAL, Plus(-log_span), RECIPROCAL))
    return chain.then(Plus(low))
