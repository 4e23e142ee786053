"""`splitting` against Algorithm 2 in plain NumPy, and its cost with families that need tables."""

import time

import numpy as np
from scipy import special

from benchmarks.report import cpu_seconds, finish, row, target
from outage import Sum, families
from outage.estimators.splitting.system import System
from tests.reference import CASES, solve

PARTICLES, REPLICATIONS = 3000, 200
INVERSES = {
    "weibull0.5-4of8-0.005": np.square,
    "lognormal-4of8-0.15": lambda hazard: np.exp(-2 * special.ndtri_exp(-hazard)),
}


def algorithm_2(inverse, threshold, times, rng):
    survivors, estimate = np.zeros((1, 8)), 1.0
    for step in np.diff([0, *times]):
        hazards = survivors[rng.integers(len(survivors), size=PARTICLES)]
        hazards += rng.standard_gamma(step, hazards.shape)
        survivors = hazards[np.sort(inverse(hazards), axis=1)[:, -4:].sum(axis=1) <= threshold]
        estimate *= len(survivors) / PARTICLES
        if not estimate:
            break
    return estimate


def plain_wnrv(name, levels):
    times = solve(name, {"name": "splitting", "levels": levels}, replications=1).details["levels"]
    rng, start = np.random.default_rng(1), time.process_time()
    runs = [
        algorithm_2(INVERSES[name], CASES[name]["threshold"], times, rng)
        for _ in range(REPLICATIONS)
    ]
    seconds = time.process_time() - start
    row(name, f"NumPy, {levels}", float(np.mean(runs)), seconds)
    return np.var(runs, ddof=1) / REPLICATIONS / np.mean(runs) ** 2 * seconds


def step_seconds(term):
    system, rng = System(Sum([term] * 8, 4), np.log(0.5)), np.random.default_rng(1)
    return cpu_seconds(lambda: system.run(np.linspace(0.1, 1, 10).tolist(), PARTICLES, 4, rng), 15)


def main():
    row("case", "method", "mean", "CPU s")
    for name in INVERSES:
        plain = min(plain_wnrv(name, levels) for levels in ("pilot", "lower_bound"))
        ours = solve(name, "splitting", replications=REPLICATIONS)
        row(name, "splitting", ours.mean, ours.cpu_seconds)
        target(f"WNRV of NumPy over ours, {name}", plain / ours.wnrv, at_least=5)
    weibull = step_seconds(families.weibull(shape=0.5))
    for name, term in [("Rice", families.rice(k=5)), ("κ-μ", families.kappa_mu(kappa=2, mu=1.4))]:
        target(f"a step with {name} over one with Weibull", step_seconds(term) / weibull, at_most=2)
    finish()


if __name__ == "__main__":
    main()
