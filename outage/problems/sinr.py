"""A signal under interference and noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from outage.numerics import Floats, log_or_minus_inf, require_not_negative
from outage.problems.of_terms import TermModel, as_outcomes
from outage.terms import Continuous, Term
from outage.terms.certainty import surely_below
from outage.terms.composing import check_defined
from outage.terms.correlation import Correlation, checked
from outage.terms.operations import Ratio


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
        # A continuous signal is never 0 or ∞. Among counts, 0/0 has always been an outage.
        if not (isinstance(self.signal, Continuous) or self.is_flat):
            check_defined(self.whole)

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.signal, *self.interferers)

    @cached_property
    def whole(self) -> Ratio:
        return Ratio(self.signal, tuple(self.interferers), self.noise, correlation=self.correlation)

    def as_term(self) -> Term:
        """The SINR itself, to stand in another problem."""
        check_defined(self.whole)
        if self.interferers:
            return self.whole
        if not self.noise:
            raise ValueError("noise or an interferer is needed, or this sinr is always infinite")
        return self.signal.shifted(-math.log(self.noise))

    def certain_log_value(self, log_threshold: float) -> float | None:
        if not (self.interferers or self.noise):
            return self.signal.log_end_masses()[0]
        if (known := self._outside_the_range(log_threshold)) is not None:
            return known
        log_limit = log_threshold + log_or_minus_inf(self.noise)
        return 0.0 if surely_below(self.signal, log_limit) else None

    def log_outcome(self, log_threshold: float, log_terms: Floats) -> Floats:
        return as_outcomes(self.whole.combine(log_terms) <= log_threshold + self.tie)
