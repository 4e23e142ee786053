"""What `convolution` costs: against `splitting`, for a curve, and as problems grow."""

import statistics

import numpy as np

from benchmarks.report import cpu_seconds, finish, forget_tables, row, target
from outage import Diversity, Sum, estimate, families
from outage.convolution.dispatch import solve_adaptively
from outage.warm_up import warm_up
from tests.reference import CASES, job_of, solve

CURVES = {
    "soc-sum-4db": 5,
    "lognormal-15of15-1.39": 5,
    "mrc-mixed": 5,
    "sinr-20db-0.001": 5,
    "sinr-mixed": 5,
    "weibull0.5-4of8-0.005": 20,
    "lognormal-4of8-0.15": 20,
    "gsc-unequal": 20,
}


def seconds(problem, thresholds, repeats=5):
    times = []
    for _ in range(repeats):
        forget_tables()
        points = estimate(problem, thresholds, estimator="convolution")
        assert all(point.converged for point in points)
        times.append(sum(point.cpu_seconds for point in points))
    return min(times)


def adaptive_seconds(problem, thresholds):
    """A ratio needs one path on both sides, and the quick one takes only the smaller problems."""
    forget_tables()
    levels = np.log(np.atleast_1d(thresholds))
    with np.errstate(all="ignore"):
        return cpu_seconds(lambda: solve_adaptively(problem.model, levels), 1)


def seconds_of(name):
    job = job_of(name)
    return seconds(job.problem, job.thresholds)


def rarest_rows():
    tables = {}
    for name, case in sorted(CASES.items(), key=lambda item: -item[1]["log10_probability"]):
        if case["problem"]["type"] == "sinr" or "largest" in case["problem"]:
            tables |= {printed["table"]: name for printed in case["published"]}
    return sorted(set(tables.values()))


def against_splitting():
    row("case", "convolution, s", "splitting, s", "ratio")
    ratios = []
    for name in rarest_rows():
        ours = seconds_of(name)
        sampled = statistics.median(solve(name, "splitting", seed).cpu_seconds for seed in range(5))
        ratios.append(ours / sampled)
        row(name, ours, sampled, ratios[-1])
    target("six digits over splitting at 1%, the most", max(ratios), at_most=0.2)


def curves():
    for name, most in CURVES.items():
        job = job_of(name)
        thresholds = job.thresholds[0] * np.logspace(0, 2, 100)
        ratio = statistics.median(
            adaptive_seconds(job.problem, thresholds)
            / adaptive_seconds(job.problem, job.thresholds)
            for _ in range(7)
        )
        row(name, "100 points by default, s", seconds(job.problem, thresholds))
        target(f"100 points over 20 dB, over one point, {name}", ratio, at_most=most)


def growth():
    def unequal(count):
        shapes = zip(np.linspace(-1, 1, count), np.linspace(0.8, 1.6, count), strict=True)
        return Sum([families.lognormal(mu=mu, sigma=sigma) for mu, sigma in shapes])

    problems = {count: unequal(count) for count in (10, 100, 1000)}
    at_1e9 = {n: estimate(problem, targets=1e-9)[0].threshold for n, problem in problems.items()}
    for count in (10, 100):
        # Each large sum is timed between small ones, as a shared machine's speed drifts.
        ratios = []
        for _ in range(7):
            before, large, after = (
                adaptive_seconds(problems[n], at_1e9[n]) for n in (count, 10 * count, count)
            )
            ratios.append(2 * large / (before + after))
        name = f"{10 * count} unequal terms over {count}, each sum at 1e-9"
        target(name, statistics.median(ratios), at_most=15)
    branches = [families.nakagami(m=1 + k / 31, mean=10 ** (k / 31)) for k in range(32)]
    best = seconds(Diversity(branches, "mrc", 8), 20, 1)
    target("CPU seconds for the best 8 of 32 unequal branches", best, at_most=5)
    slowest = max(seconds_of(name) for name in CASES if name.startswith("cdma"))
    target("CPU seconds for the slowest CDMA case", slowest, at_most=5)


if __name__ == "__main__":
    warm_up()
    against_splitting()
    curves()
    growth()
    finish()
