"""Random nestings: every converged convolution answer against a sampler that shares no table.

Even seeds ask for a common event, which plain draws check. Odd seeds ask for a rare one, far beyond
any draw, which `bounding_is` checks.

python -m benchmarks.nestings [COUNT [FIRST_SEED]]
"""

import math
import sys
from collections import Counter

import numpy as np

import outage
from benchmarks.report import finish, target
from outage.estimators import Convolution
from tests.random_links import common_thresholds, random_problem

CHECK = outage.Stop(relative_error=0.02, max_cpu_seconds=0.5)
# A doubted answer is checked again, so that chance alone refutes none of thousands.
SECOND_CHECK = outage.Stop(relative_error=0.002, max_cpu_seconds=10)
# Keeps the sweep short. The few that need more are counted, and not checked.
SOLVING_SECONDS = 1.5
DOUBTED, REFUTED = 3.0, 4.0


def question(seed):
    # The deeper ones hold up to 200 terms, and cost five times as much.
    problem = random_problem(seed, depth=2 if seed % 16 < 2 else 1)
    thresholds = common_thresholds(problem)
    if seed % 2:
        factor = math.exp(-problem.model.direction * np.random.default_rng(seed).uniform(0.5, 6))
        thresholds = [threshold * factor for threshold in thresholds]
    return problem, thresholds


def errors_apart(exact, problem, thresholds, seed, stop):
    """None if the sampler cannot vouch for its own answer."""
    name = "bounding_is" if seed % 2 or not thresholds else "naive"
    [drawn] = outage.estimate(problem, thresholds, estimator=name, seed=seed, stop=stop)
    if not drawn.mean or drawn.relative_error > 0.1:
        return None
    if {warning.code for warning in drawn.warnings} - {"budget_spent"}:
        return None
    error = math.hypot(exact.relative_error, drawn.relative_error, 1e-9)
    return abs(math.expm1(math.log(10) * (exact.log10_mean - drawn.log10_mean))) / error


def verdict(seed):
    problem, thresholds = question(seed)
    if Convolution().objection(problem.model):
        return "refused", None
    stop = outage.Stop(max_cpu_seconds=SOLVING_SECONDS)
    [exact] = outage.estimate(problem, thresholds, estimator="convolution", stop=stop)
    if not exact.converged:
        return f"unconverged: {exact.stop_reason}", exact
    if exact.stop_reason == "exact":
        return "certain", exact
    apart = errors_apart(exact, problem, thresholds, seed, CHECK)
    if apart is not None and apart > DOUBTED:
        apart = errors_apart(exact, problem, thresholds, seed, SECOND_CHECK)
    return "unchecked" if apart is None else "refuted" if apart > REFUTED else "agreed", exact


def main(count=2000, first=0):
    verdicts, errors, seconds = Counter(), [], []
    for seed in range(int(first), int(first) + int(count)):
        found, exact = verdict(seed)
        verdicts[found] += 1
        if exact and exact.converged and exact.relative_error:
            errors.append(exact.relative_error)
            seconds.append(exact.cpu_seconds)
        if found.startswith(("refuted", "unconverged")):
            print(seed, found, *(warning.message for warning in exact.warnings), flush=True)
    print(dict(verdicts))
    print(f"stated error at most 1e-6: {np.mean(np.array(errors) <= 1e-6):.1%}")
    print("CPU seconds at 50%, 90% and 99%:", np.quantile(seconds, [0.5, 0.9, 0.99]).round(3))
    target("converged answers that a sampler refutes", verdicts["refuted"], at_most=0)
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
