"""A rough left tail, so that a long sum need be tabulated only once, and no deeper than it must."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from outage.convolution.densities import law_density
from outage.numerics import Floats, capped_exp, log_sum
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import optimize
from outage.terms import Continuous

# Enough points and digits for a guess within a factor of two, down to a density of e^-96.
_NODES = 120
_LEFT_DEPTH, _RIGHT_DEPTH, _TOLERANCE = 96, 16, 1e-3
# The best s·t is about the sum of the terms' left indices, which is under e^14.
_LOG_TILTS = (0, 14)


def _lumps(term: Continuous, log_limit: float) -> tuple[Floats, Floats]:
    """Values of the term over the limit, and the log of the mass about each."""
    curve = law_density(term.law, _LEFT_DEPTH, _RIGHT_DEPTH, _TOLERANCE).curve
    edges = curve.edges
    cuts = np.interp(np.linspace(0, len(edges) - 1, _NODES + 1), np.arange(len(edges)), edges)
    y = (cuts[1:] + cuts[:-1]) / 2
    log_masses = curve.at(y) + np.log(np.diff(cuts))
    return capped_exp(term.location + term.stretch * y - log_limit), log_masses


def log_chernoff(terms: Sequence[Continuous], log_limit: float) -> float:
    """About the least of e^(st)·E[e^(−sS)], which is a few times P(S ≤ t)."""
    kinds = Counter(terms)
    x, log_masses = np.array([_lumps(term, log_limit) for term in kinds]).transpose(1, 2, 0)
    copies, log_masses = np.array(list(kinds.values())), log_masses - log_sum(log_masses)

    def log_bound(log_s: float) -> float:
        checkpoint()
        s = np.exp(log_s)
        return float(s + copies @ log_sum(log_masses - s * np.minimum(x, 1e100)))

    best = optimize.minimize_scalar(log_bound, bounds=_LOG_TILTS, options={"xatol": 0.05})
    return float(best.fun)
