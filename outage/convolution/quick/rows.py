"""Terms as rows of numbers, which kernels can read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats
from outage.numerics.compiled import inlined
from outage.terms import Constant, Continuous, Term
from outage.terms.bessel_laws import LogNoncentralGamma
from outage.terms.chances import Mixture
from outage.terms.laws import LogGamma, Normal
from outage.terms.shadowed_law import Shadowed

# A kernel cannot be interrupted, and with this many terms it still ends in a fraction of a second.
_MOST_TERMS = 128
# Within these, logs keep ten digits and a density's series is short.
_MOST_LOCATION, _MOST_SPREAD, _MOST_SHAPE, _MOST_SHIFT = 1000.0, 100.0, 1000.0, 300.0


class Row(NamedTuple):
    """With probability `on`, log X = location + stretch·log Gamma(shape + N) + sigma·Z.

    N is Poisson with mean `shift`, and Z is standard normal. A shape of 0 means no fading.
    With probability `off`, X is 0.
    """

    location: float
    stretch: float
    shape: float
    shift: float
    sigma: float
    on: float
    off: float


@inlined
def row_at(rows: Floats, index: int) -> Row:
    row = rows[index]
    return Row(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


def rows_of(terms: Sequence[Term]) -> Floats | None:
    """One row a term, or None if the quick path does not take them all."""
    if len(terms) > _MOST_TERMS:
        return None
    numbers: list[float] = []
    for term in terms:
        if (row := _numbers_of(term)) is None:
            return None
        numbers += row
    return np.array(numbers, dtype=np.float64).reshape(len(terms), -1)


def _numbers_of(term: Term) -> tuple[float, ...] | None:
    # Exact types, as `isinstance` of an abstract class costs more than all the rest.
    location, stretch, on, off = term.location, term.stretch, 1.0, 0.0
    if type(term) is Mixture and len(term.components) == 2:
        active = int(type(term.components[0]) is Constant)
        idle = term.components[1 - active]
        if not (type(idle) is Constant and idle.is_zero):
            return None
        on, off = term.probabilities[active], term.probabilities[1 - active]
        term = term.components[active]
        location, stretch = location + stretch * term.location, stretch * term.stretch
    if type(term) is not Continuous or not abs(location) < _MOST_LOCATION:
        return None
    if not 0 < stretch < _MOST_SPREAD:
        return None
    law, sigma = term.law, 0.0
    if type(law) is Normal:
        return location, 1.0, 0.0, 0.0, stretch, on, off
    if type(law) is Shadowed and stretch * law.sigma < _MOST_SPREAD:
        sigma = stretch * law.sigma
        law = law.fading
    if type(law) is LogGamma and law.shape <= _MOST_SHAPE:
        return location, stretch, law.shape, 0.0, sigma, on, off
    if type(law) is LogNoncentralGamma and law.shape <= _MOST_SHAPE and law.shift <= _MOST_SHIFT:
        return location, stretch, law.shape, law.shift, sigma, on, off
    return None
