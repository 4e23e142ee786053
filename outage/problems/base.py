"""What every problem knows of itself, so that the engine need not ask which kind it holds."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from numpy.random import Generator

from outage.numerics import Floats


class Problem(ABC):
    """Subclasses are frozen dataclasses."""

    # An expectation has none.
    has_thresholds: ClassVar[bool] = True

    @property
    @abstractmethod
    def model(self) -> "Model":
        """The form in which estimators see it: a diversity receiver is a sum."""

    @property
    def threshold_exponent(self) -> float:
        """The model's threshold is the problem's to this power."""
        return 1.0


class DrawCost(NamedTuple):
    nanoseconds: float
    # The floats that one plain draw holds.
    values: int


class OpenEnd(NamedTuple):
    """A part of the answer that rests on an assumption: a weight times an event's probability."""

    name: str
    event: "Model"
    log_threshold: float
    log_weight: float


class Model(Problem):
    @property
    def model(self) -> "Model":
        return self

    @property
    def direction(self) -> int:
        """1 if the probability rises with the threshold, and −1 if it falls."""
        return 1

    @property
    def is_discrete(self) -> bool:
        """Whether its curve is nothing but steps."""
        return False

    @property
    def log_ceiling(self) -> float:
        """The log of a bound on the answer."""
        return 0.0

    @property
    def has_infinite_variance(self) -> bool:
        return False

    def open_ends(self, log_threshold: float) -> list[OpenEnd]:
        return []

    @property
    @abstractmethod
    def draw_cost(self) -> DrawCost: ...

    @abstractmethod
    def certain_log_value(self, log_threshold: float) -> float | None:
        """The log of the answer, if that needs no estimator."""

    @abstractmethod
    def draw_levels(self, rng: Generator, size: int) -> Floats:
        """For plain draws, the log threshold at which each would just be an outage."""

    @abstractmethod
    def draw_outcomes(self, log_threshold: float, rng: Generator, size: int) -> Floats:
        """The logs of plain draws whose mean is the answer: 0 in outage, and −inf out of it."""
