"""How deep and how large a problem is, found without writing it out."""

import math

from schemas.base import Path, PlacedError
from schemas.limits import describe, limits
from schemas.terms.base import Whole

# Of terms that are made of terms, one within another.
MOST_DEPTH = 4
TOO_DEEP = f"terms nest at most {MOST_DEPTH} deep"


def size_of(whole: Whole, path: Path = (), depth: int = 0) -> int:
    """Its simple terms once it is written out; a Poisson number counts as its mean, rounded up.

    Refuses the innermost term that is too deep, or too large by itself.
    """
    parts = whole.parts()
    if parts and depth > MOST_DEPTH:
        cure = "merge two levels: weight, shadowing_sigma_db, activity and count need none"
        raise PlacedError(path, f"the nesting is too deep, as {TOO_DEEP}; {cure}")
    total = 0
    for place, term in parts:
        each = size_of(term, (*path, *place), depth + 1) or 1
        size = each * max(term.count, math.ceil(term.mean_count or 0))
        # A plain count directly in the problem is the problem's own size, and is refused there.
        if size > limits().max_terms and (depth or size > term.count):
            field = "mean_count" if term.mean_count else "count"
            raise PlacedError(
                (*path, *place) if each > limits().max_terms else (*path, *place, field),
                f"the number of terms, written out, is above {describe('max_terms')}; ask for less",
            )
        total += size
    return total
