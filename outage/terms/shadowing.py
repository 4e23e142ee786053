"""A term times a lognormal of median 1."""

import math
from dataclasses import replace

from outage.numerics import require_not_negative
from outage.terms.base import Term
from outage.terms.chances import Mixture
from outage.terms.laws import Normal
from outage.terms.operations import Product
from outage.terms.shadowed_law import Shadowed
from outage.terms.simple import Constant, Continuous


def shadowed(term: Term, *, sigma: float) -> Term:
    """The term times an independent lognormal of median 1.

    `sigma` is the deviation of ln(shadowing). Multiply a figure in dB by ln(10)/10.
    """
    require_not_negative(sigma=sigma)
    if sigma and type(term) is Continuous:  # first, as a sheet may hold a million of them
        return _shadowed_continuous(term, sigma)
    if sigma == 0 or (isinstance(term, Constant) and term.is_zero):
        return term
    if isinstance(term, Constant):
        return Continuous(Normal(), location=term.location, stretch=sigma)
    if isinstance(term, Mixture):
        parts = (shadowed(part, sigma=sigma / term.stretch) for part in term.components)
        return replace(term, components=tuple(parts))
    # The level stays outside, so that every level shares one table.
    factors = (replace(term, location=0.0), Continuous(Normal(), stretch=sigma))
    return Product(factors, location=term.location)


def _shadowed_continuous(term: Continuous, sigma: float) -> Continuous:
    law, stretch = term.law, term.stretch
    if type(law) is Normal:
        stretch = math.hypot(stretch, sigma)
    elif type(law) is Shadowed:
        law = Shadowed(law.fading, math.hypot(law.sigma, sigma / stretch))
    else:
        law = Shadowed(law, sigma / stretch)
    return Continuous(law, location=term.location, stretch=stretch)
