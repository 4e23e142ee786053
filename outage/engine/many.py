"""Many jobs at once, without a job's worth of steps for each."""

from collections.abc import Iterable, Sequence
from typing import Any

from outage.engine.at_once import answer_at_once
from outage.engine.job import Estimate, Job, Stop
from outage.engine.local import draw_seed, listed, method_named, run
from outage.estimators import Auto
from outage.estimators.base import Method
from outage.problems import Problem

_NumbersForEach = float | Iterable[float] | Iterable[Iterable[float]] | None


def answer_quickly(jobs: Sequence[Job]) -> list[list[Estimate] | None]:
    """Each job's estimates, or None for a job that needs sampling or the slower steps.

    The numbers are those that the job gets when it runs alone.
    """
    return [answer_at_once(job) for job in jobs]


def estimate_many(
    problems: Iterable[Problem],
    thresholds: _NumbersForEach = None,
    *,
    targets: _NumbersForEach = None,
    gains: _NumbersForEach = None,
    estimator: Method | str = Auto.name,
    stop: Stop | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    verify: bool = False,
) -> list[list[Estimate]]:
    """What `estimate` gives for each problem, and far sooner for ordinary sums and SINR.

    A number or a list of numbers in `thresholds` serves every problem. A list of lists gives each
    problem its own. So it is with `targets` and `gains`. `stop` and `seed` apply to each problem.
    """
    if isinstance(problems, Problem):
        raise TypeError("problems must be a list of problems; for one alone, use estimate")
    problems = list(problems)
    method, stop = method_named(estimator), stop or Stop()
    seed = draw_seed() if seed is None else seed
    asked = zip(
        problems,
        _for_each("thresholds", thresholds, len(problems)),
        _for_each("targets", targets, len(problems)),
        _for_each("gains", gains, len(problems)),
        strict=True,
    )
    jobs = []
    for index, (problem, its_thresholds, its_targets, its_gains) in enumerate(asked):
        if not isinstance(problem, Problem):
            raise TypeError(f"problems[{index}] must be a problem, such as a Sum or an Sinr")
        try:
            jobs.append(
                Job(
                    problem,
                    its_thresholds,
                    method,
                    stop,
                    seed,
                    confidence,
                    its_targets,
                    verify,
                    its_gains,
                )
            )
        except ValueError as error:
            raise ValueError(f"problems[{index}]: {error}") from None
    return [found or run(job) for job, found in zip(jobs, answer_quickly(jobs), strict=True)]


def _for_each(name: str, values: _NumbersForEach, count: int) -> list[list[float]]:
    if not isinstance(values, Iterable):
        return [listed(values)] * count
    entries: list[Any] = list(values)
    if not any(isinstance(entry, Iterable) for entry in entries):
        return [listed(entries)] * count
    if len(entries) != count:
        raise ValueError(
            f"{name} must hold one list for each of the {count} problems, not {len(entries)}"
        )
    return [listed(entry) for entry in entries]
