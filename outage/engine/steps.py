"""The steps of a job, and how each moves a point on.

`perform` does the work and `record` is pure. A point's chunks draw from streams named by the seed,
the point and the chunk, and merge in index order, so neither the number of workers nor a retry can
change a digit.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from outage.compiled import cpu_clock
from outage.engine import stopping
from outage.engine.certain import certain_log_value
from outage.engine.job import Job
from outage.estimators.base import Plan
from outage.estimators.registry import ESTIMATORS
from outage.interrupts import checkpoint, watched_by
from outage.moments import Moments

_PLANNING = -1


class Step(NamedTuple):
    point: int
    chunk: int = _PLANNING


# Every job starts with one look at all its points together.
SURVEY = Step(-1)


@dataclass(frozen=True)
class Point:
    """All that is known of one point. It holds JSON types only."""

    plan: Plan | None = None
    # The chunks before `next_chunk`, and those after it that finished early.
    merged: Moments = field(default_factory=Moments)
    next_chunk: int = 0
    early: dict[int, Moments] = field(default_factory=dict)
    # The sizes of the round's chunks from `next_chunk` on.
    sizes: list[int] = field(default_factory=list)
    certain: float | None = None
    cpu_seconds: float = 0.0
    stop_reason: str | None = None

    @property
    def moments(self) -> Moments:
        return reduce(Moments.merged, (self.early[k] for k in sorted(self.early)), self.merged)


@dataclass(frozen=True)
class Outcome:
    cpu_seconds: float
    # None if the budget ran out first.
    result: dict[int, Point] | Moments | None


class _OutOfTimeError(Exception):
    pass


def perform(job: Job, step: Step, point: Point, seconds_left: float) -> Outcome:
    start = cpu_clock()

    def watch_budget() -> None:
        if cpu_clock() - start > seconds_left:
            raise _OutOfTimeError

    result: dict[int, Point] | Moments | None = None
    with suppress(_OutOfTimeError), watched_by(watch_budget):
        if step == SURVEY:
            result = _survey(job)
        elif step.chunk == _PLANNING:
            result = {step.point: _plan(job, step)}
        else:
            result = _sample(job, step, point)
    return Outcome(cpu_clock() - start, result)


def _stream(job: Job, step: Step) -> Generator:
    key = (step.point,) if step.chunk == _PLANNING else (step.point, step.chunk)
    return np.random.default_rng(np.random.SeedSequence(job.seed, spawn_key=key))


def _survey(job: Job) -> dict[int, Point]:
    points = {}
    for index in range(job.size):
        checkpoint()
        certain = certain_log_value(job.model, job.question(index).log_threshold)
        points[index] = Point() if certain is None else Point(certain=certain, stop_reason="exact")
    return points


def _plan(job: Job, step: Step) -> Point:
    return Point(job.estimator.plan(job.question(step.point), _stream(job, step)))


def _sample(job: Job, step: Step, point: Point) -> Moments:
    plan, rng = point.plan, _stream(job, step)
    assert plan is not None
    sample = ESTIMATORS[plan.method].sampler(job.question(step.point), plan)
    size, moments = point.sizes[step.chunk - point.next_chunk], Moments()
    with suppress(_OutOfTimeError):  # the job ends here, and keeps what it has
        while moments.count < size:
            moments = moments.merged(Moments.of(sample(rng, min(plan.block, size - moments.count))))
            checkpoint()
    return moments


def record(
    job: Job, step: Step, point: Point, outcome: Outcome
) -> tuple[dict[int, Point], dict[Step, float]]:
    """The points that a step changes, and the steps that it opens.

    Each new step has a rank. Taking the lowest rank first shares the budget fairly among points.
    """
    result = outcome.result
    if step == SURVEY:
        found = result if isinstance(result, dict) else dict.fromkeys(range(job.size), Point())
        share = outcome.cpu_seconds / job.size
        changed = {index: replace(one, cpu_seconds=share) for index, one in found.items()}
        return changed, {Step(index): 0.0 for index, one in found.items() if not one.stop_reason}
    cpu_seconds = point.cpu_seconds + outcome.cpu_seconds
    if isinstance(result, Moments):
        point = _absorb(point, step.chunk, result)
    elif result is not None:
        point = result[step.point]
    point, opened = _decide(job, step.point, replace(point, cpu_seconds=cpu_seconds))
    return {step.point: point}, opened


def _decide(job: Job, index: int, point: Point) -> tuple[Point, dict[Step, float]]:
    if point.plan is None or point.sizes:
        return point, {}
    if reason := stopping.stop_reason(point.plan, point.merged, job.stop):
        return replace(point, stop_reason=reason), {}
    sizes = stopping.next_round(point.plan, point.merged, job.stop)
    count = point.merged.count
    seconds_each = point.cpu_seconds / count if count else point.plan.work * 1e-9
    steps = {
        Step(index, point.next_chunk + k): point.cpu_seconds + k * size * seconds_each
        for k, size in enumerate(sizes)
    }
    return replace(point, sizes=sizes), steps


def _absorb(point: Point, chunk: int, moments: Moments) -> Point:
    early, merged, done = point.early | {chunk: moments}, point.merged, 0
    while point.next_chunk + done in early:
        merged = merged.merged(early.pop(point.next_chunk + done))
        done += 1
    return replace(
        point,
        merged=merged,
        early=early,
        next_chunk=point.next_chunk + done,
        sizes=point.sizes[done:],
    )


def progress(job: Job, point: Point) -> float:
    if point.stop_reason or point.plan is None:
        return float(bool(point.stop_reason))
    moments = point.moments
    return min(moments.count / stopping.replications_needed(point.plan, moments, job.stop), 0.99)
