"""The model of a receiver whose branches fade together."""

from dataclasses import dataclass, field

from numpy.random import Generator

from outage.numerics import Floats
from outage.problems.base import DrawCost
from outage.problems.of_terms import as_outcomes
from outage.problems.sums import Sum
from outage.terms import Term
from outage.terms.correlated_gains import CorrelatedBranches
from outage.terms.decorrelating import TotalPower, independent_terms


@dataclass(frozen=True)
class CorrelatedDiversity(Sum):
    """Its terms sum to the SNR: independent ones if that is exact, and else the receiver alone.

    It keeps the receiver either way, for the estimators that draw the gains themselves.
    """

    receiver: CorrelatedBranches = field(kw_only=True)

    @classmethod
    def of(cls, receiver: CorrelatedBranches) -> "CorrelatedDiversity":
        return cls(independent_terms(receiver) or [receiver], receiver=receiver)

    def as_term(self) -> Term:
        if len(self.terms) == 1:
            return self.terms[0]
        return TotalPower(tuple(self.terms), len(self.terms), receiver=self.receiver)

    @property
    def draw_cost(self) -> DrawCost:
        return Sum([self.receiver]).draw_cost

    def draw_outcomes(self, log_threshold: float, rng: Generator, size: int) -> Floats:
        return as_outcomes(self.receiver.sample_log(rng, size) <= log_threshold)
