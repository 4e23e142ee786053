"""A job that the quick path answers whole, with none of the steps' bookkeeping."""

from outage.convolution import quick
from outage.convolution.results import AIM
from outage.engine.intervals import solved_answer
from outage.engine.job import Estimate, Job
from outage.engine.report import report_solved
from outage.estimators import Auto, Convolution
from outage.numerics.compiled import cpu_clock

# Under this, the budget might run out, and only the steps watch it.
_LEAST_BUDGET = 1.0


def answer_at_once(job: Job) -> list[Estimate] | None:
    """The estimates that the steps would give, or None if it takes the steps to find them."""
    stop, kind = job.stop, type(job.estimator)
    if not (kind is Convolution or (kind is Auto and stop.replications is None)):
        return None
    if job.verify or stop.relative_error < AIM or stop.max_cpu_seconds < _LEAST_BUDGET:
        return None
    start, model = cpu_clock(), job.model
    levels = [job.log_threshold(index) for index in range(len(job.thresholds))]
    if (rows := quick.rows_for(model)) is None:
        return None
    if any(model.certain_log_value(level) is not None for level in levels):
        return None
    if (values := quick.solve_rows(model, rows, levels)) is None:
        return None
    seconds = (cpu_clock() - start) / len(levels)
    return [
        report_solved(threshold, solved_answer(log_value, error, job.confidence), seconds)
        for threshold, log_value, error in zip(
            job.thresholds, values.log_values.tolist(), values.errors.tolist(), strict=True
        )
    ]
