"""The lattice route: solve, read the errors, and go finer or deeper until they are small."""

import math

import numpy as np

from outage.convolution.quick.adding import table_of_sum
from outage.convolution.quick.leaves import NO_TOP, table_of, width
from outage.convolution.quick.rows import row_at
from outage.convolution.quick.tables import TAPS, Lattice, Table
from outage.convolution.quick.tails import signal_under, tail_at, tail_of
from outage.convolution.results import AIM
from outage.numerics import Floats
from outage.numerics.compiled import helper, kernel

LEFT_TAIL, RIGHT_TAIL, SINR = range(3)
# The logistic function has poles π from the real line, which limits the step for any width.
_WIDEST_STEP = 0.4
_STEP_A_WIDTH = 0.5
_FINEST_STEP = 2e-3
_ATTEMPTS = 5
# As measured, the step goes as this power of 1 over the digits that it gives.
_STEP_EXPONENT, _MILDEST_REFINEMENT = 0.65, 0.8
# The first tables serve answers down to this, which is nearly every question that is asked.
_FIRST_LEAST = 1e-13
# Under this, products of two densities would underflow.
_LOWEST_LEAST = 1e-120
# The share of the answer that the ends of all the terms' tables may take.
_ENDS = 1e-10
# Of exp and of sums of logs, with room to spare.
_ROUNDING = 2e-9


@kernel
def _attempt(
    kind: int, rows: Floats, log_noise: float, levels: Floats, lattice: Lattice, found: Floats
) -> tuple[float, float]:
    """Fills `found` with answers and their step errors; gives `lost` and `lost_share`."""
    step, terms = lattice.step, rows[1:] if kind == SINR else rows
    nothing = Table(0, np.zeros(0), np.zeros(0), np.zeros(0), 1.0, 0.0, 0.0)
    total = table_of_sum(terms, lattice) if len(terms) else nothing
    if total.lost == math.inf:
        return math.inf, math.inf
    if kind != SINR:
        tail = tail_of(total, step, lattice.upper)
        for point in range(len(levels)):
            found[0, point], found[1, point] = tail_at(tail, levels[point])
        return total.lost, total.lost_share
    its_lattice = Lattice(step, not lattice.upper, lattice.absolute, lattice.relative, lattice.top)
    signal = table_of(row_at(rows, 0), its_lattice)
    if signal.lost == math.inf:
        return math.inf, math.inf
    tail = tail_of(signal, step, its_lattice.upper)
    for point in range(len(levels)):
        found[0, point], found[1, point] = signal_under(tail, total, log_noise, levels[point])
    return total.lost + signal.lost, total.lost_share + signal.lost_share


@helper
def _refinement(error: float) -> float:
    """The factor on the step that should bring its error to a twentieth of the aim."""
    digits = max(-math.log(error + 1e-300), 2.0) / -math.log(AIM / 20)
    return min(math.pow(digits, _STEP_EXPONENT), _MILDEST_REFINEMENT)


@kernel
def solve(kind: int, rows: Floats, log_noise: float, levels: Floats, found: Floats) -> bool:
    """Whether every answer reached the aim. If so, `found` holds their logs and their errors."""
    step, highest = _WIDEST_STEP, -math.inf
    for index in range(len(rows)):
        step = min(step, _STEP_A_WIDTH * width(row_at(rows, index)))
    for level in levels:
        highest = max(highest, level)
    least, ends = _FIRST_LEAST, _ENDS / len(rows)
    for _ in range(_ATTEMPTS):
        if not (step >= _FINEST_STEP and least >= _LOWEST_LEAST):
            break
        # Far enough above the thresholds that a table's continued end does not show in them.
        top = math.ceil(highest / step) + TAPS if kind == LEFT_TAIL else NO_TOP
        lattice = Lattice(step, kind != LEFT_TAIL, ends * least, ends, top)
        lost, lost_share = _attempt(kind, rows, log_noise, levels, lattice, found)
        if lost == math.inf:
            break
        lowest, worst, all_met = 1.0, 0.0, True
        for point in range(len(levels)):
            value = max(found[0, point], 1e-300)
            error = (found[1, point] + lost) / value + lost_share + _ROUNDING
            all_met = all_met and error <= AIM
            lowest, worst = min(lowest, value), max(worst, found[1, point] / value)
            found[0, point], found[1, point] = min(math.log(value), 0.0), error
        if all_met:
            return True
        if lowest < 10 * lost:  # it says nothing, but that the answer is far down
            least, step = least**2, 0.8 * step
            continue
        least = min(least, lowest / 10)
        if lost < AIM / 10 * lowest or worst > 1e-3:
            step *= _refinement(worst)
            ends /= 30
    return False
