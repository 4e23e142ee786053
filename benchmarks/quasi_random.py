"""How fast the error of `conditional_mc` falls with the number of points."""

import numpy as np

from benchmarks.report import finish, row, target
from tests.reference import solve

CASE, SCRAMBLES = "weibull0.5-4of8-0.005", 100


def main():
    sizes, errors = [2**power for power in range(7, 16)], []
    row("points", "quasi-random", "random")
    for points in sizes:
        estimator = {"name": "conditional_mc", "quasi_random": True, "points": points}
        errors.append(solve(CASE, estimator, replications=SCRAMBLES).relative_error)
        plain = solve(CASE, "conditional_mc", replications=SCRAMBLES * points)
        row(points, errors[-1], plain.relative_error)
    rate = -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    target("the error falls as points to the minus", rate, at_least=0.7)
    finish()


if __name__ == "__main__":
    main()
