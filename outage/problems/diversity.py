"""A receiver that combines its branches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from outage.problems.base import Problem
from outage.problems.correlated_diversity import CorrelatedDiversity
from outage.problems.of_terms import check_selection
from outage.problems.sums import Sum
from outage.terms import Term
from outage.terms.correlated_gains import CorrelatedBranches
from outage.terms.correlation import Correlation, checked
from outage.terms.fading_correlation import checked_fading


@dataclass(frozen=True)
class Diversity(Problem):
    """P(SNR ≤ t) after combining the `select` best branches.

    `correlation` is that of the dB values of lognormal branches. `fading_correlation` is that of
    the scattered complex gains of Rayleigh and Rice branches, whose direct paths are in phase.
    """

    branches: Sequence[Term]
    combining: Literal["mrc", "egc", "sc"] = "mrc"
    select: int | None = None
    correlation: Correlation | None = None
    fading_correlation: Correlation | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "branches", tuple(self.branches))
        check_selection("select", self.select, self.branches)
        if self.combining not in ("mrc", "egc", "sc"):
            raise ValueError(f"combining must be 'mrc', 'egc' or 'sc', not {self.combining!r}")
        object.__setattr__(self, "correlation", checked(self.correlation, self.branches))
        fading = checked_fading(self.fading_correlation, self.branches)
        object.__setattr__(self, "fading_correlation", fading)

    @cached_property
    def model(self) -> Sum:
        terms, largest = self.branches, 1 if self.combining == "sc" else self.select
        if self.fading_correlation is not None:
            summed = largest or len(terms)
            equal_gain = self.combining == "egc" and summed > 1
            receiver = CorrelatedBranches(tuple(terms), self.fading_correlation, summed, equal_gain)
            return CorrelatedDiversity.of(receiver)
        if self.combining == "egc":
            # Amplitudes over √L sum to the root of the SNR.
            log_root = math.log(largest or len(terms)) / 2
            terms = [branch.square_root().shifted(-log_root) for branch in terms]
        return Sum(terms, largest, "left", self.correlation)

    @property
    def threshold_exponent(self) -> float:
        return 0.5 if self.combining == "egc" and self.fading_correlation is None else 1.0

    def as_term(self) -> Term:
        """The combined SNR, to stand in another problem."""
        return self.model.as_term().raised(1 / self.threshold_exponent)
