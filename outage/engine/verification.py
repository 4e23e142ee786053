"""A second opinion, by a method that shares no numerical table with the first."""

import math

from numpy.random import Generator

from outage.engine import stopping
from outage.engine.intervals import answer_of, placed
from outage.engine.job import Job, Stop
from outage.engine.points import Point, Run, Solution
from outage.engine.survey import values_by
from outage.estimators import (
    Auto,
    CdmaIs,
    Convolution,
    CovarianceScaling,
    CoverageIs,
    FadingRadial,
    FadingSequential,
    LognormalLines,
    LognormalSequential,
    LognormalTilting,
    Naive,
    PoissonIs,
)
from outage.estimators.auto import Candidate, first_that_works, fitting_candidates
from outage.estimators.base import Question
from outage.estimators.cdma_is.estimator import CdmaIsWithoutTables

STOP = Stop(relative_error=0.01)
# Two answers agree if intervals of this confidence overlap: 4.4 standard errors each.
_CONFIDENCE = 1 - 1e-5
_MOST_ERROR = 0.25
_TRIES_AT_A_CERTAINTY = 10_000
# The engine has tables of its own, but most samplers share theirs. These have none.
_WITHOUT_TABLES: list[Candidate] = [
    (Naive(), 0.01),
    (FadingSequential(), 0.0),
    (FadingRadial(), 0.0),
    (LognormalLines(), 0.0),
    (LognormalTilting(), 0.0),
    (LognormalSequential(), 0.0),
    (CovarianceScaling(), 0.0),
    (PoissonIs(), 0.0),
    (CoverageIs(), 0.0),
]


def plan_check(job: Job, point: Point, rng: Generator) -> Run:
    level, first = point.current.log_threshold, point.main.method
    assert level is not None
    question = Question(job.model, level, STOP.relative_error)
    if point.main.stop_reason == "exact":
        return Run(level, plan=Naive().plan(question, rng))
    if first != Convolution.name:
        (log_values, errors), _ = values_by(Auto(), job.model, [level])
        if errors[0] < STOP.relative_error:
            solution = Solution(Convolution.name, float(log_values[0]), float(errors[0]))
            return Run(level, solution, stop_reason="relative_error")
    has_own_tables = first in (Convolution.name, *(kind.name for kind, _ in _WITHOUT_TABLES))
    candidates = [
        (CdmaIsWithoutTables() if isinstance(kind, CdmaIs) else kind, share)
        for kind, share in (fitting_candidates(job.model) if has_own_tables else [])
    ]
    if first != Convolution.name:
        candidates = [pair for pair in _WITHOUT_TABLES if pair[0].name != first] + candidates
    candidates = [(k, s) for k, s in candidates if k.name != first and not k.objection(job.model)]
    if not candidates:
        return Run(level, stop_reason="out_of_reach")
    return Run(level, plan=first_that_works(candidates, question, rng))


def stop_for(job: Job, point: Point) -> Stop:
    """A check gives up after half of its point's share of the budget, by a count of work."""
    check = point.current
    if point.main.stop_reason == "exact":
        return Stop(replications=_TRIES_AT_A_CERTAINTY)
    assert check.plan is not None
    most = max(math.ceil(job.stop.max_cpu_seconds / job.size / 2 * 1e9 / check.plan.work), 32)
    wanted = stopping.next_round(check.plan, check.merged, STOP)
    return Stop(replications=most) if check.merged.count + sum(wanted) > most else STOP


def agrees(job: Job, index: int, point: Point) -> bool | None:
    check = point.current
    first = placed(job, index, point, _CONFIDENCE).answer
    second = answer_of(job, check, _CONFIDENCE)
    if first is None or second is None or not check.stop_reason:
        return None
    is_weak = second.error > _MOST_ERROR or (
        check.plan and stopping.doubts(check.plan, check.merged)
    )
    if is_weak and point.main.stop_reason != "exact":
        return None
    return first.log_low <= second.log_high and second.log_low <= first.log_high
