"""The two heuristics that place the levels, so that each is passed with a given probability."""

import math

import numpy as np
from numpy.random import Generator

from outage.estimators.splitting.system import System
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import optimize

MOST_LEVELS = 1000
_PILOT_LEVELS = 12
_PILOT_PARTICLES = 500
_PILOT_REFINEMENTS = 4
_HEALTHY_SHARE = 0.05
_EARLIEST = 1e-9


def _level_count(log_p: float, level_probability: float) -> int:
    return math.ceil(min(max(log_p / math.log(level_probability), 1), MOST_LEVELS))


def _tidy(times: list[float]) -> list[float]:
    return sorted({float(f"{max(time, _EARLIEST):.6g}") for time in times} | {1.0})


def lower_bound_levels(system: System, level_probability: float) -> list[float]:
    """Times at which an analytic lower bound on survival falls by equal factors (section IV-B)."""

    def excess(time: float, log_target: float) -> float:
        checkpoint()
        return max(system.log_lower_bound(time), -1e9) - log_target

    log_start, log_end = excess(_EARLIEST, 0.0), excess(1.0, 0.0)
    count = _level_count(log_end - log_start, level_probability)
    targets = np.linspace(log_start, log_end, count + 1)[1:-1]
    return _tidy([optimize.brentq(excess, _EARLIEST, 1, (t,), rtol=1e-4) for t in targets])


def pilot_levels(system: System, level_probability: float, rng: Generator) -> list[float]:
    """Times read off the survival curve of a small pilot run (section IV-A, eq. 7).

    The pilot starts on an even grid, and halves each step at which its particles nearly die out.
    """
    times = np.linspace(0, 1, _PILOT_LEVELS + 1)
    for attempt in range(_PILOT_REFINEMENTS + 1):
        log_factors, shares = system.run(times[1:].tolist(), _PILOT_PARTICLES, 1, rng)
        starved = shares[:, 0] < _HEALTHY_SHARE
        if not starved.any() or attempt == _PILOT_REFINEMENTS:
            break
        times = np.union1d(times, ((times[1:] + times[:-1]) / 2)[starved])
    if not np.isfinite(log_factors).all():
        return _tidy(times[1:].tolist())
    depth = np.concatenate(([0.0], -np.cumsum(np.minimum(log_factors[:, 0], 0.0))))
    count = _level_count(-depth[-1], level_probability)
    return _tidy(np.interp(np.linspace(0, depth[-1], count + 1)[1:-1], depth, times).tolist())
