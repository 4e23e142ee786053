"""A job's first step: every point that needs no sampling, solved together."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from outage.convolution.results import OutOfReachError, Values
from outage.engine.job import Job
from outage.engine.points import Aim, Point, Run, Solution
from outage.engine.targets.search import Search
from outage.estimators import Auto, Convolution
from outage.estimators.base import Estimator, Method
from outage.numerics.interrupts import checkpoint
from outage.problems import Model

# An estimate of the error above this is itself in doubt, so a sampler had better take over.
_MOST_TRUSTED_ERROR = 5e-3
# No sampler would get under this within a budget.
_LEAST_SAMPLED_ERROR = 2e-4
IMPRECISE = "its tables cannot reach this probability precisely enough"


def values_by(
    method: Method, model: Model, log_thresholds: Sequence[float], log_least: float = -math.inf
) -> tuple[Values, str | None]:
    """Exact answers have no error, and missing ones an infinite error; the text says why."""
    found = Values(np.full(len(log_thresholds), -np.inf), np.full(len(log_thresholds), np.inf))
    for index, log_threshold in enumerate(log_thresholds):
        checkpoint()
        if (certain := model.certain_log_value(log_threshold)) is not None:
            found.log_values[index], found.errors[index] = certain, 0.0
    if not (uncertain := found.errors > 0).any():
        return found, None
    try:
        solved = method.solve(model, np.array(log_thresholds)[uncertain], log_least)
    except OutOfReachError as error:
        return found, str(error)
    if solved is None:
        return found, None
    found.log_values[uncertain], found.errors[uncertain] = solved
    return found, IMPRECISE


def survey(job: Job) -> dict[int, Point]:
    # Whoever asks `auto` for replications wants samples.
    wants_samples = job.stop.replications is not None and isinstance(job.estimator, Estimator)
    method = Method() if wants_samples else job.estimator
    if job.targets:
        return dict(enumerate(_at_targets(job, method)))
    levels = [job.log_threshold(index) for index in range(job.size)]
    values, obstacle = values_by(method, job.model, levels)
    return {
        index: Point(_run(job, level, float(log_value), float(error), obstacle))
        for index, (level, log_value, error) in enumerate(zip(levels, *values, strict=True))
    }


def _at_targets(job: Job, method: Method) -> list[Point]:
    obstacles = []

    def evaluate(log_least: float, log_thresholds: list[float]) -> Values:
        values, obstacle = values_by(method, job.model, log_thresholds, log_least)
        obstacles.append(obstacle)
        if obstacle != IMPRECISE and np.isinf(values.errors).any():
            raise OutOfReachError
        return values

    log_targets = [math.log(target) for target in job.targets]
    try:
        search = Search(job.model, partial(evaluate, min(log_targets) - 6), noisy=False)
        results = search.run(log_targets)
    except OutOfReachError:
        return [Point(_run(job, None, -math.inf, math.inf, obstacles[-1]))] * job.size
    points = []
    for found in results:
        if found is None:
            points.append(Point(Run(stop_reason="no_threshold")))
            continue
        run = _run(job, found.log_threshold, found.log_p, found.error, IMPRECISE)
        if run.solution:
            points.append(Point(run, aim=Aim(found.low, found.high)))
        else:
            points.append(Point(Run(stop_reason=run.stop_reason, obstacle=run.obstacle)))
    return points


def _run(
    job: Job, log_threshold: float | None, log_value: float, error: float, obstacle: str | None
) -> Run:
    tolerance, can_sample = job.stop.relative_error, isinstance(job.estimator, Estimator)
    if error == 0:
        name = "exact" if isinstance(job.estimator, Auto) else job.estimator.name
        return Run(log_threshold, Solution(name, log_value, 0.0), stop_reason="exact")
    good_enough = max(min(tolerance, _MOST_TRUSTED_ERROR), _LEAST_SAMPLED_ERROR)
    if error <= good_enough or (error < 1 and not can_sample):
        met = error <= min(tolerance, 2 * _MOST_TRUSTED_ERROR)
        solution = Solution(Convolution.name, log_value, error)
        return Run(
            log_threshold, solution, stop_reason="relative_error" if met else "numerical_limit"
        )
    return Run(log_threshold, obstacle=obstacle, stop_reason=None if can_sample else "out_of_reach")
