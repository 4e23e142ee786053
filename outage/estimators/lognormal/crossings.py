"""Where lines through the normals cross the threshold.

The log of the sum is convex, so each line has the sum under its threshold on one stretch, if any.
"""

import numpy as np
from scipy import special

from outage.numerics import Floats, largest_rows, log_difference
from outage.numerics.interrupts import checkpoint

# In deviations. A probability of e^-45000 lies beyond, which no job reports.
FARTHEST = 300.0
# Newton's method squares its error, so a last step this short leaves about 1e-9.
_LAST_STEP = 3e-5
# Only a line that grazes the threshold needs over ten, and then each step halves the error.
_MOST_STEPS = 40
# A line's far end is ignored if the normal density there is e^(−this/2) of that at the near end.
_NEGLIGIBLE_SQUARE = 44.0


def shares_and_log_total(log_terms: Floats, summed: int) -> tuple[Floats, Floats]:
    """Each term's part in the sum of the largest, and the log of that sum."""
    peak = log_terms.max(axis=0)
    shares = np.exp(log_terms - peak)
    if summed < len(log_terms):
        cut = largest_rows(log_terms, summed)[0]
        above, tied = log_terms > cut, log_terms == cut
        # Terms that tie for the last places, as copies do, share them.
        shares *= above + tied * ((summed - above.sum(axis=0)) / tied.sum(axis=0))
    total = shares.sum(axis=0)
    return shares / total, peak + np.log(total)


def last_under(log_terms: Floats, slopes: Floats, summed: int, most: Floats) -> Floats:
    """For each column, the largest s ≤ `most` at which exp(log_terms + slopes·s) sums to at most 1.

    It is −inf if there is none. Newton's method comes down a convex function without overshooting.
    """
    slopes = np.broadcast_to(slopes, log_terms.shape)
    # It starts where the first term reaches 1 alone.
    alone = np.where(slopes > 0, -log_terms / np.maximum(slopes, 1e-100), np.inf)
    found = np.clip(alone.min(axis=0), -FARTHEST, most)
    waiting = np.arange(len(found))
    for _ in range(_MOST_STEPS):
        checkpoint()
        shares, excess = shares_and_log_total(log_terms + slopes * found[waiting], summed)
        rise = np.einsum("ij,ij->j", shares, slopes)
        steps = np.maximum(excess, 0) / np.maximum(rise, 1e-100)
        found[waiting] -= steps
        going = (steps > _LAST_STEP) & (found[waiting] > -FARTHEST)
        if not going.any():
            break
        if not going.all():
            waiting, log_terms, slopes = waiting[going], log_terms[:, going], slopes[:, going]
    return np.where(found > -FARTHEST, found, -np.inf)


def stretch_under(log_terms: Floats, slopes: Floats, summed: int) -> tuple[Floats, Floats]:
    """The ends of the stretch of s with a sum of at most 1. If there is none, both are −inf."""
    high = last_under(log_terms, slopes, summed, np.full(log_terms.shape[1], FARTHEST))
    low = np.full(len(high), -np.inf)
    if (slopes < 0).any():
        reach = np.minimum(np.sqrt(high**2 + _NEGLIGIBLE_SQUARE), FARTHEST)
        back = last_under(log_terms, -slopes, summed, reach)
        low = np.where((back < reach) & (high > -np.inf), np.minimum(-back, high), -np.inf)
    return low, np.where(high < FARTHEST, high, np.inf)


def log_mass_between(low: Floats, high: Floats) -> Floats:
    """Of a standard normal, from the nearer tail."""
    low, high = np.where(low > 0, [-high, -low], [low, high])
    return log_difference(special.log_ndtr(high), special.log_ndtr(low))
