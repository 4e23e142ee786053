"""Kummer's function M(a, b, z) = Σ (a)ₙ·zⁿ / ((b)ₙ·n!), in logs, for positive a, b and z.

Every term is positive. When the largest lies far along, the terms about it form a wide bell, and a
few dozen at an even stride give the sum as well as all of them do.
"""

import math

import numpy as np

from outage.numerics import LOG_HUGE, Floats
from outage.numerics.compiled import inlined, kernel

# Past this z, the first correction of DLMF 13.7.1 is enough.
_ASYMPTOTIC = 1e15
# Terms whose log is this far under the largest do not count.
_NEGLIGIBLE = 38.0
# A bell this many widths from n = 0 has died away well before it gets there.
_CLEAR_WIDTHS = 13.0
# The stride, in widths. The trapezoid rule's error on a bell is exp(−2π²/stride²).
_STRIDE = 0.7
_RESCALE = 1e200


def log_scaled_kummer(a: float, b: float, log_z: Floats) -> Floats:
    """log(M(a, b, z)·e^(−z))."""
    return _log_scaled_kummer(float(a), float(b), log_z.ravel()).reshape(log_z.shape)


@inlined
def _stirling_rest(n: float) -> float:
    return (1 - (1 - 2 / (7 * n * n)) / (30 * n * n)) / (12 * n)


@inlined
def _log_term(a: float, b: float, z: float, n: float) -> float:
    """log(e^(−z)·zⁿ/n! · Γ(n + a)/Γ(n + b)) for a large n, arranged so that little cancels."""
    poisson = n - z - n * math.log1p((n - z) / z) - 0.5 * math.log(2 * math.pi * n)
    gammas = (n + b - 0.5) * math.log1p((a - b) / (n + b)) + (a - b) * (math.log(n + a) - 1)
    return poisson + gammas + _stirling_rest(n + a) - _stirling_rest(n + b) - _stirling_rest(n)


@inlined
def _log_series(a: float, b: float, z: float, peak: float) -> float:
    term, total, log_unit, n = 1.0, 1.0, 0.0, 0.0
    while n <= peak or term > 1e-17 * total:
        term *= (a + n) * z / ((b + n) * (n + 1))
        total += term
        n += 1
        if total > _RESCALE:
            term, total, log_unit = term / _RESCALE, total / _RESCALE, log_unit + math.log(_RESCALE)
    return log_unit + math.log(total)


@inlined
def _log_bell(a: float, b: float, z: float, peak: float, width: float) -> float:
    top, total = _log_term(a, b, z, peak), 1.0
    for stride in (-_STRIDE * width, _STRIDE * width):
        n, drop = peak + stride, 0.0
        while drop > -_NEGLIGIBLE and n > 1:
            drop = _log_term(a, b, z, n) - top
            total += math.exp(drop)
            n += stride
    return top + math.log(total * _STRIDE * width)


@kernel
def _log_scaled_kummer(a: float, b: float, log_z: Floats) -> Floats:
    values, log_factor = np.empty(len(log_z)), math.lgamma(b) - math.lgamma(a)
    for i in range(len(log_z)):
        z = math.exp(min(log_z[i], LOG_HUGE))
        if z > _ASYMPTOTIC:
            values[i] = log_factor + (a - b) * (log_z[i] + (a - 1) / z)
            continue
        # The largest term is where the ratio of neighbours falls through 1.
        half = (z - b - 1) / 2
        peak = max(half + math.sqrt(max(half * half + a * z - b, 0.0)), 0.0)
        curvature = 1 / (peak + 1) + 1 / (peak + b) - 1 / (peak + a)
        if peak > _CLEAR_WIDTHS**2 and curvature * peak**2 > _CLEAR_WIDTHS**2:
            values[i] = log_factor + _log_bell(a, b, z, peak, curvature**-0.5)
            if values[i] + z > _NEGLIGIBLE:  # or else the first terms, which start at 1, count too
                continue
        values[i] = _log_series(a, b, z, peak) - z
    return values
