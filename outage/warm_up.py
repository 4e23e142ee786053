"""Compile every kernel now, or load it from the cache, so that no job waits for that."""

import numpy as np

from outage import families
from outage.convolution import coverage, dispatch
from outage.engine.job import Stop
from outage.engine.local import estimate
from outage.estimators.registry import ESTIMATORS, refusal
from outage.numerics import floats, on_demand
from outage.problems import CdmaUplink, Coverage, Problem, Sinr, Site, Sum
from outage.terms.marcum import log_cdf_and_slope


def warm_up() -> None:
    on_demand.load_all()
    shadowed = families.lognormal(sigma=1.0)
    families.shadowed_rice(k=1.0, m=2.0).log_pdf(0.0)  # Kummer's function, and a law's table
    log_cdf_and_slope(floats(1.0), floats(1.0))
    estimate(Sinr(shadowed, [shadowed]), 0.1)  # the quick path's Laplace route
    dispatch.solve_adaptively(Sum([shadowed] * 3), floats(0.0))
    for sigma_db in (6.0, 0.0):  # each has rules of its own
        sites = [Site([0.0, -9.0], sigma_db, 0.5), Site([-3.0], sigma_db)]
        for fading in ("rayleigh", "none"):
            dispatch.solve(Coverage(sites, -9.0, fading), floats(1.0))
    place = coverage.Places(floats([[0.0]]), np.zeros(1, np.int64), 6.0)
    coverage.likeliest_servers(place)
    coverage.crowds_of(place)
    problems: list[Problem] = [
        Sum([shadowed] * 3, largest=2),
        Sum([shadowed] * 3),
        Sum([shadowed, families.rayleigh(), shadowed], largest=2),
        CdmaUplink(1, 4.0, 8.0),
    ]
    for problem in problems:
        for kind in ESTIMATORS.values():
            if not refusal(kind(), problem):
                estimate(problem, 0.1, estimator=kind(), stop=Stop(replications=1), seed=0)
