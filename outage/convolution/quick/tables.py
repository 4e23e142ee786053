"""The density of log X on a uniform lattice, with its errors, and how to read between nodes."""

import math
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats
from outage.numerics.compiled import helper, kernel

# A cell is read through the polynomial on the ten nodes about it, so a table has five to spare.
TAPS = 10
PAD = TAPS // 2
# Past this, the adaptive path is the quicker.
MOST_NODES = 1500
FEWEST_NODES = 8
_LAGRANGE_SCALES = np.array(
    [1 / math.prod(tap - other for other in range(TAPS) if other != tap) for tap in range(TAPS)]
)
_TENTH_DIFFERENCE = np.array([(-1.0) ** k * math.comb(TAPS, k) for k in range(TAPS + 1)])
# In the middle of a cell, the next term of the polynomial is 2.4e-4 of the tenth difference.
# Twice that stands for all the terms that follow.
_ERROR_A_DIFFERENCE = 5e-4
# A computed table ends where this many times more is left out than of its parts, whose own ends
# would otherwise show in its last nodes.
_TRIM_FACTOR = 30.0
# Against the mass that may be left out, a density this small serves as 0 and still has a log.
_FLOOR_FACTOR = 1e-3


class Lattice(NamedTuple):
    """Nodes at whole multiples of `step`, and how much of each table's ends may be left out.

    On the side where outage lies, a mass that is left out may all belong to the answer, so it must
    be under `absolute`. On the other side it takes at most its share of the mass that is nearer
    to outage, and that share must be under `relative`.
    """

    step: float
    # Whether outage lies on the right.
    upper: bool
    absolute: float
    relative: float
    # Nodes above this one cannot change the answer.
    top: int


class Table(NamedTuple):
    first: int
    # The log-density from node `first − PAD` on.
    logs: Floats
    # From node `first` on: each node's relative error, and that of reading the middle of its cell.
    errors: Floats
    roughness: Floats
    # P(X = 0).
    off: float
    # What the ends that were left out may take from the answer: an amount, and a share of it.
    lost: float
    lost_share: float


@kernel
def too_wide() -> Table:
    """What stands for a table that would need too many nodes."""
    return Table(0, np.zeros(0), np.zeros(0), np.zeros(0), 0.0, math.inf, math.inf)


@helper
def step_error(half_gap: float) -> float:
    """The trapezoid rule's relative error, from how far the rule on every other node is from it.

    Halving the step squares the error of an analytic integrand, or better. This claims less.
    """
    return half_gap * math.sqrt(half_gap)


@helper
def fill_weights(fraction: float, weights: Floats) -> None:
    """Lagrange's weights for a point this far into a cell; the first is for 4 nodes before it."""
    position, product = fraction + (PAD - 1), 1.0
    for tap in range(TAPS):
        weights[tap] = product * _LAGRANGE_SCALES[tap]
        product *= position - tap
    product = 1.0
    for tap in range(TAPS - 1, -1, -1):
        weights[tap] *= product
        product *= position - tap


@kernel
def roughness_of(logs: Floats) -> Floats:
    roughness = np.zeros(len(logs) - 2 * PAD)
    for node in range(len(roughness)):
        difference = 0.0
        for tap in range(TAPS + 1):
            difference += _TENTH_DIFFERENCE[tap] * logs[node + tap]
        roughness[node] = _ERROR_A_DIFFERENCE * abs(difference)
    for node in range(len(roughness) - 1):
        roughness[node] = max(roughness[node], roughness[node + 1])
    # These are errors of a log, and a large one is a far larger error of the density.
    for node in range(len(roughness)):
        if roughness[node] > 0.01:
            roughness[node] = math.expm1(min(roughness[node], 100.0))
    return roughness


class Computed(NamedTuple):
    """A density as a quadrature leaves it: not in logs, and with absolute errors."""

    first: int
    values: Floats
    errors: Floats
    off: float
    lost: float
    lost_share: float


@kernel
def finished(density: Computed, lattice: Lattice) -> Table:
    """Trimmed to where its mass is, and continued past each end by a parabola."""
    values, step = density.values, lattice.step
    floor = _FLOOR_FACTOR * lattice.absolute
    # What is nearer to outage than the other end is. On the right, that leaves out being off.
    mass = floor if lattice.upper else floor + density.off
    for value in values:
        mass += step * value
    limits = _TRIM_FACTOR * lattice.absolute, _TRIM_FACTOR * lattice.relative * mass
    most_below, most_above = (limits[1], limits[0]) if lattice.upper else limits
    # Each end node counts as left out too: the cell beyond it is.
    low, high = 0, len(values) - 1
    below, above = step * values[low], step * values[high]
    while high - low >= FEWEST_NODES and below + step * values[low + 1] < most_below:
        low += 1
        below += step * values[low]
    while high - low >= FEWEST_NODES and above + step * values[high - 1] < most_above:
        high -= 1
        above += step * values[high]
    if density.first + high >= lattice.top:
        above = 0.0

    count = high - low + 1
    logs, errors = np.empty(count + 2 * PAD), np.empty(count)
    for node in range(count):
        value = max(values[low + node], floor)
        logs[PAD + node], errors[node] = math.log(value), density.errors[low + node] / value
    for beyond in range(PAD):
        left, right = PAD - 1 - beyond, PAD + count + beyond
        logs[left] = 3 * (logs[left + 1] - logs[left + 2]) + logs[left + 3]
        logs[right] = 3 * (logs[right - 1] - logs[right - 2]) + logs[right - 3]
    lost = density.lost + (above if lattice.upper else below) + floor * step * count
    lost_share = density.lost_share + (below if lattice.upper else above) / mass
    return Table(
        density.first + low, logs, errors, roughness_of(logs), density.off, lost, lost_share
    )
