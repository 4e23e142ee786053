"""All that is known of a point while its job runs. It holds JSON types only."""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Self

from outage.estimators.base import Plan
from outage.numerics.moments import Moments


@dataclass(frozen=True)
class Solution:
    """An answer that needed no sampling."""

    method: str
    log_value: float
    error: float


@dataclass(frozen=True)
class Run:
    """One method's work at one threshold."""

    # In the model's units; None until a target's threshold is found.
    log_threshold: float | None = None
    solution: Solution | None = None
    plan: Plan | None = None
    # The chunks before `next_chunk`, and those after it that finished early.
    merged: Moments = field(default_factory=Moments)
    next_chunk: int = 0
    early: dict[int, Moments] = field(default_factory=dict)
    # The sizes of the round's chunks from `next_chunk` on.
    sizes: list[int] = field(default_factory=list)
    stop_reason: str | None = None
    # Why the deterministic engine gave no answer, if it was asked.
    obstacle: str | None = None

    @property
    def moments(self) -> Moments:
        return reduce(Moments.merged, (self.early[k] for k in sorted(self.early)), self.merged)

    @property
    def method(self) -> str | None:
        source = self.solution or self.plan
        return source.method if source else None

    def with_chunk(self, chunk: int, moments: Moments) -> Self:
        early, merged, done = self.early | {chunk: moments}, self.merged, 0
        while self.next_chunk + done in early:
            merged = merged.merged(early.pop(self.next_chunk + done))
            done += 1
        next_chunk, sizes = self.next_chunk + done, self.sizes[done:]
        return replace(self, merged=merged, early=early, next_chunk=next_chunk, sizes=sizes)


@dataclass(frozen=True)
class Aim:
    """What the search for a target's threshold learned."""

    # Log thresholds between which the true one lies.
    low: float
    high: float
    # After a search by sampling: the probit's rate of change with the log threshold, by which the
    # counted runs correct it, and how far from the target their log mean may plausibly be.
    slope: float | None = None
    plausible_miss: float = 0.0


@dataclass(frozen=True)
class Point:
    main: Run = field(default_factory=Run)
    # With `verify`, once the main run has an answer.
    check: Run | None = None
    aim: Aim | None = None
    cpu_seconds: float = 0.0
    # For a table: the share of the answer that lies past each end whose y is neither 0 nor 1.
    table_ends: dict[str, float] = field(default_factory=dict)

    @property
    def current(self) -> Run:
        return self.check or self.main

    @property
    def stop_reason(self) -> str | None:
        return self.current.stop_reason and self.main.stop_reason

    def with_current(self, run: Run) -> Self:
        return replace(self, check=run) if self.check else replace(self, main=run)
