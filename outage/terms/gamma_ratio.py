"""The Fisher-Snedecor law. SciPy's incomplete beta function underflows, so its tails are tables."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, floats
from outage.numerics.special import log_gamma_density
from outage.terms.laws import sample_log_gamma
from outage.terms.tabulated import TabulatedLaw


@dataclass(frozen=True)
class LogGammaRatio(TabulatedLaw):
    """The log of one gamma variable of unit scale over another."""

    above: float
    below: float

    def exact_log_pdf(self, y: Floats) -> Floats:
        # The ratio is independent of the sum. So its density is that of the two parts over that of
        # their sum, at any sum; at the likeliest, large shapes do not cancel.
        total = self.above + self.below
        log_total = floats(math.log(total))
        return (
            log_gamma_density(self.above, log_total - np.logaddexp(0, -y))
            + log_gamma_density(self.below, log_total - np.logaddexp(0, y))
            - log_gamma_density(total, log_total)
        )

    def sample(self, rng: Generator, size: int) -> Floats:
        return sample_log_gamma(rng, self.above, size) - sample_log_gamma(rng, self.below, size)

    def bulk(self) -> tuple[float, float]:
        width = math.sqrt(1 / self.above + 1 / self.below)
        return math.log(self.above / self.below), min(1.0, width)

    def tail_index(self) -> float:
        return self.below

    def left_index(self) -> float:
        return self.above
