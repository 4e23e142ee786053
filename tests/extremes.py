"""Valid specs at the ends of their ranges."""

import resource
from itertools import product

from outage.estimators.registry import ESTIMATORS
from schemas.errors import BadInputError
from schemas.reading import accept

TERMS = [
    {"family": "lognormal", "sigma": 1e-9},
    {"family": "lognormal", "sigma": 50},
    {"family": "gamma", "shape": 1e-3},
    {"family": "weibull", "shape": 1e-3},
    {"family": "pareto", "shape": 1e-3},
    {"family": "nakagami", "m": 1e4},
    {"family": "rice", "k": 1e6},
    {"family": "gamma_gamma", "alpha": 1e-3, "beta": 1e4},
    {"family": "eta_mu", "eta": 1e-3, "mu": 1e-3},
    {"family": "rayleigh", "mean": 1e-300},
    {"family": "poisson", "rate": 1e-9},
    {"family": "poisson", "rate": 1e6},
]
POINTS = [{"thresholds": 1e-300}, {"thresholds": 3}, {"thresholds": 1e300}, {"targets": 1e-300}]


def problems():
    for term, count in product(TERMS, (3, 4096, "unequal")):
        terms = [term | {"count": count}]
        if count == "unequal":
            terms = [term | {"weight": 1 + k / 4096} for k in range(4096)]
        yield {"type": "sum", "terms": terms}
        yield {"type": "sum", "terms": terms, "tail": "right"}
        yield {"type": "diversity", "branches": terms, "combining": "egc", "select": 2}
        yield {"type": "sinr", "signal": term, "interferers": terms, "noise": 1e-3}
        yield {"type": "expectation", "terms": terms, "function": "capacity"}
        yield {"type": "sum", "terms": terms, "correlation": 0.5}
    for rings, load, sigma in product((1, 6), (1e-9, 1e4), (0, 1e-9, 50)):
        yield {
            "type": "cdma_uplink",
            "rings": rings,
            "users_per_cell": load,
            "shadowing_sigma_db": sigma,
        }


def extreme_specs(rng, budget_seconds):
    """Without end, each with an estimator that accepts it; every other one is `auto`."""
    choices = list(problems())
    while True:
        problem = rng.choice(choices)
        spec = {"problem": problem, "seed": 1, "stop": {"max_cpu_seconds": budget_seconds}}
        spec |= {} if problem["type"] == "expectation" else rng.choice(POINTS)
        names = rng.sample(list(ESTIMATORS), len(ESTIMATORS)) if rng.random() < 0.5 else ["auto"]
        for name in names:
            try:
                accept(spec | {"estimator": name})
            except BadInputError:
                continue
            yield spec | {"estimator": name}
            break


def is_answer_or_reason(job):
    return job["status"] == "succeeded" and all(
        point["converged"] != bool(point["warnings"]) for point in job["points"]
    )


def cap_memory(server):
    for process in server.pool():
        if hasattr(process, "rlimit"):  # Linux alone has it
            process.rlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
