"""The questions that the library answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from outage.functions import Function, StopLoss
from outage.numerics import require_not_negative, require_positive
from outage.problems.cdma.geometry import MOST_RINGS, cell_count
from outage.terms import Continuous, Term
from outage.terms.correlation import Correlation, checked
from outage.terms.laws import LogLomax


def _check_selection(field: str, chosen: int | None, terms: Sequence[Term]) -> None:
    if not terms:
        raise ValueError("give at least one term")
    if chosen is not None and not 1 <= chosen <= len(terms):
        raise ValueError(f"{field} must be from 1 to {len(terms)}, the number of terms")


@dataclass(frozen=True)
class Sum:
    """P(S ≤ t), or P(S ≥ t) for the right tail, where S sums the `largest` biggest terms."""

    terms: Sequence[Term]
    largest: int | None = None
    tail: Literal["left", "right"] = "left"
    correlation: Correlation | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))
        _check_selection("largest", self.largest, self.terms)
        if self.tail not in ("left", "right"):
            raise ValueError(f"tail must be 'left' or 'right', not {self.tail!r}")
        object.__setattr__(self, "correlation", checked(self.correlation, self.terms))

    @property
    def summed(self) -> int:
        return self.largest or len(self.terms)


@dataclass(frozen=True)
class Diversity:
    """P(SNR ≤ t) after combining the `select` best branches."""

    branches: Sequence[Term]
    combining: Literal["mrc", "egc", "sc"] = "mrc"
    select: int | None = None
    correlation: Correlation | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "branches", tuple(self.branches))
        _check_selection("select", self.select, self.branches)
        if self.combining not in ("mrc", "egc", "sc"):
            raise ValueError(f"combining must be 'mrc', 'egc' or 'sc', not {self.combining!r}")
        object.__setattr__(self, "correlation", checked(self.correlation, self.branches))


@dataclass(frozen=True)
class Sinr:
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


@dataclass(frozen=True)
class Expectation:
    """E[function(Σ terms)]. It has no threshold."""

    terms: Sequence[Term]
    function: Function

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))
        _check_selection("terms", None, self.terms)
        if isinstance(self.function, StopLoss) and any(tail_index(t) <= 1 for t in self.terms):
            raise ValueError(
                "function has an infinite mean: give every pareto term a shape above 1"
            )


@dataclass(frozen=True)
class CdmaUplink:
    """P(interference at the centre station > 1/t), in hexagonal cells with power control."""

    rings: int
    users_per_cell: float | Sequence[float]
    shadowing_sigma_db: float
    path_loss_exponent: float = 4.0

    def __post_init__(self) -> None:
        if not 0 <= self.rings <= MOST_RINGS:
            raise ValueError(f"rings must be from 0 to {MOST_RINGS}")
        if len(self.loads) != cell_count(self.rings):
            raise ValueError(
                f"users_per_cell must be one number or a list of {cell_count(self.rings)}, "
                f"one for each cell, not of {len(self.loads)}"
            )
        for load in self.loads:
            require_not_negative(users_per_cell=load)
        require_not_negative(shadowing_sigma_db=self.shadowing_sigma_db)
        require_positive(path_loss_exponent=self.path_loss_exponent)

    @cached_property
    def loads(self) -> tuple[float, ...]:
        if isinstance(self.users_per_cell, int | float):
            return (float(self.users_per_cell),) * cell_count(self.rings)
        return tuple(map(float, self.users_per_cell))

    @property
    def sigma(self) -> float:
        """The deviation of ln(shadowing); never quite 0, as formulas divide by it."""
        return max(self.shadowing_sigma_db * math.log(10) / 10, 1e-9)


Problem = Sum | Diversity | Sinr | Expectation | CdmaUplink
# What estimators see: a diversity receiver is a sum.
Model = Sum | Sinr | Expectation | CdmaUplink
TermModel = Sum | Sinr | Expectation


def tail_index(term: Term) -> float:
    """The order from which the term's moments are infinite."""
    if isinstance(term, Continuous) and isinstance(term.law, LogLomax):
        return term.law.shape / term.stretch
    return math.inf


def as_model(problem: Problem) -> Model:
    if not isinstance(problem, Diversity):
        return problem
    terms, largest = problem.branches, 1 if problem.combining == "sc" else problem.select
    if problem.combining == "egc":
        # Amplitudes over √L sum to the root of the SNR.
        log_root = math.log(largest or len(terms)) / 2
        terms = [branch.square_root().shifted(-log_root) for branch in terms]
    return Sum(terms, largest, "left", problem.correlation)


def threshold_exponent(problem: Problem) -> float:
    """The model's threshold is the problem's to this power."""
    return 0.5 if isinstance(problem, Diversity) and problem.combining == "egc" else 1.0


def log_ceiling(model: Model) -> float:
    """The log of a bound on the answer."""
    return model.function.log_ceiling() if isinstance(model, Expectation) else 0.0
