"""A run's answer and its interval, in logs."""

import math
from functools import lru_cache
from typing import NamedTuple

from scipy import special

from outage.engine import stopping
from outage.engine.job import Job
from outage.engine.points import Point, Run
from outage.engine.targets.search import probit
from outage.estimators.base import Plan
from outage.numerics import log_or_minus_inf
from outage.numerics.moments import Moments


class Answer(NamedTuple):
    log_mean: float
    error: float
    log_low: float
    log_high: float


def answer_of(job: Job, run: Run, confidence: float) -> Answer | None:
    ceiling = job.model.log_ceiling
    if run.solution:
        return solved_answer(run.solution.log_value, run.solution.error, confidence, ceiling)
    if not (run.plan and (moments := run.moments).count):
        return None
    ends = _sampled_interval(run.plan, moments, (1 - confidence) / 2)
    return _under(ceiling, moments.log_mean, stopping.relative_error(run.plan, moments), *ends)


def solved_answer(
    log_mean: float, error: float, confidence: float, log_ceiling: float = 0.0
) -> Answer:
    return _under(log_ceiling, log_mean, error, *_around(log_mean, error * _errors_in(confidence)))


@lru_cache(maxsize=16)
def _errors_in(confidence: float) -> float:
    """The half-width of a solved answer's interval, in its stated errors."""
    return max(-float(special.ndtri((1 - confidence) / 2)), 1.0)


def _under(ceiling: float, log_mean: float, error: float, low: float, high: float) -> Answer:
    """Weights or rounding may carry a probability a little past 1."""
    return Answer(min(log_mean, ceiling), error, min(low, ceiling), min(high, ceiling))


def _around(log_mean: float, half_width: float) -> tuple[float, float]:
    return log_mean + log_or_minus_inf(1 - half_width), log_mean + math.log1p(half_width)


def _sampled_interval(plan: Plan, moments: Moments, risk: float) -> tuple[float, float]:
    count, hits = moments.count, moments.hits
    log_most = math.inf if plan.log_ceiling is None else plan.log_ceiling
    if plan.binomial or not hits:
        # Clopper and Pearson. With no hit, it also bounds any mean of values up to the ceiling.
        high = special.betainccinv(hits + 1, count - hits, risk) if hits < count else 1.0
        margin, log_low = 2 * plan.numerical_error, -math.inf
        if hits:
            log_low = log_most + math.log(special.betaincinv(hits, count - hits + 1, risk))
        return log_low - margin, log_most + math.log(high) + margin
    if count < 2:
        return -math.inf, log_most
    half_width = -float(special.stdtrit(count - 1, risk)) * stopping.relative_error(plan, moments)
    log_low, log_high = _around(moments.log_mean, half_width)
    return log_low, min(log_high, log_most)


class Placed(NamedTuple):
    """The main answer, with the log threshold that it belongs to and that threshold's bounds."""

    answer: Answer | None
    log_threshold: float | None
    log_bounds: tuple[float, float] | None = None
    # The pilots' threshold was too far off to be corrected.
    strayed: bool = False


def placed(job: Job, index: int, point: Point, confidence: float) -> Placed:
    answer, level, aim = answer_of(job, point.main, confidence), point.main.log_threshold, point.aim
    if aim is None or level is None:
        return Placed(answer, level)
    if aim.slope is None or answer is None or not -math.inf < answer.log_mean < 0:
        return Placed(answer, level, (aim.low, aim.high))
    log_target, slope = math.log(job.targets[index]), aim.slope
    miss = answer.log_mean - log_target
    if abs(miss) > aim.plausible_miss + 5 * answer.error:
        return Placed(answer, level, (-math.inf, math.inf), strayed=True)
    middle, *ends = (
        level + float(probit(log_target) - probit(log_p)) / slope
        for log_p in (answer.log_mean, answer.log_low, answer.log_high)
    )
    moved = Answer(log_target, answer.error, answer.log_low - miss, min(answer.log_high - miss, 0))
    return Placed(moved, middle, (min(ends), max(ends)))
