"""Scattered power of unit scale beside direct paths whose own power varies.

Given the direct power λ, the whole is Gamma(μ + N) with N Poisson of mean λ. A gamma-distributed λ
makes N negative binomial and the density a Kummer function (Paris 2014, "Statistical
characterization of κ-μ shadowed fading"). Two direct waves make λ swing with the phase between
them, and the density is the mean over that phase (Rao et al. 2015, "MGF approach to the analysis
of generalized two-ray fading models"; Romero-Jerez et al. 2017, "The fluctuating two-ray fading
model"). Nothing is subtracted, so both tails keep their digits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.numerics import Floats, Integers, capped_exp, floats, quiet_log
from outage.numerics.kronrod import log_integrals
from outage.numerics.kummer import log_scaled_kummer
from outage.numerics.tables import Table, tabulate
from outage.terms.laws import sample_log_gamma
from outage.terms.tabulated import DEPTH, QUADRATURE_TOLERANCE, TabulatedLaw, reach_of

# In log z. Below these, Kummer's function is 1 to the last digit; above, its log is straight.
_KUMMER_BREAKS = np.array([-50.0, -30, -20, -14, -10, -7, -4, -2, 0, 2, 4, 7, 10, 14, 20, 30, 50])


@dataclass(frozen=True)
class LogFluctuatingGamma(TabulatedLaw):
    """The log of Gamma(shape + N); N is Poisson, of mean `direct` times a unit-mean Gamma(m)."""

    shape: float
    direct: float
    m: float

    def exact_log_pdf(self, y: Floats) -> Floats:
        log_kummer = partial(log_scaled_kummer, self.m, self.shape)
        return _log_fluctuating_pdf(y, self.shape, floats(self.direct), self.m, log_kummer)

    def sample(self, rng: Generator, size: int) -> Floats:
        counts = rng.poisson(self.direct * rng.gamma(self.m, 1 / self.m, size))
        return sample_log_gamma(rng, self.shape + counts.astype(float), size)

    def bulk(self) -> tuple[float, float]:
        return _bulk(self.shape, self.direct, self.direct**2 / self.m)

    def left_index(self) -> float:
        return self.shape


@dataclass(frozen=True)
class LogTwoWaves(TabulatedLaw):
    """The log of the power of scatter and two waves, whose own is direct·(1 + Δ·cos(phase)).

    With a finite `m`, both waves' power is multiplied by one unit-mean Gamma(m).
    """

    direct: float
    delta: float
    m: float = math.inf

    def exact_log_pdf(self, y: Floats) -> Floats:
        # The angle is half the phase, counted from where the waves cancel most.
        weakest, swing = self.direct * (1 - self.delta), 2 * self.direct * self.delta

        def log_integrand(angle: Floats, row: Integers) -> Floats:
            return self._log_pdf_given(y[row], weakest + swing * np.sin(angle) ** 2)

        # A power is likeliest when the direct power is about equal to it.
        peak = np.arcsin(np.sqrt(np.clip(capped_exp(y) - weakest, 0, swing) / swing))
        breaks = np.column_stack([np.zeros_like(y), peak, np.full_like(y, math.pi / 2)])
        return log_integrals(log_integrand, breaks, QUADRATURE_TOLERANCE)[0] - math.log(math.pi / 2)

    def _log_pdf_given(self, y: Floats, direct: Floats) -> Floats:
        if self.m < math.inf:
            table = _kummer_table(self.m)
            return _log_fluctuating_pdf(
                y, 1.0, direct, self.m, lambda log_z: table.at(np.maximum(log_z, table.edges[0]))
            )
        amplitude, wave = np.sqrt(capped_exp(y)), np.sqrt(direct)
        return floats(y - (amplitude - wave) ** 2 + np.log(special.i0e(2 * amplitude * wave)))

    def reach(self) -> tuple[float, float]:
        # The density of the power is at most 1, and the waves in phase make its right tail.
        in_phase = floats(self.direct * (1 + self.delta))
        centre = math.log1p(in_phase[0])
        return -DEPTH, reach_of(lambda y: self._log_pdf_given(y, in_phase), centre, 1.0)[1]

    def sample(self, rng: Generator, size: int) -> Floats:
        power = self.direct * (1 + self.delta * np.cos(math.pi * rng.random(size)))
        if self.m < math.inf:
            power *= rng.gamma(self.m, 1 / self.m, size)
        along, across = rng.normal(scale=math.sqrt(0.5), size=(2, size))
        return quiet_log((np.sqrt(power) + along) ** 2 + across**2)

    def bulk(self) -> tuple[float, float]:
        spread = (1 + self.delta**2 / 2) * (1 + 1 / self.m) - 1
        return _bulk(1.0, self.direct, self.direct**2 * spread)

    def left_index(self) -> float:
        return 1.0


def _bulk(shape: float, direct: float, direct_variance: float) -> tuple[float, float]:
    mean = shape + direct
    return math.log(mean), min(1.0, math.sqrt(mean + direct + direct_variance) / mean)


def _log_fluctuating_pdf(
    y: Floats, shape: float, direct: Floats, m: float, log_kummer: Callable[[Floats], Floats]
) -> Floats:
    """x^shape·e^(−x)·(1 − p)^m·M(m, shape, p·x) / Γ(shape), where p = direct / (direct + m)."""
    rest = m / (direct + m)
    log_power = shape * y - math.lgamma(shape) - m * np.log1p(direct / m)
    return floats(
        log_power - rest * capped_exp(y) + log_kummer(y + quiet_log(direct / (direct + m)))
    )


@lru_cache(maxsize=64)
def _kummer_table(m: float) -> Table:
    return tabulate(partial(log_scaled_kummer, m, 1.0), _KUMMER_BREAKS)
