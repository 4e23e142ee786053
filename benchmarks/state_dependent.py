"""`hrt_soc` beside `hrt`, the aggregate method and the rivals; and the cost of its controls."""

import math

import numpy as np

from benchmarks.report import cpu_seconds, finish, row, target
from outage.estimators.hazard_twisting.backward import Backward
from outage.estimators.hazard_twisting.chain import Chain
from tests.reference import CASES, question_of, samplers_for, solve

REPLICATIONS = 500_000
METHODS = {
    "hrt_soc": "hrt_soc",
    "hrt_soc, blocks of 2": {"name": "hrt_soc", "block_size": 2},
    "hrt_soc, auto blocks": {"name": "hrt_soc", "block_size": "auto"},
    "hrt": "hrt",
}
RIVALS = ("exponential_twisting", "covariance_scaling", "lognormal_tilting")


def main():
    variances = {}
    row("case", "method", "variance/p²", "WNRV", "converged")
    for name in filter(lambda name: name.startswith("soc-"), CASES):
        rivals = {rival: rival for rival in RIVALS if rival in samplers_for(name)}
        for label, estimator in (METHODS | rivals).items():
            solve(name, estimator, replications=1)
            point = solve(name, estimator, replications=REPLICATIONS)
            variances[name, label] = (point.relative_error or math.inf) ** 2 * REPLICATIONS
            row(name, label, variances[name, label], point.wnrv, point.converged)
    target("variance over p² on soc-sum-4db", variances["soc-sum-4db", "hrt_soc"], at_most=5)
    chain, rng = Chain(question_of("soc-sum-4db")), np.random.default_rng(1)
    controls, _ = Backward(chain, 20, 1).solve()
    backward = cpu_seconds(lambda: Backward(chain, 20, 1).solve())
    forward = cpu_seconds(lambda: [chain.walk(controls, 1, rng, 4000) for _ in range(25)]) / 1e5
    target("the backward pass, in forward replications", backward / forward, at_most=100_000)
    finish()


if __name__ == "__main__":
    main()
