"""The table of a sum.

With p the density of log X and s the logistic function,

    p_{A+B}(u) = ∫ p_A(u + log s(v)) · p_B(u + log s(−v)) dv.

At one v the two offsets are the same for every u, so each table is read by one fixed filter.
"""

import math

import numpy as np

from outage.convolution.quick.exponential import exp
from outage.convolution.quick.leaves import table_of
from outage.convolution.quick.rows import row_at
from outage.convolution.quick.tables import (
    FEWEST_NODES,
    MOST_NODES,
    PAD,
    TAPS,
    Computed,
    Lattice,
    Table,
    fill_weights,
    finished,
    step_error,
    too_wide,
)
from outage.numerics import Floats
from outage.numerics.compiled import helper, kernel

# The step in v over that in u at which the two make about the same error.
_V_STEP = 1.25
# About a millisecond, which is what the adaptive path takes for an addition.
_MOST_PAIRS = 400_000


@helper
def _read(
    table: Table, cell: int, fraction: float, weights: Floats, logs: Floats, errors: Floats
) -> None:
    """Adds the log-density and its error, this far into each cell from `cell` on."""
    fill_weights(fraction, weights)
    w0, w1, w2, w3, w4 = weights[0], weights[1], weights[2], weights[3], weights[4]
    w5, w6, w7, w8, w9 = weights[5], weights[6], weights[7], weights[8], weights[9]
    near = table.logs[cell + 1 :]
    for k in range(len(logs)):
        left = w0 * near[k] + w1 * near[k + 1] + w2 * near[k + 2] + w3 * near[k + 3]
        right = w6 * near[k + 6] + w7 * near[k + 7] + w8 * near[k + 8] + w9 * near[k + 9]
        logs[k] += left + right + w4 * near[k + 4] + w5 * near[k + 5]
    own, roughness = table.errors[cell:], table.roughness[cell:]
    between = 4 * fraction * (1 - fraction)
    for k in range(len(errors)):
        errors[k] += (1 - fraction) * own[k] + fraction * own[k + 1] + between * roughness[k]


@helper
def _gather(logs: Floats, shares: Floats, totals: Floats, errors: Floats) -> None:
    """Adds the integrand and its error to the running sums, and clears the two that held them."""
    for k in range(len(logs)):
        value = exp(logs[k])
        totals[k] += value
        errors[k] += value * shares[k]
        logs[k] = shares[k] = 0.0


@helper
def _integrate(a: Table, b: Table, step: float, first: int, work: Floats, weights: Floats) -> None:
    """Leaves in the first three rows of `work` the sums over even and odd v, and their errors."""
    a_last, b_last = a.first + len(a.errors) - 1, b.first + len(b.errors) - 1
    for index in range(
        math.ceil((a.first - b_last) / _V_STEP), math.floor((a_last - b.first) / _V_STEP) + 1
    ):
        v = index * _V_STEP * step
        # Never quite 0, so that a table's last node is read as the end of its last cell.
        shortfall = max(math.log1p(math.exp(-abs(v))), 1e-300)
        a_offset, b_offset = (min(v, 0.0) - shortfall) / step, (min(-v, 0.0) - shortfall) / step
        a_cells, b_cells = math.floor(a_offset), math.floor(b_offset)
        low = max(a.first - a_cells, b.first - b_cells, first)
        end = min(a_last - a_cells, b_last - b_cells, first + work.shape[1])
        if low < end:
            logs, shares = work[3, : end - low], work[4, : end - low]
            _read(a, low + a_cells - a.first, a_offset - a_cells, weights, logs, shares)
            _read(b, low + b_cells - b.first, b_offset - b_cells, weights, logs, shares)
            _gather(logs, shares, work[index & 1, low - first :], work[2, low - first :])


@helper
def _add_alone(table: Table, chance: float, density: Computed) -> None:
    """The part of the sum in which the other term is off."""
    for node in range(len(table.errors) if chance else 0):
        value = chance * exp(table.logs[PAD + node])
        density.values[table.first + node - density.first] += value
        density.errors[table.first + node - density.first] += value * table.errors[node]


@kernel
def _added(a: Table, b: Table, lattice: Lattice) -> Table:
    a_count, b_count = len(a.errors), len(b.errors)
    doubling = math.ceil(math.log(2) / lattice.step)
    last = min(max(a.first + a_count, b.first + b_count) + doubling, lattice.top)
    first = min(max(a.first, b.first), last - FEWEST_NODES)
    first = min(first, a.first if b.off else first, b.first if a.off else first)
    count = last - first + 1
    if not 0 < a_count * b_count <= _MOST_PAIRS or count > MOST_NODES:
        return too_wide()
    work = np.zeros((5, count))
    _integrate(a, b, lattice.step, first, work, np.empty(TAPS))
    values, errors, v_step = work[0], work[2], _V_STEP * lattice.step
    for node in range(count):
        even, odd = work[0, node], work[1, node]
        total = even + odd
        if total:
            values[node] = v_step * total
            errors[node] = v_step * (errors[node] + total * step_error(abs(even - odd) / total))
    density = Computed(
        first, values, errors, a.off * b.off, a.lost + b.lost, a.lost_share + b.lost_share
    )
    _add_alone(a, b.off, density)
    _add_alone(b, a.off, density)
    return finished(density, lattice)


@kernel
def table_of_sum(rows: Floats, lattice: Lattice) -> Table:
    """Of one row or more. A run of equal rows is added by doubling."""
    total, start, is_first = too_wide(), 0, True
    while start < len(rows):
        row, copies = row_at(rows, start), 1
        while start + copies < len(rows) and row_at(rows, start + copies) == row:
            copies += 1
        start += copies
        power = table_of(row, lattice)
        while copies:
            if copies & 1:
                total, is_first = power if is_first else _added(total, power, lattice), False
            copies >>= 1
            if copies:
                power = _added(power, power, lattice)
        if not len(total.errors):
            break
    return total
