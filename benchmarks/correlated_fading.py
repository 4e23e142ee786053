"""Under correlated fading, how many of the 95% intervals marked converged hold the truth.

python -m benchmarks.correlated_fading [CASE ...]

The truth is the exact answer where there is one, and else a long run of the other sampler.
"""

import sys

from benchmarks.report import finish, row, target
from outage import Diversity, Sinr, Stop, estimate
from outage.estimators import Convolution
from outage.families import rayleigh, rice
from outage.terms.fading_correlation import adjacent, spaced
from outage.terms.shadowing import shadowed
from outage.warm_up import warm_up

# With 400, chance alone often takes one of these nine shares under 93%.
SEEDS = 1200
# A loose tolerance is the hard test: few replications, and a rule that stops on a lucky run.
LOOSE, TIGHT = Stop(relative_error=0.1, max_cpu_seconds=5), Stop(relative_error=0.003)
SAMPLERS = ("fading_sequential", "fading_radial")


def _row_of(branches, combining, correlation, select=None):
    return Diversity(branches, combining, select, fading_correlation=correlation)


_UNEQUAL = [rice(k=k, mean=mean) for k, mean in [(0, 1), (2, 10), (10, 0.3), (2, 1), (0, 3)]]
_PAIR = _row_of([rayleigh()] * 2, "sc", 0.7).as_term()
TRIALS = {
    "selection": (_row_of([rayleigh()] * 5, "sc", 0.7), 0.01, SAMPLERS),
    "40-ports": (_row_of([rayleigh()] * 40, "sc", spaced(0.02, 40)), 0.01, SAMPLERS[:1]),
    "egc-rice": (_row_of([rice(k=10)] * 4, "egc", adjacent(0.7, 4)), 0.1, SAMPLERS),
    "best-2-singular": (_row_of(_UNEQUAL, "mrc", -0.25, 2), 5.0, SAMPLERS),
    "shadowed-signal": (Sinr(shadowed(_PAIR, sigma=1.0), [rayleigh()]), 0.01, SAMPLERS[:1]),
}


def truth(problem, threshold, sampler):
    [other] = set(SAMPLERS) - {sampler}
    has_law = not Convolution().objection(problem.model)
    [point] = estimate(
        problem, threshold, estimator="auto" if has_law else other, stop=TIGHT, seed=0
    )
    return point.log10_mean


def main(chosen):
    warm_up()
    shares = []
    row("case", "estimator", "converged", "hold the truth")
    for name in chosen or TRIALS:
        problem, threshold, samplers = TRIALS[name]
        for sampler in samplers:
            true = truth(problem, threshold, sampler)
            points = [
                estimate(problem, threshold, estimator=sampler, stop=LOOSE, seed=seed + 1)[0]
                for seed in range(SEEDS)
            ]
            intervals = [point.log10_confidence_interval for point in points if point.converged]
            shares.append(sum(low <= true <= high for low, high in intervals) / len(intervals))
            row(name, sampler, len(intervals), shares[-1])
    target("the least share that holds the truth", min(shares), at_least=0.93)
    finish()


if __name__ == "__main__":
    main(sys.argv[1:])
