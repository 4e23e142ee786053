"""The compiled recursion over how many terms lie above the L-th largest."""

import math

import numpy as np
from numpy.typing import NDArray

from outage.compiled import kernel
from outage.numerics import Floats, Integers

Complexes = NDArray[np.complex128]


@kernel
def count_above(
    below: Floats, lift: Floats, above: Complexes, at: Complexes, copies: Integers, summed: int
) -> Complexes:
    """Σ over the term at y, of the coefficient of z^(L−1) in the others' ∏ (below + z·above).

    Arrays go by kind of term, panel, node and frequency. `lift` scales `above` and `at`.
    """
    kinds, panels, nodes, size = above.shape
    result = np.empty((panels, nodes, size), np.complex128)
    # Products in which no term is at y yet, and those in which one is.
    free, placed = np.empty((summed, size), np.complex128), np.empty((summed, size), np.complex128)
    for panel in range(panels):
        for node in range(nodes):
            if kinds == 1:
                factor = lift[0, panel, node]
                _equal_terms(
                    result[panel, node],
                    below[0, panel, node],
                    factor,
                    above[0, panel, node],
                    at[0, panel, node],
                    copies[0],
                    summed,
                )
                continue
            free[:], placed[:], seen = 0, 0, 0
            free[0] = 1
            for kind in range(kinds):
                stay = below[kind, panel, node]
                rise = above[kind, panel, node] * lift[kind, panel, node]
                here = at[kind, panel, node] * lift[kind, panel, node]
                for _ in range(copies[kind]):
                    seen += 1
                    for j in range(min(seen, summed - 1), 0, -1):
                        for k in range(size):
                            placed[j, k] = (
                                placed[j, k] * stay
                                + placed[j - 1, k] * rise[k]
                                + free[j, k] * here[k]
                            )
                            free[j, k] = free[j, k] * stay + free[j - 1, k] * rise[k]
                    for k in range(size):
                        placed[0, k] = placed[0, k] * stay + free[0, k] * here[k]
                        free[0, k] *= stay
            result[panel, node] = placed[summed - 1]
    return result


@kernel
def _equal_terms(
    result: Complexes,
    below: float,
    lift: float,
    above: Complexes,
    at: Complexes,
    count: int,
    summed: int,
) -> None:
    log_ways = math.lgamma(count + 1) - math.lgamma(summed) - math.lgamma(count - summed + 1)
    # Shared among the L − 1 factors, since alone it may overflow.
    share = (
        math.exp((log_ways + (count - summed) * math.log(max(below, 1e-300))) / (summed - 1)) * lift
    )
    for k in range(len(result)):
        value, base, power = at[k] * lift, above[k] * share, summed - 1
        while power:
            if power & 1:
                value *= base
            base, power = base * base, power >> 1
        result[k] = value
