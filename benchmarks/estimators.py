"""Every sampler on every reference case that it fits, and what `auto` would sample with.

python -m benchmarks.estimators [PREFIX_OF_CASES]
"""

import math
import statistics
import sys

from benchmarks.report import finish, row, target
from outage.warm_up import warm_up
from tests.reference import CASES, samplers_for, solve, standard_errors_off

BUDGET_SECONDS = 1.0


def seconds_for_one_percent(point):
    return point.cpu_seconds * max((point.relative_error / 0.01) ** 2, 1)


def main(prefix=""):
    warm_up()
    worst, regrets, runs, converged = 0.0, [], 0, 0
    row("case", "estimator", "CPU s for 1%", "errors off", "doubts")
    for name in filter(lambda name: name.startswith(prefix), CASES):
        # Asked for replications, `auto` samples.
        chosen, costs = solve(name, "auto", replications=1).estimator, {}
        for estimator in samplers_for(name):
            budget = BUDGET_SECONDS * (30 if estimator == chosen else 1)
            point = solve(name, estimator, max_cpu_seconds=budget)
            doubts = [w.code for w in point.warnings if w.code != "budget_spent"]
            runs, converged = runs + 1, converged + point.converged
            if doubts or not point.relative_error:
                row(name, estimator, "-", "-", " ".join(doubts) or "budget_spent")
                continue
            off = standard_errors_off(name, point.log10_mean, point.relative_error)
            worst, costs[estimator] = max(worst, off), seconds_for_one_percent(point)
            row(name, estimator + " *" * (estimator == chosen), costs[estimator], off)
        if costs:
            regrets.append(costs.get(chosen, math.inf) / min(costs.values()))
    print(f"* is auto's choice. {converged} of {runs} runs reached 1% in their budget.")
    print(f"auto's choice over the best: median {statistics.median(regrets):.2g}, ", end="")
    print(f"most {max(regrets):.2g}")
    target("most standard errors from the truth, where no doubt is reported", worst, at_most=4)
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
