"""How many of the 95% intervals marked converged hold the truth, over 400 seeds.

python -m benchmarks.calibration [ESTIMATOR ...]

A loose tolerance is the hard test: few replications, and a rule that stops on a lucky run.
"""

import sys

from benchmarks.report import finish, row, target
from outage.warm_up import warm_up
from tests.reference import CASES, LINKS, solve

SEEDS, TOLERANCE, BUDGET_SECONDS = 400, 0.1, 5
QUASI_RANDOM = {"name": "conditional_mc", "quasi_random": True, "points": 64}
# An easy and a hard case for each.
TRIALS = [
    ("naive", "weibull0.5-4of8-1", "weibull0.5-2of8-0.355"),
    ({"name": "splitting", "particles": 100}, "weibull0.5-4of8-1", "edge-rayleigh-1e-18"),
    ("poisson_is", "edge-poisson-underflow", "poisson-30"),
    ("universal_is", "weibull0.5-4of8-1", "lognormal-4of8-0.15"),
    ("pareto_is", "pareto-4of8-0.1", "pareto-4of8-1.5"),
    ("weibull_is", "weibull0.8-4of8-0.058", "weibull0.5-6of8-0.55"),
    ("conditional_mc", "weibull0.5-4of8-1", "lognormal-8of8-0.195"),
    (QUASI_RANDOM, "weibull0.5-4of8-0.005", "lognormal-4of8-0.15"),
    ("hrt", "soc-sinr-18db", "soc-sum-4db"),
    ("hrt_soc", "soc-sum-6db", "right-weibull"),
    ("exponential_twisting", "mrc-rayleigh", "lognormal-15of15-1.39"),
    ("covariance_scaling", "edge-shadowing-db", "soc-sinr-18db"),
    ("lognormal_tilting", "soc-sinr-18db", "correlated-right"),
    ("lognormal_sequential", "soc-sum-6db", "correlated-sum"),
    ("cdma_is", "cdma-7-common", "cdma-19-one-loud-mobile"),
    # A rare component, masses at 0, and a bounded and an unbounded expectation.
    ("bounding_is", "los-mixture", "blocked-branches", "mixture-sinr"),
    ("bounding_is", "qam256-mrc", "capacity-under-interference"),
    ({"name": "splitting", "particles": 100}, "blocked-branches", "fixed-signal"),
]


def coverage(name, estimator):
    stop = {"relative_error": TOLERANCE, "max_cpu_seconds": BUDGET_SECONDS}
    points = [solve(name, estimator, seed, **stop) for seed in range(SEEDS)]
    intervals = [point.log10_confidence_interval for point in points if point.converged]
    truth = (CASES | LINKS)[name]["log10_probability"]
    return len(intervals), sum(low <= truth <= high for low, high in intervals)


def main(chosen):
    warm_up()
    shares = []
    row("case", "estimator", "converged", "hold the truth")
    for estimator, *names in TRIALS:
        label = estimator if isinstance(estimator, str) else estimator["name"]
        for name in names if not chosen or label in chosen else ():
            converged, held = coverage(name, estimator)
            shares += [held / converged] if converged else []
            label_in_full = label + ", quasi" * (estimator == QUASI_RANDOM)
            row(name, label_in_full, converged, held / converged if converged else "-")
    target("the least share that holds the truth", min(shares), at_least=0.92)
    finish()


if __name__ == "__main__":
    main(sys.argv[1:])
