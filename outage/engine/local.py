"""A whole job in this process."""

import heapq
import secrets
from collections.abc import Callable, Iterable

from outage.engine import steps
from outage.engine.at_once import answer_at_once
from outage.engine.job import Estimate, Job, Stop
from outage.engine.points import Point
from outage.engine.report import cut_short, report
from outage.estimators import Auto
from outage.estimators.base import Method
from outage.estimators.registry import ESTIMATORS
from outage.problems import Problem

_Numbers = float | Iterable[float] | None


def draw_seed() -> int:
    """Below 2^53, so that it survives any JSON reader."""
    return secrets.randbits(53)


def run(job: Job, on_progress: Callable[[float], None] | None = None) -> list[Estimate]:
    points: dict[int, Point] = {}
    done: dict[int, float] = {}
    queue, budget, spent = [(0.0, steps.SURVEY)], job.stop.max_cpu_seconds, 0.0
    while queue and spent < budget:
        _, step = heapq.heappop(queue)
        point = points.get(step.point, Point())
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
    thresholds: _Numbers = None,
    *,
    targets: _Numbers = None,
    gains: _Numbers = None,
    estimator: Method | str = Auto.name,
    stop: Stop | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    verify: bool = False,
) -> list[Estimate]:
    """The probability at each threshold, in the order given. Thresholds are linear, not in dB.

    Give `targets` in their place for the threshold that has each probability. An expectation
    takes neither; linear `gains` give it one point each. `verify` checks each point by a second
    method. The numbers are those that the service gives for the same problem and seed.
    """
    seed = draw_seed() if seed is None else seed
    stop = stop or Stop()
    job = Job(
        problem,
        listed(thresholds),
        method_named(estimator),
        stop,
        seed,
        confidence,
        listed(targets),
        verify,
        listed(gains),
    )
    return answer_at_once(job) or run(job)


def method_named(estimator: Method | str) -> Method:
    if not isinstance(estimator, str):
        return estimator
    if estimator not in ESTIMATORS:
        raise ValueError(f"estimator must be one of {', '.join(ESTIMATORS)}, not {estimator!r}")
    return ESTIMATORS[estimator]()


def listed(values: _Numbers) -> list[float]:
    if values is None:
        return []
    return [float(value) for value in (values if isinstance(values, Iterable) else [values])]
