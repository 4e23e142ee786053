"""Whether an interval can be trusted, and how much more to sample. All pure functions."""

import math

from outage.engine.job import Caveat, Stop
from outage.estimators.base import Plan
from outage.numerics.moments import Moments

_FEWEST_REPLICATIONS = 20
_FEWEST_HITS = 30
# Effective replications needed: the first for equal weights, and up to the second for uneven ones,
# whose largest may still be unseen (benchmarks/calibration.py).
_FEWEST_EFFECTIVE, _AMPLE_EFFECTIVE = 100, 2000
# The usual limit in particle transport codes, for trusting a normal interval.
_MOST_VARIANCE_OF_VARIANCE = 0.1
_FIRST_REPLICATIONS = 32
_FIRST_ROUND_WORK = 1e7
_CHUNK_WORK = 3e8
_MOST_CHUNKS = 256
_MOST_GROWTH = 15


def relative_error(plan: Plan, moments: Moments) -> float:
    sampling = moments.relative_error
    if moments.hits:
        # However alike the draws were, they cannot rule out an exception rarer than one in all.
        log_size = 0.0 if plan.log_exception is None else plan.log_exception - moments.log_mean
        sampling = max(sampling, math.exp(min(log_size, 300)) / (moments.count * plan.draws))
    if plan.log_second_moment is not None and moments.hits:
        # A sample that has not yet met the largest weights understates its variance.
        variance = math.expm1(min(max(plan.log_second_moment - 2 * moments.log_mean, 0), 700))
        sampling = max(sampling, math.sqrt(variance / moments.count))
    return math.hypot(sampling, plan.numerical_error)


def doubts(plan: Plan, moments: Moments) -> list[Caveat]:
    """The reasons not to trust the interval."""
    more = "Allow more replications or CPU time, or choose another estimator."
    if not moments.hits:
        text = f"None of {moments.count:,} replications was an outage, so there is no estimate."
        return [Caveat("no_hits", f"{text} {more}")]
    if not plan.covers(moments.log_mean):
        text = f"The answer is beyond the numerical range of {plan.method}. Check the units."
        return [Caveat("out_of_range", text)]
    if moments.count < _FEWEST_REPLICATIONS:
        text = f"An interval needs {_FEWEST_REPLICATIONS} replications, not {moments.count}."
        return [Caveat("few_replications", f"{text} {more}")]
    if moments.hits < min(_FEWEST_HITS, moments.count):
        return [Caveat("few_hits", f"Too few replications were outages: {moments.hits}. {more}")]
    if plan.binomial or moments.relative_error < plan.numerical_error:
        return []
    effective = _effective_size(plan, moments)
    needed = min(_FEWEST_EFFECTIVE * moments.hits / moments.effective_size, _AMPLE_EFFECTIVE)
    if (
        effective < min(needed, 0.7 * moments.count)
        or moments.variance_of_variance > _MOST_VARIANCE_OF_VARIANCE
    ):
        text = (
            "A few replications carry the result, so the true value may lie outside the interval."
        )
        return [Caveat("degenerate_weights", f"{text} {more}")]
    return []


def _effective_size(plan: Plan, moments: Moments) -> float:
    if plan.log_second_moment is None:
        return moments.effective_size
    expected = moments.count * math.exp(min(2 * moments.log_mean - plan.log_second_moment, 0.0))
    return min(moments.effective_size, expected)


def stop_reason(plan: Plan, moments: Moments, stop: Stop) -> str | None:
    if stop.replications is not None:
        return "replications" if moments.count >= stop.replications else None
    if not plan.covers(moments.log_mean):
        return "numerical_limit"
    if doubts(plan, moments):
        return None
    if relative_error(plan, moments) <= stop.relative_error:
        return "relative_error"
    if plan.numerical_error >= max(stop.relative_error, moments.relative_error):
        return "numerical_limit"
    return None


def replications_needed(plan: Plan, moments: Moments, stop: Stop) -> float:
    """The total that the moments so far call for."""
    if stop.replications is not None:
        return stop.replications
    if not moments.hits:
        return math.inf
    shortfall = min(relative_error(plan, moments) / stop.relative_error, 1e100) ** 2
    return moments.count * max(1.05 * shortfall, 2.0 if doubts(plan, moments) else 1.1)


def next_round(plan: Plan, moments: Moments, stop: Stop) -> list[int]:
    """The sizes of the next chunks. They follow from the moments alone, never from a clock."""
    wanted = replications_needed(plan, moments, stop) - moments.count
    if not moments.count:
        wanted = min(wanted, max(_FIRST_REPLICATIONS, _FIRST_ROUND_WORK / plan.work))
    elif stop.replications is None:
        wanted = min(wanted, _MOST_GROWTH * moments.count)
    most_per_chunk = max(1, round(_CHUNK_WORK / plan.work))
    total = math.ceil(min(wanted, _MOST_CHUNKS * most_per_chunk))
    chunks = math.ceil(total / most_per_chunk)
    if total * plan.work > _CHUNK_WORK / 3:
        chunks = min(total, chunks + chunks % 2)  # an odd chunk would leave a worker idle
    return [(total + index) // chunks for index in range(chunks)]
