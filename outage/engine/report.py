"""From a point's moments to the estimate that users read."""

import math
from dataclasses import replace

from scipy import special

from outage.engine import stopping
from outage.engine.job import Caveat, Estimate, Job
from outage.engine.steps import Point
from outage.estimators.base import Plan
from outage.moments import Moments
from outage.numerics import log_or_minus_inf
from outage.problems import log_ceiling

_LOG_LARGEST = 709.0
_UNMET = {
    "budget": Caveat(
        "budget_spent",
        "The CPU budget ran out before the request was met. "
        "Raise stop.max_cpu_seconds, or ask for less.",
    ),
    "cancelled": Caveat("cancelled", "The job was cancelled before the request was met."),
    "failed": Caveat("failed", "The job failed before the request was met; see its error."),
    "numerical_limit": Caveat(
        "numerical_limit",
        "The method's numerical error is above the error asked for. "
        "Raise stop.relative_error, or choose another estimator.",
    ),
}


def report(job: Job, index: int, point: Point) -> Estimate:
    threshold = job.threshold(index)
    estimate = Estimate(
        threshold=threshold,
        threshold_db=round(10 * math.log10(threshold), 12) if threshold else None,
        estimator=point.plan.method if point.plan else job.estimator.name,
        cpu_seconds=point.cpu_seconds,
        stop_reason=point.stop_reason,
        warnings=[_UNMET[point.stop_reason]] if point.stop_reason in _UNMET else [],
        details=point.plan.details if point.plan else {},
    )
    moments = point.moments
    if point.certain is not None:
        estimate = _with_value(estimate, point.certain, 0.0, (point.certain, point.certain))
    elif point.plan and moments.count:
        estimate = _with_samples(estimate, point.plan, moments, job)
    return replace(estimate, converged=point.stop_reason is not None and not estimate.warnings)


def cut_short(estimate: Estimate, reason: str) -> Estimate:
    """The estimate as it stands when its job ends; a point that had finished is unchanged."""
    if estimate.stop_reason:
        return estimate
    return replace(estimate, stop_reason=reason, warnings=[_UNMET[reason], *estimate.warnings])


def _with_samples(estimate: Estimate, plan: Plan, moments: Moments, job: Job) -> Estimate:
    details = plan.details | {"effective_sample_size": round(moments.effective_size, 1)}
    if moments.shares:
        details["shares"] = dict(zip(plan.parts, moments.shares, strict=True))
    warnings = estimate.warnings + stopping.doubts(plan, moments)
    estimate = replace(estimate, replications=moments.count, warnings=warnings, details=details)
    # Weights or rounding may carry a probability a little past 1.
    found = (moments.log_mean, *_log_interval(plan, moments, job.confidence))
    log_mean, log_low, log_high = (min(value, log_ceiling(job.model)) for value in found)
    return _with_value(
        estimate, log_mean, stopping.relative_error(plan, moments), (log_low, log_high)
    )


def _log_interval(plan: Plan, moments: Moments, confidence: float) -> tuple[float, float]:
    risk, count, hits = (1 - confidence) / 2, moments.count, moments.hits
    log_most = math.inf if plan.log_ceiling is None else plan.log_ceiling
    if plan.binomial or not hits:
        # Clopper and Pearson. With no hit, it also bounds any mean of values up to the ceiling.
        low = special.betaincinv(hits, count - hits + 1, risk) if hits else 0.0
        high = special.betainccinv(hits + 1, count - hits, risk) if hits < count else 1.0
        margin = 2 * plan.numerical_error
        log_low = log_most + math.log(low) - margin if hits else -math.inf
        return log_low, log_most + math.log(high) + margin
    if count < 2:
        return -math.inf, log_most
    half_width = -float(special.stdtrit(count - 1, risk)) * stopping.relative_error(plan, moments)
    return (
        moments.log_mean + log_or_minus_inf(1 - half_width),
        min(moments.log_mean + math.log1p(half_width), log_most),
    )


def _with_value(
    estimate: Estimate, log_mean: float, error: float, log_interval: tuple[float, float]
) -> Estimate:
    log_low, log_high = log_interval
    # An upper end that underflows is rounded up, so that it stays a bound.
    high = 0.0 if log_high == -math.inf else _exp(max(log_high, math.log(math.ulp(0.0))))
    return replace(
        estimate,
        mean=_exp(log_mean),
        log10_mean=_log10(log_mean),
        relative_error=_finite(error),
        confidence_interval=(math.exp(min(log_low, _LOG_LARGEST)), high),
        log10_confidence_interval=(_log10(log_low), _log10(log_high)),
        wnrv=_finite(error**2 * estimate.cpu_seconds),
    )


def _exp(log_value: float) -> float | None:
    return math.exp(log_value) if log_value < _LOG_LARGEST else None


def _log10(log_value: float) -> float | None:
    return _finite(log_value / math.log(10))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
