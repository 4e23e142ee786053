"""Logarithms of special functions, where SciPy's own underflow or overflow.

Arguments are logarithms too. The expansions are from the NIST DLMF, chapters 8 and 10.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from outage.numerics import Floats, capped_exp, floats, log_complement, quiet_log

_TINY = 1e-250
# Both fractions are used only dozens of deviations into a tail, where they converge at once.
_FRACTION_DEPTH = 30
_LARGE_ORDER = 30.0


def log_gamma_density(shape: ArrayLike, log_x: Floats) -> Floats:
    """Log-density of log X, for X gamma with unit scale."""
    shape = floats(shape)
    log_ratio = log_x - np.log(shape)
    # Written around the mode, so that a large shape does not cancel to noise.
    large = np.maximum(shape, 100.0)
    stirling = 0.5 * np.log(large / (2 * math.pi)) - (1 - 1 / (30 * large**2)) / (12 * large)
    peak = np.where(shape < 100, shape * (np.log(shape) - 1) - special.gammaln(shape), stirling)
    return floats(peak + shape * (log_ratio - np.expm1(np.minimum(log_ratio, 600.0))))


def log_gamma_tails(shape: ArrayLike, log_x: ArrayLike) -> tuple[Floats, Floats]:
    """Logs of the regularised incomplete gamma functions P and Q."""
    a, log_x = np.broadcast_arrays(floats(shape), floats(log_x))
    x = capped_exp(log_x)
    lower, upper = special.gammainc(a, x), special.gammaincc(a, x)
    log_lower, log_upper = quiet_log(lower), quiet_log(upper)
    if (deep := (lower < _TINY) | (x < _TINY)).any():
        log_lower[deep] = _log_lower_fraction(a[deep], log_x[deep])
        log_upper[deep] = log_complement(log_lower[deep])
    if (deep := upper < _TINY).any():
        log_upper[deep] = _log_upper_fraction(a[deep], np.minimum(log_x[deep], 600.0))
    lower_is_small = log_lower < log_upper
    return (
        np.where(lower_is_small, log_lower, log_complement(log_upper)),
        np.where(lower_is_small, log_complement(log_lower), log_upper),
    )


def _log_lower_fraction(a: Floats, log_x: Floats) -> Floats:
    x = np.exp(log_x)
    tail = np.zeros_like(x)
    for k in range(_FRACTION_DEPTH, 0, -1):
        tail = -(a + k - 1) * x / (a + 2 * k - 1 + k * x / (a + 2 * k + tail))
    return log_gamma_density(a, log_x) - np.log(a + tail)


def _log_upper_fraction(a: Floats, log_x: Floats) -> Floats:
    x = np.exp(log_x)
    tail = np.zeros_like(x)
    for k in range(_FRACTION_DEPTH, 0, -1):
        tail = k * (a - k) / (x + 2 * k + 1 - a + tail)
    return floats(log_gamma_density(a, log_x) - np.log(x + 1 - a + tail))


def log_scaled_bessel_i(order: float, log_z: Floats) -> Floats:
    """log(I(z)·e^(−z)), for an order above −1."""
    z = capped_exp(log_z)
    value = floats(special.ive(order, np.minimum(z, 1e8)))
    result = quiet_log(value)
    lost = ~(value > _TINY) | (z < 1e-100) | (z > 1e8)
    log_z, z = log_z[lost], z[lost]
    if order >= _LARGE_ORDER:
        exponent, log_root, series = _debye(order, log_z, sign=1)
        result[lost] = exponent - 0.5 * (math.log(2 * math.pi) + log_root) + series
    else:
        small = order * (log_z - math.log(2)) - math.lgamma(order + 1) - z
        large = -0.5 * (math.log(2 * math.pi) + log_z) - _hankel(order, z)
        result[lost] = np.where(z < 1, small, large)
    return result


def log_bessel_k(order: float, log_z: Floats) -> Floats:
    """log K(z), for an order of 0 or more."""
    z = capped_exp(log_z)
    value = floats(special.kve(order, np.clip(z, 1e-100, 1e8)))
    result = quiet_log(value)
    lost = ~(value < 1 / _TINY) | (z < 1e-100) | (z > 1e8)
    log_z = log_z[lost]
    if order >= _LARGE_ORDER:
        exponent, log_root, series = _debye(order, log_z, sign=-1)
        result[lost] = -exponent + 0.5 * (math.log(math.pi / 2) - log_root) + series
    else:
        small = _log_k_near_zero(order, np.minimum(log_z, -1.0)) + z[lost]
        large = 0.5 * (math.log(math.pi / 2) - log_z) + _hankel(order, z[lost])
        result[lost] = np.where(log_z < 0, small, large)
    return result - z


def _log_k_near_zero(order: float, log_z: Floats) -> Floats:
    log_half = log_z - math.log(2)
    if order < 1e-8:
        return np.log(-log_half - np.euler_gamma)
    leading = math.lgamma(order) - math.log(2) - order * log_half
    if order > 0.5:
        return leading
    second = math.lgamma(1 - order) - math.lgamma(1 + order) + 2 * order * log_half
    return leading + log_complement(second)


def _hankel(order: float, z: Floats) -> Floats:
    return floats((4 * order**2 - 1) / (8 * np.maximum(z, 1.0)))


def _debye(order: float, log_z: Floats, sign: int) -> tuple[Floats, Floats, Floats]:
    """The parts of the uniform expansion in a large order (DLMF 10.41), with e^z taken out."""
    z = capped_exp(log_z)
    root = np.hypot(order, z)
    exponent = order**2 / (root + z) + order * np.where(
        z > order, -np.arcsinh(order / np.maximum(z, order)), log_z - np.log(order + root)
    )
    p2, step = (order / root) ** 2, sign / root
    u1 = (3 - 5 * p2) / 24
    u2 = (81 + p2 * (-462 + 385 * p2)) / 1152
    u3 = (30375 + p2 * (-369603 + p2 * (765765 - 425425 * p2))) / 414720
    return exponent, np.log(root), np.log1p(step * (u1 + step * (u2 + step * u3)))
