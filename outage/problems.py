"""The questions that the library answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from outage.distributions import Poisson, Term
from outage.distributions.terms import TIE_TOLERANCE
from outage.numerics import Floats, log_or_minus_inf, log_sum, require_not_negative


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", tuple(self.terms))
        _check_selection("largest", self.largest, self.terms)
        if self.tail not in ("left", "right"):
            raise ValueError(f"tail must be 'left' or 'right', not {self.tail!r}")

    @property
    def summed(self) -> int:
        return self.largest or len(self.terms)


@dataclass(frozen=True)
class Diversity:
    """P(SNR ≤ t) after combining the `select` best branches."""

    branches: Sequence[Term]
    combining: Literal["mrc", "egc", "sc"] = "mrc"
    select: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "branches", tuple(self.branches))
        _check_selection("select", self.select, self.branches)
        if self.combining not in ("mrc", "egc", "sc"):
            raise ValueError(f"combining must be 'mrc', 'egc' or 'sc', not {self.combining!r}")


@dataclass(frozen=True)
class Sinr:
    """P(signal / (Σ interferers + noise) ≤ t)."""

    signal: Term
    interferers: Sequence[Term] = ()
    noise: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "interferers", tuple(self.interferers))
        require_not_negative(noise=self.noise)

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.signal, *self.interferers)


Problem = Sum | Diversity | Sinr
# What estimators see: a diversity receiver is a sum.
Model = Sum | Sinr


def as_model(problem: Problem) -> Model:
    if not isinstance(problem, Diversity):
        return problem
    if problem.combining == "sc":
        return Sum(problem.branches, 1)
    if problem.combining == "mrc":
        return Sum(problem.branches, problem.select)
    # Amplitudes over √L sum to the root of the SNR.
    log_root = math.log(problem.select or len(problem.branches)) / 2
    return Sum([b.square_root().shifted(-log_root) for b in problem.branches], problem.select)


def threshold_exponent(problem: Problem) -> float:
    """The model's threshold is the problem's to this power."""
    return 0.5 if isinstance(problem, Diversity) and problem.combining == "egc" else 1.0


def has_counts(model: Model) -> bool:
    return any(isinstance(term, Poisson) for term in model.terms)


def sample_terms(model: Model, rng: Generator, size: int) -> Floats:
    """The log of every term: one row a term, one column a replication."""
    return np.array([term.sample_log(rng, size) for term in model.terms])


def log_outcome(model: Model, log_threshold: float, log_terms: Floats) -> Floats:
    """0 for each column of `log_terms` that is in outage, and −inf for the others."""
    tie = TIE_TOLERANCE if has_counts(model) else 0.0
    if isinstance(model, Sinr):
        log_against = np.logaddexp(log_sum(log_terms[1:]), log_or_minus_inf(model.noise))
        hit = log_terms[0] <= log_against + log_threshold + tie
    else:
        log_total = log_sum(largest_rows(log_terms, model.summed))
        left = model.tail == "left"
        hit = log_total <= log_threshold + tie if left else log_total >= log_threshold - tie
    return np.where(hit, 0.0, -np.inf)


def largest_rows(values: Floats, count: int) -> Floats:
    """The `count` largest entries of each column."""
    if count == len(values):
        return values
    return np.sort(values, axis=0)[-count:]
