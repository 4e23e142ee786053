"""The compiled integral that gives the density of log(A + B) from those of log A and log B.

With a the log of the smaller part and b = log(e^u − e^a) that of the larger,

    p(u) = ∫ p_smaller(a) · p_larger(b) · e^(u − b) da,   a up to u − log 2,

summed over which of the two is the smaller. All of it is positive, so both tails keep their
relative accuracy. The range is cut wherever either density changes piece, each interval gets an
upper bound, and intervals are integrated from the highest bound down until the rest cannot matter.
"""

import math

import numpy as np

from outage.convolution.curves import END, START, TOP, TOP_AT, piece_at
from outage.numerics import Floats
from outage.numerics.compiled import helper, inlined, kernel
from outage.numerics.kronrod import GAUSS_WEIGHTS, NODES, SAFE_RANGE, WEIGHTS

# A smooth pair of densities needs under 30. Past this many the value is NaN, and the fit gives up.
_MOST_SPLITS = 400
# A bound is from the ends and the highest node, and leaves out e^(u − b) ≤ 2. This covers both.
_BOUND_SLACK = 2.0
# A search for a table's end needs the density only roughly, and stops this near the level.
_SEARCH_TOLERANCE, _SEARCH_SLACK = 0.1, 4.0
_LOG_2 = math.log(2)
# A spare node fills the last vector.
_NODES = np.append(NODES, 0.0)
_LANES = len(_NODES)


@inlined
def _other_part(u: float, a: float) -> float:
    gap = a - u
    return u + (math.log(-math.expm1(gap)) if gap > -_LOG_2 else math.log1p(-math.exp(gap)))


@inlined
def _highest(pieces: Floats, row: int, low: float, high: float) -> float:
    if low <= pieces[row, TOP_AT] <= high:
        return float(pieces[row, TOP])
    return max(piece_at(pieces, row, low), piece_at(pieces, row, high))


@helper
def _queue(
    todo: Floats, at: int, pieces: Floats, small: int, large: int, u: float, low: float, high: float
) -> None:
    bound = _highest(pieces, small, low, high) + math.log(high - low) + _BOUND_SLACK
    bound += _highest(pieces, large, _other_part(u, high), _other_part(u, low))
    todo[at, 0], todo[at, 1], todo[at, 2], todo[at, 3], todo[at, 4] = bound, small, large, low, high


@helper
def _queue_half(
    todo: Floats,
    count: int,
    pieces: Floats,
    small: int,
    last: int,
    first: int,
    large: int,
    u: float,
) -> int:
    """Walks up the smaller part's rows (`small` to `last`) and down the larger's (to `first`)."""
    low = pieces[small, START]
    if pieces[large, END] < u:
        low = max(low, _other_part(u, pieces[large, END]))
    while small <= last and large >= first and low < u - _LOG_2:
        leaves = _other_part(u, pieces[large, START]) if pieces[large, START] < u else -np.inf
        high = min(pieces[small, END], leaves, u - _LOG_2)
        if high > low:
            _queue(todo, count, pieces, small, large, u, low, high)
            count, low = count + 1, high
        if leaves < pieces[small, END]:
            large -= 1
        else:
            small += 1
    return count


@inlined
def _log_one_minus(share: float) -> float:
    """For a share of at most a half, as 2·atanh."""
    z = share / (share - 2)
    series = 0.0
    for odd in range(33, 0, -2):
        series = series * z * z + 2 / odd
    return z * series


@inlined
def _rough_exp(x: float) -> float:
    """For x ≤ 0, to 1e-13 of the result or 1e-27, whichever is more."""
    x = max(x, -64.0) / 256
    value = 1.0
    for order in range(12, 0, -1):
        value = 1 + value * x * (1 / order)
    for _ in range(8):
        value *= value
    return value


