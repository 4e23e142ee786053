"""The distribution of a Rice amplitude for any direct path, in logs and in both tails.

With g complex normal of mean a and variance 1, P(|g| > b) is Marcum's Q₁(a√2, b√2). The series in
Bessel functions is from Simon and Alouini, Digital Communication over Fading Channels, section 4.2.
"""

import math

import numpy as np

from outage.numerics import Floats
from outage.numerics.compiled import inlined, kernel

# Up to this 2ab the series takes about 130 terms. Past it the circle |g| = b is nearly straight
# where it matters, and 16 Hermite nodes across it keep twelve digits.
_LONGEST_SERIES = 200.0
_NODES, _WEIGHTS = (half[8:].copy() for half in np.polynomial.hermite.hermgauss(16))
# erfc underflows soon after.
_FAR_ERFC = 25.0


@kernel
def log_cdf_and_slope(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """log P(|g| ≤ b), and the log of its derivative in log b², for flat arrays."""
    log_cdf, log_slope = np.empty(len(a)), np.empty(len(a))
    for i in range(len(a)):
        # The smaller tail and the density are both in units of exp(−(a − b)²).
        is_lower = b[i] < max(a[i], 1.0)
        if 2 * a[i] * b[i] <= _LONGEST_SERIES:
            tail, bessel = _by_series(a[i], b[i], is_lower)
        else:
            tail, bessel = _across_the_circle(a[i], b[i])
        gap = (a[i] - b[i]) ** 2
        if is_lower:
            log_cdf[i] = math.log(tail) - gap
            log_slope[i] = math.log(b[i] ** 2 * bessel / tail)
        else:
            log_cdf[i] = math.log1p(-tail * math.exp(-gap))
            log_slope[i] = math.log(b[i] ** 2 * bessel) - gap - log_cdf[i]
    return log_cdf, log_slope


@inlined
def _by_series(a: float, b: float, is_lower: bool) -> tuple[float, float]:
    """Σ (b/a)^k·I_k(z) from k = 1, or Σ (a/b)^k·I_k(z) from 0, and I₀(z), all over e^z; z = 2ab."""
    half, square = a * b, b * b if is_lower else a * a
    ratio, tail, total = 0.0, 0.0, 0.0
    # Backwards, the ratios I_k/I_(k−1) forget their start. And e^z = I₀ + 2·ΣI_k.
    for k in range(int(18 + 11.5 * math.sqrt(half)), 0, -1):
        step = 1 / (k + half * ratio)
        ratio = half * step
        tail, total = square * step * (1 + tail), ratio * (1 + total)
    bessel = 1 / (1 + 2 * total)
    return (tail if is_lower else 1 + tail) * bessel, bessel


@inlined
def _across_the_circle(a: float, b: float) -> tuple[float, float]:
    """The same two, as means over Im g of what Re g gives in closed form."""
    width, side = math.sqrt(b / a), 1.0 if b < a else -1.0
    tail, bessel = 0.0, 0.0
    for k in range(len(_NODES)):
        across = width * _NODES[k]
        chord = math.sqrt(b * b - across * across)
        sag = across * across / (b + chord)
        weight = _WEIGHTS[k] * math.exp(_NODES[k] ** 2 - 2 * a * sag)
        tail += weight * _scaled_erfc(side * (a - b + sag))
        bessel += weight / chord
    return tail * width / math.sqrt(math.pi), bessel * width / math.pi


@inlined
def _scaled_erfc(x: float) -> float:
    if x < _FAR_ERFC:
        return math.exp(x * x) * math.erfc(x)
    step, series = 0.5 / (x * x), 1.0
    for odd in range(11, 0, -2):
        series = 1 - odd * step * series
    return series / (x * math.sqrt(math.pi))
