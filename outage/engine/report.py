"""From a point's moments to the estimate that users read."""

import math
from dataclasses import replace
from typing import Any

from outage.engine import stopping, verification
from outage.engine.intervals import Answer, answer_of, placed
from outage.engine.job import Caveat, Estimate, Job, Verification
from outage.engine.points import Point, Run
from outage.engine.table_ends import TABLE_ENDS
from outage.estimators import Convolution

_LOG_LARGEST, _LOG_SMALLEST = 709.0, math.log(math.ulp(0.0))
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
    "no_threshold": Caveat(
        "no_threshold", "No threshold has this probability. Check the target and the problem."
    ),
}
_STRAYED = Caveat(
    "search_failed",
    "The search for the threshold missed the target. Choose another estimator, or another seed.",
)
_DISAGREES = Caveat(
    "verification_failed",
    "A second method gives another answer, so do not rely on either. Try a third estimator.",
)
_UNVERIFIED = Caveat(
    "unverified",
    "No second method gave an answer precise enough to check this one. "
    "Raise stop.max_cpu_seconds, or leave verify out.",
)


def report(job: Job, index: int, point: Point) -> Estimate:
    run = point.main
    answer, log_threshold, log_bounds, strayed = placed(job, index, point, job.confidence)
    threshold = job.thresholds[index] if job.thresholds else _threshold(job, log_threshold)
    estimate = Estimate(
        threshold=threshold,
        threshold_db=_decibels(threshold) if threshold else None,
        gain_db=_decibels(job.gains[index]) if job.gains else None,
        estimator=run.method or job.estimator.name,
        replications=run.moments.count,
        cpu_seconds=point.cpu_seconds,
        stop_reason=point.stop_reason,
        warnings=_warnings(run) + [_STRAYED] * strayed,
        details=_details(run) | ({TABLE_ENDS: point.table_ends} if point.table_ends else {}),
        target=job.targets[index] if job.targets else None,
    )
    if answer:
        estimate = replace(estimate, **_figures(answer, point.cpu_seconds))
    if log_bounds:
        low, high = (_threshold(job, end) for end in log_bounds)
        estimate = replace(estimate, threshold_interval=(low or 0.0, high))
    if job.verify:
        estimate = _with_check(estimate, job, index, point)
    return replace(estimate, converged=point.stop_reason is not None and not estimate.warnings)


def report_solved(threshold: float, answer: Answer, cpu_seconds: float) -> Estimate:
    """What `report` gives for a threshold at which `convolution` met the request."""
    return Estimate(
        threshold=threshold,
        threshold_db=_decibels(threshold),
        estimator=Convolution.name,
        cpu_seconds=cpu_seconds,
        converged=True,
        stop_reason="relative_error",
        **_figures(answer, cpu_seconds),
    )


def cut_short(estimate: Estimate, reason: str) -> Estimate:
    """The estimate as it stands when its job ends; a point that had finished is unchanged."""
    if estimate.stop_reason:
        return estimate
    return replace(estimate, stop_reason=reason, warnings=[_UNMET[reason], *estimate.warnings])


def _threshold(job: Job, log_threshold: float | None) -> float | None:
    if log_threshold is None or not job.targets:
        return None
    threshold = _exp(log_threshold / job.problem.threshold_exponent)
    # A step at 31 should not read 30.999999999999993.
    return threshold and float(f"{threshold:.14g}")


def _warnings(run: Run) -> list[Caveat]:
    if run.stop_reason == "out_of_reach":
        text = f"convolution cannot solve this: {run.obstacle}. Use auto, which then samples."
        return [Caveat("out_of_reach", text)]
    unmet = [_UNMET[run.stop_reason]] if run.stop_reason in _UNMET else []
    moments = run.moments
    return unmet + (stopping.doubts(run.plan, moments) if run.plan and moments.count else [])


def _details(run: Run) -> dict[str, Any]:
    if run.plan is None:
        return {}
    details, moments = dict(run.plan.details), run.moments
    if run.obstacle:
        details["fallback"] = f"convolution was passed over: {run.obstacle}"
    if moments.count:
        details["effective_sample_size"] = round(moments.effective_size, 1)
    if moments.shares:
        details["shares"] = dict(zip(run.plan.parts, moments.shares, strict=True))
    return details


def _figures(answer: Answer, cpu_seconds: float) -> dict[str, Any]:
    log_mean, error, log_low, log_high = answer
    # An upper end that underflows is rounded up, so that it stays a bound.
    high = 0.0 if log_high == -math.inf else _exp(max(log_high, _LOG_SMALLEST))
    return {
        "mean": _exp(log_mean),
        "log10_mean": _log10(log_mean),
        "relative_error": _finite(error),
        "confidence_interval": (math.exp(min(log_low, _LOG_LARGEST)), high),
        "log10_confidence_interval": (_log10(log_low), _log10(log_high)),
        "wnrv": _finite(error**2 * cpu_seconds),
    }


def _with_check(estimate: Estimate, job: Job, index: int, point: Point) -> Estimate:
    if point.check is None:
        return replace(estimate, verification=Verification())
    agrees = verification.agrees(job, index, point)
    checked = Verification(estimator=point.check.method, agrees=agrees)
    if second := answer_of(job, point.check, job.confidence):
        checked = replace(
            checked,
            mean=_exp(second.log_mean),
            log10_mean=_log10(second.log_mean),
            relative_error=_finite(second.error),
        )
    warnings = estimate.warnings
    if point.check.stop_reason and not agrees:
        warnings = [*warnings, _UNVERIFIED if agrees is None else _DISAGREES]
    return replace(estimate, verification=checked, warnings=warnings)


def _decibels(value: float) -> float:
    return round(10 * math.log10(value), 12)


def _exp(log_value: float) -> float | None:
    return math.exp(log_value) if log_value < _LOG_LARGEST else None


def _log10(log_value: float) -> float | None:
    return _finite(log_value / math.log(10))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
