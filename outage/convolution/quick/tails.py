"""Probabilities from tables: a tail of a sum, and a signal under a sum."""

import math
from typing import NamedTuple

import numpy as np

from outage.convolution.quick.exponential import exp
from outage.convolution.quick.tables import PAD, TAPS, Table, fill_weights, step_error
from outage.numerics import Floats
from outage.numerics.compiled import helper, kernel

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)
# That rule misses ∫e^(rise·x) over (0, 1) by 1.9e-16·rise^12 of it. This is five times more.
_GAUSS_ERROR, _GAUSS_ORDER = 1e-15, 12
# A bell of curvature c has the twelfth derivative of a slope of 2.2·√c.
_RISE_A_BEND = 2.2


class Tail(NamedTuple):
    table: Table
    step: float
    upper: bool
    # The mass beyond each node, and its absolute error.
    masses: Floats
    errors: Floats
    # Room for Lagrange's weights.
    weights: Floats


@helper
def _part_of_cell(tail: Tail, cell: int, start: float, end: float) -> tuple[float, float]:
    """The mass between two fractions of a cell, and its absolute error."""
    table, mass = tail.table, 0.0
    near = table.logs[cell + 1 :]
    for point in range(len(_GAUSS_NODES)):
        fill_weights(start + (end - start) * (1 + _GAUSS_NODES[point]) / 2, tail.weights)
        log_density = 0.0
        for tap in range(TAPS):
            log_density += tail.weights[tap] * near[tap]
        mass += _GAUSS_WEIGHTS[point] * exp(log_density)
    mass *= tail.step * (end - start) / 2
    bend = abs(near[PAD - 2] - near[PAD - 1] - near[PAD] + near[PAD + 1]) / 2
    rise = abs(near[PAD] - near[PAD - 1]) + _RISE_A_BEND * math.sqrt(bend)
    share = max(table.errors[cell], table.errors[cell + 1]) + table.roughness[cell]
    return mass, mass * (share + min(_GAUSS_ERROR * rise**_GAUSS_ORDER, 10.0))


@kernel
def tail_of(table: Table, step: float, upper: bool) -> Tail:
    count = len(table.errors)
    tail = Tail(table, step, upper, np.zeros(count), np.zeros(count), np.empty(TAPS))
    tail.masses[0] = 0.0 if upper else table.off
    for done in range(count - 1):
        cell = count - 2 - done if upper else done
        outer, inner = (cell + 1, cell) if upper else (cell, cell + 1)
        mass, error = _part_of_cell(tail, cell, 0.0, 1.0)
        tail.masses[inner] = tail.masses[outer] + mass
        tail.errors[inner] = tail.errors[outer] + error
    return tail


@helper
def tail_at(tail: Tail, log_x: float) -> tuple[float, float]:
    """The mass beyond x, and the absolute error that the step gives it."""
    position, last = log_x / tail.step - tail.table.first, len(tail.masses) - 1
    if not 0 < position < last:
        end = last if position > 0 else 0
        return tail.masses[end], tail.errors[end]
    cell = int(position)
    start, stop = (position - cell, 1.0) if tail.upper else (0.0, position - cell)
    mass, error = _part_of_cell(tail, cell, start, stop)
    outer = cell + 1 if tail.upper else cell
    return tail.masses[outer] + mass, tail.errors[outer] + error


@helper
def signal_under(
    signal: Tail, against: Table, log_noise: float, log_threshold: float
) -> tuple[float, float]:
    """E[F(t·(S + noise))] by the trapezoid rule, and the absolute error that the step gives it."""
    total, error, alternating = 0.0, 0.0, 0.0
    # Sums over every third node, in turn. Unlike two, three cannot agree by a chance of symmetry.
    one, two, three = 0.0, 0.0, 0.0
    for node in range(len(against.errors)):
        log_sum = (against.first + node) * signal.step
        log_all = max(log_sum, log_noise) + math.log1p(math.exp(-abs(log_sum - log_noise)))
        below, its_error = tail_at(signal, log_threshold + log_all)
        mass = signal.step * exp(against.logs[PAD + node])
        total, alternating = total + mass * below, mass * below - alternating
        one, two, three = two, three, one + mass * below
        error += mass * (its_error + below * against.errors[node])
    if total > 0:
        thirds_gap = math.hypot(one - (two + three) / 2, math.sqrt(0.75) * (two - three)) / total
        error += total * max(step_error(abs(alternating) / total), thirds_gap**3)
    below, its_error = tail_at(signal, log_threshold + log_noise)
    return total + against.off * below, error + against.off * its_error
