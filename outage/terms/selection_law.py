"""The best of Rayleigh or Rice branches that have one correlation between every pair.

Each gain is a common one, of scattered power ρ, plus its own, of power 1 − ρ. Given the amplitude u
of the common gain the branches are independent Rice variables, so the law of the best is one
integral over u (Chen and Tellambura, IEEE Trans. Commun. 52(11), 2004, section III).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.numerics import Floats, Integers, floats, log_sum, quiet_log
from outage.numerics.interrupts import checkpoint
from outage.numerics.kronrod import log_integrals
from outage.terms.correlated_gains import complex_normals, powers_of
from outage.terms.marcum import log_cdf_and_slope
from outage.terms.tabulated import DEPTH, QUADRATURE_TOLERANCE, TabulatedLaw

# Breaks about each place where the integrand may peak or turn, in its widths there.
_BREAKS = np.array([-7.0, -2.5, 0.0, 2.5, 7.0])
# Where every branch's threshold is under this in logs, the log-density is straight.
_LOG_STRAIGHT = -80.0


@dataclass(frozen=True)
class LogBestBranch(TabulatedLaw):
    """`counts[i]` branches have the scattered power exp(`log_powers[i]`). The first is 0, the most.

    All have the Rice factor `k`, and the `correlation` is above 0 and below 1.
    """

    log_powers: tuple[float, ...]
    counts: tuple[int, ...]
    k: float
    correlation: float

    def exact_log_pdf(self, y: Floats) -> Floats:
        rho, direct, size = self.correlation, math.sqrt(self.k), sum(self.counts)
        common, own = math.sqrt(rho), math.sqrt(1 - rho)

        # The variable is u less the direct path, which keeps its digits under a slight correlation.
        def log_integrand(offset: Floats, row: Integers) -> Floats:
            u = np.maximum(direct + offset, 0.0)
            log_rice = quiet_log(2 * u / rho * special.i0e(2 * u * direct / rho)) - offset**2 / rho
            return floats(log_rice + self._log_pdf_given(u / own, y[row] - math.log1p(-rho)))

        # The strongest branch cuts the integrand off at the edge. A fade of all the branches, or
        # a peak of one, draws the common gain a part of the way there.
        edge = np.exp(y / 2)[:, None] - direct
        pulls = [rho * n / (rho * n + 1 - rho) for n in (1, size)]
        places = [
            common * _BREAKS + 0 * edge,
            edge + own * _BREAKS,
            *(pull * edge + common * math.sqrt(1 - pull) * _BREAKS for pull in pulls),
        ]
        breaks = np.sort(np.maximum(np.hstack(places), -direct), axis=1)
        return log_integrals(log_integrand, breaks, QUADRATURE_TOLERANCE)[0]

    def _log_pdf_given(self, direct: Floats, y: Floats) -> Floats:
        """For independent branches with this direct amplitude."""
        log_cdf, log_slope = np.zeros(direct.size), np.full(direct.size, -np.inf)
        for log_power, count in zip(self.log_powers, self.counts, strict=True):
            checkpoint()
            radius = np.exp((y - log_power) / 2) + np.zeros_like(direct)
            one_cdf, one_slope = log_cdf_and_slope(direct.ravel(), radius.ravel())
            log_cdf += count * one_cdf
            log_slope = np.logaddexp(log_slope, math.log(count) + one_slope)
        return floats(log_cdf + log_slope).reshape(direct.shape)

    def reach(self) -> tuple[float, float]:
        weakest = min(self.log_powers)
        return _LOG_STRAIGHT + weakest, 2 * math.log(math.sqrt(self.k) + math.sqrt(DEPTH))

    def sample(self, rng: Generator, size: int) -> Floats:
        log_powers = np.repeat(self.log_powers, self.counts)[:, None]
        common = math.sqrt(self.k) + math.sqrt(self.correlation) * complex_normals(rng, 1, size)
        own = math.sqrt(1 - self.correlation) * complex_normals(rng, len(log_powers), size)
        return floats((log_powers + quiet_log(powers_of(common + own))).max(axis=0))

    def bulk(self) -> tuple[float, float]:
        rivals = float(log_sum(np.log(self.counts) + floats(self.log_powers))[0])
        mean = 1 + self.k + (1 - self.correlation) * rivals
        return math.log(mean), min(1.0, math.sqrt(1 + 2 * self.k) / mean)

    def left_index(self) -> float:
        return float(sum(self.counts))
