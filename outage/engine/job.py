"""What is asked, and what is answered."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from outage.estimators.base import Method
from outage.estimators.registry import refusal
from outage.numerics import log_or_minus_inf, require_not_negative, require_positive
from outage.problems import Model, Problem


@dataclass(frozen=True, kw_only=True)
class Stop:
    """When to stop: at `replications` a point if that is given, or else at `relative_error`."""

    relative_error: float = 0.01
    replications: int | None = None
    # For the whole job, shared fairly among its points.
    max_cpu_seconds: float = 120.0

    def __post_init__(self) -> None:
        require_positive(relative_error=self.relative_error, max_cpu_seconds=self.max_cpu_seconds)
        if self.replications is not None:
            require_positive(replications=self.replications)


@dataclass(frozen=True)
class Job:
    problem: Problem
    thresholds: Sequence[float]
    estimator: Method
    stop: Stop
    seed: int
    confidence: float
    targets: Sequence[float] = ()
    verify: bool = False
    # Linear. They stand in place of thresholds where the problem has none.
    gains: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not self.problem.has_thresholds:
            if self.thresholds or self.targets:
                raise ValueError("an expectation has no thresholds or targets")
        elif self.gains:
            raise ValueError("gains are for an expectation; give this problem thresholds")
        elif bool(self.thresholds) == bool(self.targets):
            raise ValueError("give at least one threshold or target, and not both kinds")
        for threshold in self.thresholds:
            require_not_negative(threshold=threshold)
        for gain in self.gains:
            require_positive(gain=gain)
        if not all(0 < target < 1 for target in self.targets):
            raise ValueError("targets must lie between 0 and 1")
        if not 0 < self.confidence < 1:
            raise ValueError(f"confidence must lie between 0 and 1, not {self.confidence}")
        if reason := refusal(self.estimator, self.problem):
            raise ValueError(reason)

    @property
    def size(self) -> int:
        return len(self.thresholds or self.targets or self.gains) or 1

    @property
    def model(self) -> Model:
        return self.problem.model

    def log_threshold(self, point: int) -> float:
        """In the model's units. Not for a job with targets. A gain stands in for it."""
        if self.gains:
            return log_or_minus_inf(self.gains[point])
        threshold = self.thresholds[point] if self.thresholds else 0
        return self.problem.threshold_exponent * log_or_minus_inf(threshold)


@dataclass(frozen=True)
class Caveat:
    code: str
    message: str


@dataclass(frozen=True, kw_only=True)
class Verification:
    """A second method's answer at the same threshold. `agrees` is None while it has none."""

    estimator: str | None = None
    mean: float | None = None
    log10_mean: float | None = None
    relative_error: float | None = None
    agrees: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The answer at one threshold. None stands for a figure that is unknown or not finite."""

    threshold: float | None
    threshold_db: float | None
    estimator: str
    mean: float | None = None
    log10_mean: float | None = None
    relative_error: float | None = None
    confidence_interval: tuple[float, float | None] | None = None
    log10_confidence_interval: tuple[float | None, float | None] | None = None
    replications: int = 0
    cpu_seconds: float = 0.0
    wnrv: float | None = None
    converged: bool = False
    stop_reason: str | None = None
    warnings: list[Caveat] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    target: float | None = None
    threshold_interval: tuple[float, float | None] | None = None
    verification: Verification | None = None
    gain_db: float | None = None
