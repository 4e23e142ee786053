"""Our samplers and `convolution` against OpenTURNS' cross-entropy importance sampling.

Run `make benchmarks` first, to install OpenTURNS. `benchmarks.quick` has the other rival, gx2.
"""

import math
import statistics
import time

import numpy as np
import openturns as ot

from benchmarks.report import finish, forget_tables, row, target
from tests.reference import CASES, solve, true_error

RUNS, SAMPLES_A_STEP = 100, 10_000
# Quantile levels from the cautious default down; the rival gets whichever serves it best.
QUANTILES = (0.25, 0.1)
CASE_NAMES = ("soc-sum-4db", "lognormal-15of15-1.39")


def event_of(name):
    [term] = CASES[name]["problem"]["terms"]
    sigma = term.get("sigma") or term["sigma_db"] * math.log(10) / 10
    # Posed on normals, which spares it a transformation of each sample.
    inputs = [f"z{index}" for index in range(term["count"])]
    total = ot.SymbolicFunction(inputs, ["+".join(f"exp({sigma!r}*{z})" for z in inputs)])
    vector = ot.CompositeRandomVector(total, ot.RandomVector(ot.Normal(len(inputs))))
    return ot.ThresholdEvent(vector, ot.Less(), CASES[name]["threshold"])


def rival_seconds(name, quantile):
    """The CPU time for 1%: that of one run, times the number of runs to be averaged."""
    event, estimates, start = event_of(name), [], time.process_time()
    ot.RandomGenerator.SetSeed(1)
    for _ in range(RUNS):
        algorithm = ot.StandardSpaceCrossEntropyImportanceSampling(event, quantile)
        algorithm.setMaximumOuterSampling(1)
        algorithm.setBlockSize(SAMPLES_A_STEP)
        algorithm.run()
        estimates.append(algorithm.getResult().getProbabilityEstimate())
    each = (time.process_time() - start) / RUNS
    ratios = np.array(estimates) / 10 ** CASES[name]["log10_probability"]
    error = float(np.sqrt(np.mean((ratios - 1) ** 2)))
    seconds = each * max((error / 0.01) ** 2, 1)
    row(name, f"OpenTURNS, q = {quantile}", seconds, error, f"{each:.3g} s a run")
    return seconds


def our_seconds(name, estimator, seeds):
    solve(name, estimator)
    points = []
    for seed in range(seeds):
        forget_tables()
        points.append(solve(name, estimator, seed))
    assert all(point.converged for point in points)
    seconds = statistics.median(point.cpu_seconds for point in points)
    error = math.sqrt(statistics.mean(true_error(name, p.log10_mean) ** 2 for p in points))
    row(name, estimator, seconds, error)
    return seconds


def main():
    ot.TBB.Disable()
    row("case", "method", "CPU s for 1%", "true error")
    for name in CASE_NAMES:
        rival = min(rival_seconds(name, quantile) for quantile in QUANTILES)
        sampled, solved = our_seconds(name, "hrt_soc", 21), our_seconds(name, "convolution", 21)
        target(f"OpenTURNS at 1% over hrt_soc at 1%, {name}", rival / sampled, at_least=20)
        target(f"OpenTURNS at 1% over six digits, {name}", rival / solved, at_least=3000)
    finish()


if __name__ == "__main__":
    main()
