"""A signal under interference and noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, floats, log_or_minus_inf, log_sum, require_not_negative
from outage.problems.of_terms import TermModel, as_outcomes, log_all_zero, surely_below
from outage.terms import Term
from outage.terms.correlation import Correlation, checked


@dataclass(frozen=True)
class Sinr(TermModel):
    """P(signal / (Σ interferers + noise) ≤ t). In `correlation`, the signal comes first."""

    signal: Term
    interferers: Sequence[Term] = ()
    noise: float = 0.0
    correlation: Correlation | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "interferers", tuple(self.interferers))
        require_not_negative(noise=self.noise)
        object.__setattr__(self, "correlation", checked(self.correlation, self.terms))

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.signal, *self.interferers)

    def certain_log_value(self, log_threshold: float) -> float | None:
        if log_threshold == -math.inf or not (self.interferers or self.noise):
            return log_all_zero([self.signal])
        log_limit = log_threshold + log_or_minus_inf(self.noise)
        return 0.0 if surely_below(self.signal, log_limit) else None

    def _log_against(self, log_terms: Floats) -> Floats:
        return floats(np.logaddexp(log_sum(log_terms[1:]), log_or_minus_inf(self.noise)))

    def draw_levels(self, rng: Generator, size: int) -> Floats:
        log_terms = self.sample_terms(rng, size)
        with np.errstate(invalid="ignore"):  # counts may give 0/0
            return floats(log_terms[0] - self._log_against(log_terms))

    def log_outcome(self, log_threshold: float, log_terms: Floats) -> Floats:
        return as_outcomes(log_terms[0] <= self._log_against(log_terms) + log_threshold + self.tie)
