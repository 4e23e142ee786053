"""The one interface behind which every estimator stands."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from numpy.random import Generator

from outage.convolution.results import Values
from outage.estimators.requirements import Requirement
from outage.numerics import Floats
from outage.problems import Model

# Gives the logs of that many independent, unbiased replications. If the plan names parts, it gives
# one row for each, and a replication is the sum of its parts.
Sampler = Callable[[Generator, int], Floats]

Fitting = TypeVar("Fitting", bound=Model)


@dataclass(frozen=True)
class Question(Generic[Fitting]):
    model: Fitting
    log_threshold: float
    # The relative error sought, for estimators that weigh planning against sampling.
    tolerance: float = 0.01


@dataclass(frozen=True)
class Plan:
    """What an estimator fixed for one point before the counted runs. It holds JSON types only."""

    method: str
    # Rough nanoseconds a replication, counted from the problem and never timed: it sizes the
    # chunks, and those must not depend on the machine.
    work: float
    # Replications drawn at once, so that they fit the cache.
    block: int = 4096
    # Particles or points in one replication.
    draws: int = 1
    # How large a rare replication may be, if that is far above the mean.
    log_exception: float | None = None
    # What the sampler needs; `details` is what the user sees.
    data: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    # The relative error that tables may add; no number of replications removes it.
    numerical_error: float = 0.0
    # No replication exceeds this, if it is given. With `binomial`, each is this or 0.
    log_ceiling: float | None = None
    binomial: bool = False
    # Below this the method's tables end, and its answer means nothing.
    log_floor: float | None = None
    # The mean square of a replication, where the method can compute it.
    log_second_moment: float | None = None
    parts: list[str] = field(default_factory=list)

    def covers(self, log_mean: float) -> bool:
        return self.log_floor is None or not -math.inf < log_mean < self.log_floor


class Method:
    """Subclasses are frozen dataclasses whose fields are their options."""

    name: ClassVar[str]
    applies_to: ClassVar[str]
    source: ClassVar[str]
    requires: ClassVar[tuple[Requirement, ...]] = ()

    def objection(self, model: Model) -> str | None:
        """Why this method does not fit the problem, or None if it does."""
        return next(filter(None, (requirement(model) for requirement in self.requires)), None)

    def solve(self, model: Model, log_thresholds: Floats, log_least: float) -> Values | None:
        """The answers at all thresholds at once, if the method needs no sampling.

        Those under `log_least` may be left out. It may raise `OutOfReachError`.
        """
        return None


class Estimator(Method, ABC, Generic[Fitting]):
    """A method that samples."""

    @abstractmethod
    def plan(self, question: Question[Fitting], rng: Generator) -> Plan: ...

    @classmethod
    @abstractmethod
    def sampler(cls, question: Question[Fitting], plan: Plan) -> Sampler: ...


AnyEstimator = Estimator[Any]


def block_for(values_per_replication: int) -> int:
    """Enough replications to hide Python's overhead, and few enough to bound the memory."""
    return max(1, min(4096, 1_000_000 // values_per_replication))
