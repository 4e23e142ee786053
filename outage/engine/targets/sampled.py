"""A target's threshold by sampling alone.

Pilots find it roughly, and measure the curve's slope there. The counted runs then sample at that
threshold, and the slope turns what they miss the target by into a correction.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from outage.convolution.results import Values
from outage.engine import stopping
from outage.engine.job import Job, Stop
from outage.engine.points import Aim, Point, Run
from outage.engine.targets.search import SIGNIFICANT, Search, probit
from outage.estimators.base import AnyEstimator, Question
from outage.estimators.registry import sampler_for
from outage.numerics.interrupts import checkpoint
from outage.numerics.moments import Moments

_SLOPE_REACH = 0.3  # in the probit, each way
_SLOPE_PILOT_ERROR = 0.03
# For the bend of the curve between the two pilots.
_LEAST_SLOPE_ERROR = 0.02
# A pilot this many times off the target, in logs, is on that side even if its interval is in doubt.
_FAR = 4.0


def aim(job: Job, estimator: AnyEstimator, index: int, rng: Generator) -> Point:
    """The point, planned at its threshold."""
    target, tolerance = job.targets[index], job.stop.relative_error
    # Near 1, it is the error beside 1 − p that places a threshold.
    scale, log_target = min(1.0, (1 - target) / target), math.log(target)
    pilot_error = scale * min(tolerance * (1 if job.model.is_discrete else 2), 0.05)
    pilot = partial(_pilot, job, estimator, rng, log_target)

    def evaluate(log_thresholds: list[float]) -> Values:
        return Values(*np.array([pilot(level, pilot_error, True) for level in log_thresholds]).T)

    [found] = Search(job.model, evaluate, noisy=True).run([log_target])
    if found is None:
        return Point(Run(stop_reason="no_threshold"))
    level, aimed, added_error = found.log_threshold, Aim(found.low, found.high), 0.0
    if found.slope:
        reach = _SLOPE_REACH / abs(found.slope)
        ends = [pilot(level + side * reach, scale * _SLOPE_PILOT_ERROR, False) for side in (-1, 1)]
        log_p, errors = np.array(ends).T
        with np.errstate(invalid="ignore", divide="ignore"):
            rise = np.diff(probit(log_p))[0]
            slope_error = np.hypot(*(probit(log_p) - probit(log_p - errors))) / abs(rise)
        # Otherwise the curve is flat or broken here, and only the search's own bounds hold.
        if rise * found.slope > 0 and slope_error < 0.25:
            slope = float(rise / (2 * reach))
            level += float(probit(log_target) - probit(found.log_p)) / slope
            aimed = replace(aimed, slope=slope, plausible_miss=6 * pilot_error)
            added_error = 2 * pilot_error * math.hypot(slope_error, _LEAST_SLOPE_ERROR)
    plan = estimator.plan(Question(job.model, level, tolerance), rng)
    added_error = min(added_error, tolerance / 2)
    plan = replace(plan, numerical_error=math.hypot(plan.numerical_error, added_error))
    return Point(Run(level, plan=plan), aim=aimed)


def _pilot(
    job: Job,
    estimator: AnyEstimator,
    rng: Generator,
    log_target: float,
    log_threshold: float,
    wanted_error: float,
    side_is_enough: bool,
) -> tuple[float, float]:
    if (certain := job.model.certain_log_value(log_threshold)) is not None:
        return certain, 0.0
    question = Question(job.model, log_threshold, wanted_error)
    plan, moments = estimator.plan(question, rng), Moments()
    sample, stop = sampler_for(question, plan), Stop(relative_error=wanted_error)
    while not stopping.stop_reason(plan, moments, stop):
        checkpoint()
        size = min(plan.block, max(moments.count // 4, math.ceil(2e6 / plan.work), 5))
        moments = moments.merged(Moments.of(sample(rng, size)))
        error, miss = stopping.relative_error(plan, moments), abs(moments.log_mean - log_target)
        if not moments.hits:
            # Had the probability been the target, there would have been hits by now.
            log_each = log_target - (log_target if plan.log_ceiling is None else plan.log_ceiling)
            if moments.count > 1000 and math.log(moments.count / 12) > -log_each:
                return -math.inf, 0.0
        elif side_is_enough and moments.count >= 5:
            doubted = stopping.doubts(plan, moments)
            if miss > 1.2 * SIGNIFICANT * min(error, 1) + (_FAR if doubted else 0):
                break
    return moments.log_mean, stopping.relative_error(plan, moments)
