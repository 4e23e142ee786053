"""The steps of a job, and how each moves a point on.

`perform` does the work and `record` is pure. A point's chunks draw from streams named by the seed,
the point and the chunk, and merge in index order, so neither the number of workers nor a retry can
change a digit.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from outage.engine import stopping, table_ends, verification
from outage.engine.intervals import placed
from outage.engine.job import Job, Stop
from outage.engine.points import Point, Run
from outage.engine.survey import survey
from outage.engine.targets import sampled
from outage.estimators.base import Estimator, Question
from outage.estimators.registry import sampler_for
from outage.numerics.compiled import cpu_clock
from outage.numerics.interrupts import checkpoint, watched_by
from outage.numerics.moments import Moments
from outage.problems import Model

_PLANNING = -1
# Of the budget that the survey leaves: the answer comes before a remark on it.
_TABLE_ENDS_BUDGET = 0.1


class Step(NamedTuple):
    point: int
    chunk: int = _PLANNING
    # 1 for the run that verifies the point.
    stage: int = 0


# Every job starts with one look at all its points together.
SURVEY = Step(-1)


@dataclass(frozen=True)
class Outcome:
    cpu_seconds: float
    # None if the budget ran out first.
    result: dict[int, Point] | Moments | None


class _OutOfTimeError(Exception):
    pass


def _watch_until(deadline: float) -> Callable[[], None]:
    def watch() -> None:
        if cpu_clock() > deadline:
            raise _OutOfTimeError

    return watch


def perform(job: Job, step: Step, point: Point, seconds_left: float) -> Outcome:
    start = cpu_clock()
    deadline = start + seconds_left
    result: dict[int, Point] | Moments | None = None
    with suppress(_OutOfTimeError), watched_by(_watch_until(deadline)):
        if step == SURVEY:
            result = _with_table_ends(job, survey(job), deadline)
        elif step.chunk == _PLANNING:
            result = {step.point: _plan(job, step, point)}
        else:
            result = _sample(job, step, point.current)
    return Outcome(cpu_clock() - start, result)


def _with_table_ends(job: Job, points: dict[int, Point], deadline: float) -> dict[int, Point]:
    if job.targets or not job.model.open_ends(job.log_threshold(0)):
        return points
    levels, shares, now = list(map(job.log_threshold, points)), None, cpu_clock()
    watch = _watch_until(now + _TABLE_ENDS_BUDGET * (deadline - now))
    with suppress(_OutOfTimeError), watched_by(watch):
        shares = table_ends.integrated_shares(job.model, levels, [p.main for p in points.values()])
    shares = shares or [table_ends.drawn_shares(job.model, level) for level in levels]
    return {
        k: replace(points[k], table_ends=found) for k, found in zip(points, shares, strict=True)
    }


def _stream(job: Job, step: Step) -> Generator:
    key: tuple[int, ...] = (step.point,) if step.chunk == _PLANNING else (step.point, step.chunk)
    if step.stage:
        key = (step.point, step.chunk + 1, step.stage)
    # The quickest of NumPy's generators.
    return Generator(np.random.SFC64(np.random.SeedSequence(job.seed, spawn_key=key)))


def _question(job: Job, run: Run) -> Question[Model]:
    assert run.log_threshold is not None
    return Question(job.model, run.log_threshold, job.stop.relative_error)


def _plan(job: Job, step: Step, point: Point) -> Point:
    rng = _stream(job, step)
    if point.check:
        return replace(point, check=verification.plan_check(job, point, rng))
    assert isinstance(job.estimator, Estimator)
    if job.targets:
        aimed = sampled.aim(job, job.estimator, step.point, rng)
        return aimed.with_current(replace(aimed.main, obstacle=point.main.obstacle))
    plan = job.estimator.plan(_question(job, point.main), rng)
    return point.with_current(replace(point.main, plan=plan))


def _sample(job: Job, step: Step, run: Run) -> Moments:
    plan, rng = run.plan, _stream(job, step)
    assert plan is not None
    sample = sampler_for(_question(job, run), plan)
    size, moments = run.sizes[step.chunk - run.next_chunk], Moments()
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
    if isinstance(result, Moments):
        found = {step.point: point.with_current(point.current.with_chunk(step.chunk, result))}
    else:
        found = result or dict.fromkeys(range(job.size) if step == SURVEY else [step.point], point)
    cpu_seconds = point.cpu_seconds + outcome.cpu_seconds / len(found)
    changed: dict[int, Point] = {}
    opened: dict[Step, float] = {}
    for index, one in found.items():
        changed[index], its_steps = _decide(job, index, replace(one, cpu_seconds=cpu_seconds))
        opened |= its_steps
    return changed, opened


def _stop(job: Job, point: Point) -> Stop:
    return verification.stop_for(job, point) if point.check else job.stop


def _decide(job: Job, index: int, point: Point) -> tuple[Point, dict[Step, float]]:
    run, stage = point.current, int(point.check is not None)
    if run.stop_reason:
        answer, log_threshold, *_ = placed(job, index, point, job.confidence)
        if point.check or not job.verify or answer is None:
            return point, {}
        return _decide(job, index, replace(point, check=Run(log_threshold)))
    if run.plan is None:
        return point, {Step(index, _PLANNING, stage): point.cpu_seconds}
    if run.sizes:
        return point, {}
    stop = _stop(job, point)
    if reason := stopping.stop_reason(run.plan, run.merged, stop):
        return _decide(job, index, point.with_current(replace(run, stop_reason=reason)))
    sizes, count = stopping.next_round(run.plan, run.merged, stop), run.merged.count
    seconds_each = point.cpu_seconds / count if count else run.plan.work * 1e-9
    steps = {
        Step(index, run.next_chunk + k, stage): point.cpu_seconds + k * size * seconds_each
        for k, size in enumerate(sizes)
    }
    return point.with_current(replace(run, sizes=sizes)), steps


def progress(job: Job, point: Point) -> float:
    if point.stop_reason:
        return 1.0
    run, done = point.current, 0.0
    if run.plan:
        moments = run.moments
        done = moments.count / stopping.replications_needed(run.plan, moments, _stop(job, point))
    return (min(done, 0.99) + bool(point.check)) / (1 + job.verify)
