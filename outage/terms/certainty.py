"""Whether a term is as good as surely on one side of a value, at the least cost."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from outage.numerics import floats, log_sum
from outage.terms.base import Term
from outage.terms.laws import Normal
from outage.terms.shadowed_law import Shadowed
from outage.terms.simple import Continuous, Simple

# A probability this close to 1 is 1 as a float.
LOG_NEGLIGIBLE = math.log(2.0**-54)
# So near the typical value, in the law's widths or in deviations of its shadowing, a tail is far
# from negligible. That spares asking, and some families' tails take milliseconds.
_NEAR_WIDTHS, _NEAR_DEVIATIONS = 2.0, 6.0
# The normal's mass past the last of these is negligible for any number of terms.
_DEVIATIONS = np.linspace(-12.0, 12.0, 97)


def surely_below(term: Term, log_x: float) -> bool:
    return _is_far(term, log_x, 1) and _log_beyond(term, log_x, 1) < LOG_NEGLIGIBLE


def any_surely_above(terms: Sequence[Term], log_x: float) -> bool:
    far = dict.fromkeys(term for term in terms if _is_far(term, log_x, -1))
    return any(_log_beyond(term, log_x, -1) < LOG_NEGLIGIBLE for term in far)


def all_surely_below(terms: Sequence[Term], log_x: float) -> bool:
    if not all(_is_far(term, log_x, 1) for term in terms):
        return False
    log_doubt = LOG_NEGLIGIBLE - math.log(len(terms))
    return all(_log_beyond(term, log_x, 1) < log_doubt for term in dict.fromkeys(terms))


def _is_far(term: Term, log_x: float, way: int) -> bool:
    """Whether x is well above (way 1) or below (way −1) a simple term's common values."""
    if not isinstance(term, Continuous):
        return isinstance(term, Simple) and way * (log_x - term.log_typical()) > -1e-9
    law = term.law
    centre, width = law.bulk()
    sigma = 1.0 if type(law) is Normal else law.sigma if type(law) is Shadowed else 0.0
    near = max(_NEAR_WIDTHS * width, _NEAR_DEVIATIONS * sigma)
    return way * ((log_x - term.location) / term.stretch - centre) > near


def _log_beyond(term: Term, log_x: float, way: int) -> float:
    """The log of the mass from x on, that way, or of a bound on it."""
    assert isinstance(term, Simple)
    if not (isinstance(term, Continuous) and isinstance(law := term.law, Shadowed)):
        return float((term.log_at_least if way > 0 else term.log_at_most)(log_x)[0])
    # A shadowed law's own tails need a table for each σ. So take the shadowing in slices, each at
    # its far end, and with all the mass from its near end on.
    needed = term.standardise(log_x) - way * law.sigma * _DEVIATIONS[1:]
    log_fading = np.append(law.fading.log_tails(needed)[way > 0], 0.0)
    log_slices = np.append(0.0, special.log_ndtr(-_DEVIATIONS[1:]))
    return float(log_sum(floats(log_fading + log_slices))[0])