@helper
def _integrate(
    pieces: Floats, small: int, large: int, u: float, middle: float, half: float, lanes: Floats
) -> tuple[float, float, float, float]:
    """The highest and least log at the nodes, and both rules' sums in units of the highest.

    The loops over lanes call no library function, so that they compile to vector instructions.
    """
    size = len(lanes) // 3
    shares, logs, values = lanes[:size], lanes[size : 2 * size], lanes[2 * size :]
    for k in range(size):
        shares[k] = math.exp(middle + half * _NODES[k] - u)
    for k in range(size):
        values[k] = u + _log_one_minus(shares[k])
    for k in range(size):
        logs[k] = piece_at(pieces, small, middle + half * _NODES[k])
    for k in range(size):
        logs[k] += piece_at(pieces, large, values[k])
    peak = least = logs[0]
    for k in range(1, _LANES):
        peak, least = max(peak, logs[k]), min(least, logs[k])
    for k in range(size):
        values[k] = _rough_exp(logs[k] - peak) / (1 - shares[k])
    fine = coarse = 0.0
    for k in range(len(WEIGHTS)):
        fine, coarse = fine + values[k] * WEIGHTS[k], coarse + values[k] * GAUSS_WEIGHTS[k]
    return peak, least, fine, coarse


@helper
def _log_density(
    pieces: Floats, split: int, u: float, tolerance: float, todo: Floats, lanes: Floats
) -> float:
    last, doubled = len(pieces) - 1, split == len(pieces)
    count = _queue_half(todo, 0, pieces, 0, split - 1, 0 if doubled else split, last, u)
    if not doubled:
        count = _queue_half(todo, count, pieces, split, last, 0, split - 1, u)
    log_total, log_tolerance, splits = -np.inf, math.log(tolerance / 4), 0
    while count:
        best = 0
        for i in range(1, count):
            best = i if todo[i, 0] > todo[best, 0] else best
        if todo[best, 0] < log_total + log_tolerance:
            break
        small, large, low, high = (
            int(todo[best, 1]),
            int(todo[best, 2]),
            todo[best, 3],
            todo[best, 4],
        )
        count -= 1
        for column in range(5):
            todo[best, column] = todo[count, column]
        middle, half = (low + high) / 2, (high - low) / 2
        peak, least, fine, coarse = _integrate(pieces, small, large, u, middle, half, lanes)
        log_part = peak + math.log(fine * half)
        # As in `kronrod`: the finer rule errs by less than the rules' gap to the power 1.5.
        log_error = log_part + 1.5 * math.log(2 * abs(coarse / fine - 1) + 1e-300)
        if peak - least > SAFE_RANGE:
            # The top may lie past the outermost node, by about a fiftieth of the whole fall.
            log_error = log_part + (peak - least) / 50
        with_part = np.logaddexp(log_total, log_part)
        if log_error > with_part + log_tolerance and low < middle < high:
            splits += 1
            if splits > _MOST_SPLITS:
                return math.nan
            _queue(todo, count, pieces, small, large, u, low, middle)
            _queue(todo, count + 1, pieces, small, large, u, middle, high)
            count += 2
        else:
            log_total = with_part
    return log_total + _LOG_2 * doubled


@inlined
def _workspace(pieces: Floats) -> tuple[Floats, Floats]:
    return np.empty((2 * len(pieces) + _MOST_SPLITS + 4, 5)), np.empty(3 * _LANES)


@kernel
def log_densities(pieces: Floats, split: int, tolerance: float, points: Floats) -> Floats:
    """`pieces` holds A's rows, then from `split` on B's; with none of B's, B is a copy of A."""
    (todo, lanes), values = _workspace(pieces), np.empty(len(points))
    for i in range(len(points)):
        values[i] = _log_density(pieces, split, points[i], tolerance, todo, lanes)
    return values


@kernel
def find_level(pieces: Floats, split: int, inside: float, outside: float, level: float) -> float:
    """A point between the two at which the log-density is a little under the level."""
    todo, lanes = _workspace(pieces)
    for _ in range(60):
        middle = (inside + outside) / 2
        value = _log_density(pieces, split, middle, _SEARCH_TOLERANCE, todo, lanes)
        if level - _SEARCH_SLACK < value <= level:
            return middle
        inside, outside = (middle, outside) if value > level else (inside, middle)
    return inside
