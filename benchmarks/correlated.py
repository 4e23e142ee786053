"""Correlated lognormals: `python -m benchmarks.correlated [speed] [digits] [coverage]`.

`speed` times `auto` to 1% against the first release, `digits` times one correlation with unequal
σ, and `coverage` counts how often the 95% intervals of `auto` hold the truth.
"""

import math
import sys

import numpy as np

import outage
from benchmarks import baseline
from outage import Stop, families
from outage.numerics.compiled import cpu_clock

# A run that has not converged by then is stopped, and its time is a lower bound.
BUDGET = 2.0
SEEDS = 400
# The long run that stands for the truth has this many times the replications of one that is judged.
TRUTH_LENGTH, COVERAGE_ERROR = 100, 0.02


def terms(count, sigma, mu_spread=0.0, sigma_spread=0.0):
    first, second = np.random.default_rng(count).normal(size=(2, count))
    return np.column_stack([mu_spread * first, sigma * np.exp(sigma_spread * second)]).tolist()


def fading_with_distance(count, adjacent):
    return (adjacent ** np.abs(np.subtract.outer(range(count), range(count)))).tolist()


def of_rank(count, rank):
    loadings = np.random.default_rng(rank).normal(size=(count, rank))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return (loadings @ loadings.T).tolist()


LINK = [[6, 1.8], *terms(6, 1.8, 1, 0.2)]
# Each is the kind, μ and σ of each term, the correlation, and the threshold.
CASES = {
    "30 that cancel, left": ("left", terms(30, 1), -0.5 / 29, 17.73),
    "2 opposed, left": ("left", terms(2, 1, 1, 0.4), -0.8, 0.3),
    "10 unequal, left": ("left", terms(10, 1.8, 1, 0.3), fading_with_distance(10, 0.7), 0.05),
    "100 unequal, left": ("left", terms(100, 1, 0.5, 0.2), fading_with_distance(100, 0.5), 60),
    "20 wide, left": ("left", terms(20, 2.5, 1, 0.2), fading_with_distance(20, -0.5), 8),
    "10 singular, left": ("left", terms(10, 1), -1 / 9, 10.2),
    "2 opposed, right": ("right", terms(2, 1, 1, 0.4), -0.8, 3000),
    "30, one big, right": ("right", terms(30, 1), -0.5 / 29, 600),
    "30, all large, right": ("right", terms(30, 0.2), -0.5 / 29, 36),
    "100, one big, right": ("right", terms(100, 1, 0.5, 0.2), fading_with_distance(100, 0.5), 3e3),
    "100, all large, right": ("right", terms(100, 0.25), fading_with_distance(100, 0.6), 140),
    "20 of rank 3, right": ("right", terms(20, 1, 0.5, 0.2), of_rank(20, 3), 3000),
    "sinr, a matrix": ("sinr", LINK, fading_with_distance(7, 0.6), 1e-3),
    "sinr, one correlation": ("sinr", LINK, 0.5, 1e-2),
}
COVERED = ["30 that cancel, left", "10 singular, left", "30, all large, right", "sinr, a matrix"]

BUILD = """
import outage
def problem_of(kind, pairs, correlation):
    terms = [outage.families.lognormal(mu=mu, sigma=sigma) for mu, sigma in pairs]
    if kind == "sinr":
        return outage.Sinr(terms[0], terms[1:], 0.3, correlation)
    return outage.Sum(terms, None, kind, correlation)
"""
TIMED = """
import time
cases, budget = given
for kind in ("left", "right", "sinr"):  # loads the kernels
    for correlation in (-0.3, 0.3):
        outage.estimate(problem_of(kind, [[0, 1], [1, 2], [0, 1]], correlation), 2.0, seed=0)
result = []
for *problem, threshold in cases:
    start, stop = time.thread_time(), outage.Stop(relative_error=0.01, max_cpu_seconds=budget)
    [point] = outage.estimate(problem_of(*problem), threshold, stop=stop, seed=1)
    seconds = time.thread_time() - start
    result.append([seconds, point.converged, point.mean, point.relative_error, point.estimator])
"""


def speed():
    given = [list(CASES.values()), BUDGET]
    runs = [baseline.run(BUILD + TIMED, given, source=source) for source in (None, baseline.TODAY)]
    print("| Case | Release | Today | Times quicker |\n| --- | --- | --- | --- |")
    for name, *pair in zip(CASES, *runs, strict=True):
        cells = [
            f"{seconds:.3f} s, {mean or 0:.4g} ± {error or math.inf:.1e}, {estimator}"
            for seconds, _, mean, error, estimator in pair
        ]
        ratio = f"{'' if pair[0][1] else 'over '}{pair[0][0] / pair[1][0]:.1f}"
        print(f"| {name} | {' | '.join(cells)} | {ratio if pair[1][1] else 'not converged'} |")


def digits():
    signal, *others = (families.lognormal(mu=mu, sigma=sigma) for mu, sigma in LINK)
    print("| Problem | ρ | 1e-9 as a target | Its threshold | 30 thresholds | Largest error |")
    print("| --- | --- | --- | --- | --- | --- |")
    for rho in (0.5, 0.9):
        problems = {
            "SINR": outage.Sinr(signal, others, 0.3, rho),
            "SINR, no noise": outage.Sinr(signal, others, 0, rho),
            "MRC": outage.Diversity(others, "mrc", correlation=rho),
            "EGC": outage.Diversity(others, "egc", correlation=rho),
            "SC": outage.Diversity(others, "sc", correlation=rho),
            "Right tail": outage.Sum(others, None, "right", rho),
        }
        for name, problem in problems.items():
            times = [cpu_clock()]
            [found] = outage.estimate(problem, targets=1e-9)
            times.append(cpu_clock())
            outage.estimate(problem, found.threshold)
            times.append(cpu_clock())
            levels = found.threshold * np.logspace(0, 3 * problem.model.direction, 30)
            error = max(point.relative_error for point in outage.estimate(problem, list(levels)))
            cells = " | ".join(f"{gap:.3f} s" for gap in np.diff([*times, cpu_clock()]))
            print(f"| {name} | {rho} | {cells} | {error:.1e} |", flush=True)


def coverage():
    scope = {}
    exec(BUILD, scope)
    for name in COVERED:
        *parts, threshold = CASES[name]
        problem, stop = scope["problem_of"](*parts), Stop(relative_error=COVERAGE_ERROR)
        points = [outage.estimate(problem, threshold, stop=stop, seed=k)[0] for k in range(SEEDS)]
        long_run = Stop(replications=TRUTH_LENGTH * points[0].replications)
        [truth] = outage.estimate(problem, threshold, stop=long_run, seed=SEEDS)
        intervals = [point.confidence_interval for point in points]
        held = sum(low <= truth.mean <= high for low, high in intervals)
        print(f"{name}: {held / SEEDS:.1%} of {SEEDS} intervals hold {truth.mean:.4g}", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "digits", "coverage"]:
        {"speed": speed, "digits": digits, "coverage": coverage}[part]()
