"""Equally correlated lognormals of one σ, as a common factor times independent ones."""

import math
from dataclasses import replace

import numpy as np

from outage.families import lognormal
from outage.terms import Term
from outage.terms.operations import Combined, Operation, Product, Ratio

# Two σ that differ by less than this, relatively, are one σ that went through a change of units.
_SAME_SIGMA = 1e-12


def without_correlation(term: Operation) -> Term | None:
    """A term with the same law and independent parts, if there is one."""
    correlation, sigmas = term.correlation, [part.stretch for part in term.parts]
    if correlation is None:
        return term
    shared = isinstance(correlation, float) and 0 < correlation < 1
    if not (shared and np.ptp(sigmas) <= _SAME_SIGMA * sigmas[0]):
        return None
    assert isinstance(correlation, float)
    common, own = sigmas[0] * math.sqrt(correlation), sigmas[0] * math.sqrt(1 - correlation)
    parts = tuple(replace(part, stretch=own) for part in term.parts)
    found: Term
    if isinstance(term, Ratio):
        # The factor cancels, but for the noise, which it turns into one more interferer.
        noise = [lognormal(mu=math.log(term.noise), sigma=common)] if term.noise else []
        found = Ratio(parts[0], (*parts[1:], *noise), 0.0)
    else:
        assert isinstance(term, Combined)
        found = Product((Combined(parts, term.summed), lognormal(mu=0.0, sigma=common)))
    return found.raised(term.stretch).shifted(term.location)
