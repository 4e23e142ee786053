"""A whole job in this process."""

import heapq
import secrets
from collections.abc import Callable, Iterable

import numpy as np

from outage.engine import steps
from outage.engine.job import Estimate, Job, Stop
from outage.engine.report import cut_short, report
from outage.estimators import Auto
from outage.estimators.base import AnyEstimator
from outage.estimators.registry import ESTIMATORS
from outage.problems import Problem


def draw_seed() -> int:
    """Below 2^53, so that it survives any JSON reader."""
    return secrets.randbits(53)


def run(job: Job, on_progress: Callable[[float], None] | None = None) -> list[Estimate]:
    points: dict[int, steps.Point] = {}
    done: dict[int, float] = {}
    queue, budget, spent = [(0.0, steps.SURVEY)], job.stop.max_cpu_seconds, 0.0
    while queue and spent < budget:
        _, step = heapq.heappop(queue)
        point = points.get(step.point, steps.Point())
        outcome = steps.perform(job, step, point, budget - spent)
        spent += outcome.cpu_seconds
        changed, opened = steps.record(job, step, point, outcome)
        points |= changed
        for new_step, rank in opened.items():
            heapq.heappush(queue, (rank, new_step))
        if on_progress:
            done |= {index: steps.progress(job, point) for index, point in changed.items()}
            on_progress(min(max(sum(done.values()) / job.size, spent / budget), 1.0))
    return [cut_short(report(job, index, points[index]), "budget") for index in range(job.size)]


def estimate(
    problem: Problem,
    thresholds: float | Iterable[float] = (),
    *,
    estimator: AnyEstimator | str = Auto.name,
    stop: Stop | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
) -> list[Estimate]:
    """The probability at each threshold, in the order given. Thresholds are linear, not in dB.

    The numbers are those that the service gives for the same problem and seed.
    """
    if isinstance(estimator, str):
        if estimator not in ESTIMATORS:
            raise ValueError(f"estimator must be one of {', '.join(ESTIMATORS)}, not {estimator!r}")
        estimator = ESTIMATORS[estimator]()
    listed = list(thresholds) if isinstance(thresholds, Iterable) else [thresholds]
    seed = draw_seed() if seed is None else seed
    levels = np.asarray(listed, dtype=float).tolist()
    return run(Job(problem, levels, estimator, stop or Stop(), seed, confidence))
