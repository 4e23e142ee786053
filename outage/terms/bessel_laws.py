"""The κ-μ, η-μ and gamma-gamma laws: a Bessel density, and tails by quadrature of it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, capped_exp
from outage.numerics.special import log_bessel_k, log_scaled_bessel_i
from outage.terms.laws import sample_log_gamma
from outage.terms.quadrature import IntegratedLaw

_LOG_2 = math.log(2)


@dataclass(frozen=True)
class LogNoncentralGamma(IntegratedLaw):
    """The log of Gamma(shape + N), with N Poisson of mean `shift`."""

    shape: float
    shift: float

    def log_pdf(self, y: Floats) -> Floats:
        log_shift = math.log(self.shift)
        root_gap = math.sqrt(self.shift) * np.expm1(np.minimum(y - log_shift, 600.0) / 2)
        bessel = log_scaled_bessel_i(self.shape - 1, _LOG_2 + (y + log_shift) / 2)
        return y + (self.shape - 1) / 2 * (y - log_shift) - root_gap**2 + bessel

    def sample(self, rng: Generator, size: int) -> Floats:
        return sample_log_gamma(rng, self.shape + rng.poisson(self.shift, size).astype(float), size)

    def bulk(self) -> tuple[float, float]:
        mean = self.shape + self.shift
        return math.log(mean), min(1.0, math.sqrt(mean + self.shift) / mean)


@dataclass(frozen=True)
class LogGammaPair(IntegratedLaw):
    """The log of A + ratio·B, with A and B gamma of one shape, and a ratio below 1."""

    shape: float
    ratio: float

    def log_pdf(self, y: Floats) -> Floats:
        order = self.shape - 0.5
        log_gap = math.log1p(-self.ratio) - math.log(self.ratio)
        constant = (
            0.5 * math.log(math.pi) - math.lgamma(self.shape) - self.shape * math.log(self.ratio)
        )
        bessel = log_scaled_bessel_i(order, y + log_gap - _LOG_2)
        return constant + y + order * (y - log_gap) - capped_exp(y) + bessel

    def sample(self, rng: Generator, size: int) -> Floats:
        first, second = (sample_log_gamma(rng, self.shape, size) for _ in range(2))
        return np.logaddexp(first, second + math.log(self.ratio))

    def bulk(self) -> tuple[float, float]:
        return math.log(self.shape * (1 + self.ratio)), min(1.0, self.shape**-0.5)


@dataclass(frozen=True)
class LogGammaProduct(IntegratedLaw):
    """The log of the product of two gamma variables of unit scale."""

    alpha: float
    beta: float

    def log_pdf(self, y: Floats) -> Floats:
        constant = _LOG_2 - math.lgamma(self.alpha) - math.lgamma(self.beta)
        bessel = log_bessel_k(abs(self.alpha - self.beta), _LOG_2 + y / 2)
        return constant + (self.alpha + self.beta) / 2 * y + bessel

    def sample(self, rng: Generator, size: int) -> Floats:
        return sample_log_gamma(rng, self.alpha, size) + sample_log_gamma(rng, self.beta, size)

    def bulk(self) -> tuple[float, float]:
        return math.log(self.alpha * self.beta), min(1.0, math.sqrt(1 / self.alpha + 1 / self.beta))
