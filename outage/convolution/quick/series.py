"""The series route: a sum of gamma and Rice terms, as in MRC, with no lattice.

In units of the smallest scale, the sum is one gamma variable whose shape is the terms' total plus a
random count (Moschopoulos 1985, Ann. Inst. Statist. Math. 37; Ruben 1962, Ann. Math.
Statist. 33, for direct paths). So, with x the threshold in those units,

    P(S ≤ x) = Σ_j P(count ≤ j) · e^(−x)·x^(shape + j) / Γ(shape + j + 1).

Every term is positive. The series has about x of them, so it suits scales that are not far apart.
"""

import math

import numpy as np

from outage.convolution.quick.rows import row_at
from outage.convolution.results import AIM
from outage.numerics import Floats
from outage.numerics.compiled import helper, kernel

# Terms of the series times terms of the sum: past this, the lattice is the quicker.
_MOST_WORK = 400_000
# The second factor is a Poisson probability, with e^(−72) of its mass this many deviations down.
# Going up, it has fallen as far within so many deviations and `_SPARE` more terms.
_DEVIATIONS, _SPARE = 12.0, 60
_LOG_SMALLEST = -600.0
# For each term of the series, and each unit of a log that is exponentiated.
_ROUNDING = 1e-15
# Of the levels themselves, with room to spare.
_LEAST_ERROR = 1e-9


@kernel
def _count_at_most(rows: Floats, log_unit: float, length: int) -> Floats:
    """P(count ≤ j), from the derivative of the count's generating function. Empty on underflow.

    A term whose scale is the unit over p multiplies that function, with q = 1 − p, by
    (p / (1 − qz))^shape · exp(shift·(pz / (1 − qz) − 1)).
    """
    q, by_shape, by_shift = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows))
    log_none = 0.0
    for index in range(len(rows)):
        row = row_at(rows, index)
        log_p = log_unit - row.location
        q[index] = -math.expm1(log_p)
        by_shape[index], by_shift[index] = row.shape * q[index], row.shift * math.exp(log_p)
        log_none += row.shape * log_p - row.shift
    at_most = np.empty(length if log_none > _LOG_SMALLEST else 0)
    # The probabilities so far, filtered by 1 / (1 − qz) once and twice.
    once, twice = np.zeros(len(rows)), np.zeros(len(rows))
    mass, total = math.exp(log_none), 0.0
    for count in range(len(at_most)):
        total += mass
        at_most[count], rate = total, 0.0
        for index in range(len(rows)):
            once[index] = mass + q[index] * once[index]
            twice[index] = once[index] + q[index] * twice[index]
            rate += by_shape[index] * once[index] + by_shift[index] * twice[index]
        mass = rate / (count + 1)
    return at_most


@helper
def _below(at_most: Floats, shape: float, log_x: float) -> tuple[float, float]:
    """P(S ≤ x) and its absolute error."""
    x = math.exp(log_x)
    first = int(max(x - shape - _DEVIATIONS * math.sqrt(x), 0.0))
    power = shape + first
    weight, total = math.exp(power * log_x - x - math.lgamma(power + 1)), 0.0
    rounding = _ROUNDING * (abs(power * log_x) + x + len(at_most) - math.log(at_most[0]))
    rest = math.inf
    for count in range(first, len(at_most)):
        total += weight * at_most[count]
        ratio = x / (shape + count + 1)
        weight *= ratio
        # From here the weights fall faster than a geometric series.
        rest = weight / (1 - ratio) if ratio < 1 else math.inf
        if rest <= _ROUNDING * total:
            break
    return total, total * rounding + rest


@kernel
def solve(rows: Floats, upper: bool, levels: Floats, found: Floats) -> bool:
    """Whether every answer reached the aim. If so, `found` holds their logs and their errors."""
    log_unit, shape, highest = math.inf, 0.0, -math.inf
    for index in range(len(rows)):
        row = row_at(rows, index)
        if row.sigma or row.off or row.stretch != 1:
            return False
        log_unit, shape = min(log_unit, row.location), shape + row.shape
    for level in levels:
        highest = max(highest, level)
    x = math.exp(highest - log_unit)
    # Twice as far up as down, since the first factor rises.
    length = x + 2 * (_DEVIATIONS * math.sqrt(x) + _SPARE)
    if length * len(rows) > _MOST_WORK:
        return False
    at_most = _count_at_most(rows, log_unit, int(length))
    if not len(at_most):
        return False
    for point, level in enumerate(levels):
        value, error = _below(at_most, shape, level - log_unit)
        # The right tail loses digits here, and goes to the lattice when it has lost too many.
        value = 1 - value if upper else value
        error = error / value + _LEAST_ERROR
        if not (value > 1e-200 and error <= AIM):
            return False
        found[0, point], found[1, point] = min(math.log(value), 0.0), error
    return True
