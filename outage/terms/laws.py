"""Standard laws: the shape of log X before it is shifted and stretched.

A weight, a mean in dB or the square root of equal-gain combining only shifts or stretches log X,
so every term of one shape shares one law, and with it one set of tables.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.numerics import Floats, log_complement, quiet_log
from outage.numerics.special import log_gamma_density, log_gamma_tails

# By here a log-density has straightened out, but for logarithmic factors.
_FAR_LEFT = 1e4


class Law(ABC):
    """The distribution of a real variable Y. Subclasses are hashable, so tables can be cached."""

    @abstractmethod
    def log_pdf(self, y: Floats) -> Floats: ...

    @abstractmethod
    def log_tails(self, y: Floats) -> tuple[Floats, Floats]:
        """log P(Y ≤ y) and log P(Y > y)."""

    @abstractmethod
    def sample(self, rng: Generator, size: int) -> Floats: ...

    @abstractmethod
    def bulk(self) -> tuple[float, float]:
        """A typical value and a rough width, from which searches start."""

    def tail_index(self) -> float:
        """The order from which the moments of e^Y are infinite."""
        return math.inf

    def left_index(self) -> float:
        """The same for e^(−Y): the slope at which the log-density ends on the left."""
        far = self.bulk()[0] - _FAR_LEFT * np.array([2.0, 1.0])
        return round(float(np.diff(self.log_pdf(far))[0]) / _FAR_LEFT, 3)


@dataclass(frozen=True)
class Normal(Law):
    def log_pdf(self, y: Floats) -> Floats:
        return -0.5 * (np.clip(y, -1e150, 1e150) ** 2 + math.log(2 * math.pi))

    def log_tails(self, y: Floats) -> tuple[Floats, Floats]:
        return special.log_ndtr(y), special.log_ndtr(-y)

    def sample(self, rng: Generator, size: int) -> Floats:
        return rng.standard_normal(size)

    def bulk(self) -> tuple[float, float]:
        return 0.0, 1.0

    def left_index(self) -> float:
        return math.inf


@dataclass(frozen=True)
class LogGamma(Law):
    """The log of a gamma variable of unit scale."""

    shape: float

    def log_pdf(self, y: Floats) -> Floats:
        return log_gamma_density(self.shape, y)

    def log_tails(self, y: Floats) -> tuple[Floats, Floats]:
        return log_gamma_tails(self.shape, y)

    def sample(self, rng: Generator, size: int) -> Floats:
        return sample_log_gamma(rng, self.shape, size)

    def bulk(self) -> tuple[float, float]:
        return math.log(self.shape), min(1.0, self.shape**-0.5)

    def left_index(self) -> float:
        return self.shape


@dataclass(frozen=True)
class LogLomax(Law):
    """The log of a variable with survival (1 + x)^(−shape)."""

    shape: float

    def log_pdf(self, y: Floats) -> Floats:
        return math.log(self.shape) - np.logaddexp(0, -y) - self.shape * np.logaddexp(0, y)

    def log_tails(self, y: Floats) -> tuple[Floats, Floats]:
        log_sf = -self.shape * np.logaddexp(0, y)
        return np.where(y < -100, math.log(self.shape) + y, log_complement(log_sf)), log_sf

    def sample(self, rng: Generator, size: int) -> Floats:
        log_one_plus_x = rng.standard_exponential(size) / self.shape
        return log_one_plus_x + quiet_log(-np.expm1(-log_one_plus_x))

    def bulk(self) -> tuple[float, float]:
        return -math.log(self.shape), 1.0

    def tail_index(self) -> float:
        return self.shape


def sample_log_gamma(rng: Generator, shape: float | Floats, size: int) -> Floats:
    if np.min(shape) >= 1:
        return quiet_log(rng.standard_gamma(shape, size))
    # A small shape's own draws underflow; Gamma(a) = Gamma(a + 1)·U^(1/a) does not, in logs.
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape
