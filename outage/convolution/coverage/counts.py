"""With Rayleigh fading, an outage is a count that reaches the number of antennas.

A gamma of shape M is under y just when a Poisson count of mean y reaches M. Here y is
t·(interference + noise)/signal, so noise adds a Poisson count, and a fading cell a geometric one.

A law is an array of M + 1 rows: the probabilities of 0 … M − 1, then of M or more. Its columns are
separate cases, so that the inner loops are vectorised. Nothing is subtracted, so tiny answers keep
their digits.
"""

import math
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats
from outage.numerics.compiled import helper, inlined

# A Poisson count of this mean has surely reached any number of antennas.
_SURE_MEAN = 1e4
_SERIES_END = 1e-10


class Pass(NamedTuple):
    """The count from the sites met so far, with one column for each level x of the server."""

    # Jointly with "all of them are weaker than x".
    weaker: Floats
    # Jointly with "one of them serves, at x".
    served: Floats
    spare: Floats
    # Three laws to work in.
    laws: Floats


@inlined
def new_pass(antennas: int, columns: int) -> Pass:
    weaker = np.zeros((antennas + 1, columns))
    weaker[0] = 1.0
    laws = np.empty((3, antennas + 1, columns))
    return Pass(weaker, np.zeros((antennas + 1, columns)), np.zeros((3, columns)), laws)


@helper
def site_law(
    means: Floats, ratios: Floats, loads: Floats, law: Floats, spare: Floats, size: int
) -> None:
    """Fills `size` columns of `law`. In each, the strongest cell's count has that mean when on."""
    top = len(law) - 1
    for i in range(size):
        law[0, i] = 1.0
    for m in range(1, top + 1):
        for i in range(size):
            law[m, i] = 0.0
    for cell in range(len(ratios)):
        load, ratio = loads[cell], ratios[cell]
        if load == 0:
            continue
        for i in range(size):
            mean = means[i] * ratio
            stop = 1 / (1 + mean)
            spare[0, i] = mean * stop
            spare[1, i] = stop
            spare[2, i] = 0.0
        for m in range(top):
            for i in range(size):
                reached = law[m, i] + spare[2, i]
                law[m, i] = (1 - load) * law[m, i] + load * spare[1, i] * reached
                spare[2, i] = reached * spare[0, i]
        for i in range(size):
            law[top, i] += load * spare[2, i]


@helper
def add_count(law: Floats, other: Floats, spare: Floats) -> None:
    """Replaces `law` with that of its sum with an independent count."""
    top, size = len(law) - 1, law.shape[1]
    for i in range(size):
        spare[0, i] = other[top, i]
        spare[1, i] = 0.0
    for m in range(top):
        for i in range(size):
            spare[1, i] += law[m, i] * spare[0, i]
            spare[0, i] += other[top - 1 - m, i]
    for i in range(size):
        law[top, i] = law[top, i] * spare[0, i] + spare[1, i]
    for m in range(top - 1, -1, -1):
        for i in range(size):
            law[m, i] *= other[0, i]
        for k in range(m):
            for i in range(size):
                law[m, i] += law[k, i] * other[m - k, i]


@inlined
def _copy(law: Floats, target: Floats) -> None:
    for m in range(len(law)):
        for i in range(law.shape[1]):
            target[m, i] = law[m, i]


@helper
def add_rivals(state: Pass, below: Floats, serving: Floats, copies: float) -> None:
    """Adds all but one copy of a crowd, as weaker. The last, which may be any, is left to serve."""
    left = int(copies) - 1
    if left == 0:
        return
    total, doubled, same = state.laws[0], state.laws[1], state.laws[2]
    _copy(below, doubled)
    is_empty = True
    while left:
        if left % 2 and is_empty:
            _copy(doubled, total)
            is_empty = False
        elif left % 2:
            add_count(total, doubled, state.spare)
        left //= 2
        if left:
            _copy(doubled, same)
            add_count(doubled, same, state.spare)
    add_count(state.served, total, state.spare)
    add_count(state.weaker, total, state.spare)
    for i in range(len(serving)):
        serving[i] *= copies


@helper
def add_server(state: Pass, chances: Floats, mean: float, ratios: Floats, loads: Floats) -> None:
    """Adds the case that this site serves, which has these chances."""
    weaker, served, spare, own = state.weaker, state.served, state.spare, state.laws[0]
    top, size = len(own) - 1, own.shape[1]
    for m in range(top + 1):
        for i in range(size):
            own[m, i] = weaker[m, i] * chances[i]
    for cell in range(1, len(ratios)):
        load = loads[cell]
        if load == 0:
            continue
        stop = 1 / (1 + mean * ratios[cell])
        onward = mean * ratios[cell] * stop
        for i in range(size):
            spare[0, i] = 0.0
        for m in range(top):
            for i in range(size):
                reached = own[m, i] + spare[0, i]
                own[m, i] = (1 - load) * own[m, i] + load * stop * reached
                spare[0, i] = reached * onward
        for i in range(size):
            own[top, i] += load * spare[0, i]
    for m in range(top + 1):
        for i in range(size):
            served[m, i] += own[m, i]


@helper
def poisson_tails(log_mean: float, tails: Floats) -> None:
    """Fills tails[k] with the probability of k or more."""
    top = len(tails) - 1
    mean = min(math.exp(log_mean), _SURE_MEAN)
    term, below = math.exp(-mean), 0.0
    for k in range(top):
        tails[k] = term
        below += term
        term *= mean / (k + 1)
    tails[top] = 1 - below
    if below > 0.999:
        tail, k = term, top
        while term > _SERIES_END * tail:
            k += 1
            term *= mean / k
            tail += term
        tails[top] = tail
    for k in range(top - 1, -1, -1):
        tails[k] += tails[k + 1]


@helper
def reaching(law: Floats, column: int, tails: Floats) -> float:
    """The probability that this count and one with these tails together reach the top."""
    total = 0.0
    for m in range(len(law)):
        total += law[m, column] * tails[len(law) - 1 - m]
    return total
