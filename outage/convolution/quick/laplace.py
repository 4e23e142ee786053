"""The Laplace route: SINR with a lognormal or Rayleigh signal, with no convolution at all.

Let Y be interference plus noise, and G(x) = 1 − E[exp(−Y·e^x)]. It is the outage probability of a
Rayleigh signal whose mean is e^(−x) times the threshold, and it comes from a product over the
interferers. Any signal that is a mixture of Rayleigh ones has the same mixture of G as its answer.
For shadowed Rayleigh the weights are normal. For a lognormal they have both signs, and the Fourier
transform exp(−σ²ω²/2) / Γ(1 + iω). docs/quick-path.md derives the error bounds.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from outage.convolution.quick.exponential import exp
from outage.convolution.quick.rows import Row, row_at
from outage.convolution.results import AIM
from outage.numerics import Floats
from outage.numerics.compiled import helper, kernel

# G is bounded within π/2 of the real line, so this step leaves e^(−π²/step) = 7e-18 of it.
_STEP = 0.25
_STRIP, _ALIAS = math.pi / 2, 2 * math.pi / _STEP
# A lognormal signal's weights are a Fourier series with this period, in nodes.
_PERIOD, _FREQUENCIES = 256, 256
_FREQUENCY_STEP = 2 * math.pi / (_PERIOD * _STEP)
# Under the least σ (2.2 dB), the weights cancel too much. Above the most (14 dB), they outgrow
# the period.
_LEAST_SIGNAL_SIGMA, _MOST_SIGMA = 0.5, 3.25
# Under this (1.5 dB), the step does not resolve the shadowing.
_LEAST_SIGMA = 0.35
# A normal has 1e-17 of its mass beyond this many deviations.
_REACH = 8.5
# How much further than a normal's the weights of a lognormal signal reach, in log power.
_EXTRA_REACH = 4.0
# The tables of one interferer's G cover this many nodes on each side of 0: ±650 dB.
_SPAN = 600
# The rounding of one value of G, and of one weight against the sum of its series' moduli.
_ROUNDING = 2e-15
# Of exp, and of the levels themselves, with room to spare.
_LEAST_ERROR = 1e-9

_POWERS = np.exp(_STEP * np.arange(-_SPAN, _SPAN + 1))
_G_OF_CONSTANT = -np.expm1(-_POWERS)
_G_OF_RAYLEIGH = _POWERS / (1 + _POWERS)
_OVER_GAMMA = special.rgamma(1 + 1j * _FREQUENCY_STEP * np.arange(_FREQUENCIES))


@cache
def waves() -> Floats:
    """The cosine and sine of each frequency, at each node of half a period."""
    turns = np.outer(np.arange(_FREQUENCIES), np.arange(_PERIOD // 2)) % _PERIOD
    angles = 2 * np.pi / _PERIOD * np.arange(_PERIOD)
    return np.stack([np.cos(angles)[turns], np.sin(angles)[turns]], axis=1)


@helper
def _takes(row: Row, is_signal: bool) -> bool:
    if row.stretch != 1 or row.sigma > _MOST_SIGMA or 0 < row.sigma < _LEAST_SIGMA:
        return False
    if is_signal and not row.shape:
        return row.sigma >= _LEAST_SIGNAL_SIGMA
    return not is_signal or (row.shape == 1 and not row.shift)


@helper
def _g_of_fading(row: Row, power: float) -> float:
    return -math.expm1(-row.shape * math.log1p(power) - row.shift * power / (1 + power))


@helper
def _bell_error(sigma: float) -> float:
    """The trapezoid rule's relative error for G against a normal density."""
    strip = min(_STRIP, _ALIAS * sigma**2)
    return 7 * math.exp(0.5 * (strip / sigma) ** 2 - strip * _ALIAS)


@kernel
def _bell(centre: float, sigma: float) -> tuple[int, Floats]:
    """A normal's masses, from the node given on. As G may grow like e^x, they go further up."""
    first = math.floor((centre - _REACH * sigma) / _STEP)
    # In fours, for `_smooth`.
    masses = np.empty(4 * math.ceil(((2 * _REACH + sigma) * sigma / _STEP + 2) / 4))
    scale, start = _STEP / (sigma * math.sqrt(2 * math.pi)), (first * _STEP - centre) / sigma
    for node in range(len(masses)):
        masses[node] = scale * exp(-0.5 * (start + node * (_STEP / sigma)) ** 2)
    return first, masses


@helper
def _smooth(values: Floats, masses: Floats, smoothed: Floats) -> None:
    smoothed[:] = 0.0
    for tap in range(0, len(masses), 4):
        m0, m1, m2, m3 = masses[tap], masses[tap + 1], masses[tap + 2], masses[tap + 3]
        near = values[tap:]
        for k in range(len(smoothed)):
            smoothed[k] += m0 * near[k] + m1 * near[k + 1] + m2 * near[k + 2] + m3 * near[k + 3]


@kernel
def _fill_g(rows: Floats, log_noise: float, origin: float, g: Floats) -> float:
    """G at origin, origin + step, and so on. Gives its relative error."""
    count, error = len(g), _ROUNDING
    own, powers = np.empty(count), _POWERS[_SPAN:]
    noise = math.exp(min(log_noise + origin, 300.0))
    for node in range(count):
        g[node] = -math.expm1(-noise * powers[node])
    for index in range(len(rows)):
        row = row_at(rows, index)
        centre = row.location + origin
        if abs(centre) > _SPAN * _STEP:
            return math.inf
        if row.sigma:
            first, masses = _bell(centre, row.sigma)
            low, end = _SPAN + first, _SPAN + first + count + len(masses)
            if low < 0 or end > len(_POWERS):
                return math.inf
            if not row.shape:
                _smooth(_G_OF_CONSTANT[low:end], masses, own)
            elif row.shape == 1 and not row.shift:
                _smooth(_G_OF_RAYLEIGH[low:end], masses, own)
            else:
                unshadowed = np.empty(end - low)
                for node in range(end - low):
                    unshadowed[node] = _g_of_fading(row, _POWERS[low + node])
                _smooth(unshadowed, masses, own)
            error += _bell_error(row.sigma)
        else:
            level = math.exp(centre)
            for node in range(count):
                own[node] = _g_of_fading(row, level * powers[node])
        for node in range(count):
            g[node] += row.on * own[node] * (1 - g[node])
    return error


@helper
def _lognormal_reach(sigma: float) -> int:
    return min(math.ceil((_REACH * sigma + _EXTRA_REACH) / _STEP), _PERIOD // 2 - 1)


@helper
def _add_waves(waves: Floats, cosine: float, sine: float, even: Floats, odd: Floats) -> None:
    cosines, sines = waves[0], waves[1]
    for node in range(len(even)):
        even[node] += cosine * cosines[node]
        odd[node] += sine * sines[node]


@kernel
def _under_lognormal(
    g: Floats, g_error: float, centre: float, sigma: float, log_mean: float, waves: Floats
) -> tuple[float, float]:
    """The answer and its absolute error. `centre` is log(t / median signal), from G's origin.

    `log_mean` is that of t·Y/signal. Where that is small, G is too, and weighing G(x)·e^(−x) in its
    place keeps the weights' rounding from drowning the answer.
    """
    tilted = log_mean < 0
    centre += sigma**2 if tilted else 0.0
    middle, reach = round(centre / _STEP), _lognormal_reach(sigma)
    even, odd = np.zeros(reach + 1), np.zeros(reach + 1)
    moduli, off_axis = 0.0, 0.0
    for index in range(_FREQUENCIES):
        frequency = index * _FREQUENCY_STEP
        phase = frequency * (middle * _STEP - centre)
        size = math.exp(-0.5 * (sigma * frequency) ** 2) * (2 if index else 1) / _PERIOD
        term = size * _OVER_GAMMA[index] * complex(math.cos(phase), math.sin(phase))
        term *= 1j * frequency if tilted else 1.0
        _add_waves(waves[index], term.real, -term.imag, even, odd)
        modulus = abs(term.real) + abs(term.imag)
        moduli += modulus
        off_axis += modulus * exp(_STRIP * (frequency - _ALIAS))
        if index and modulus < 1e-18 * moduli:
            break
    scale = math.exp(centre - middle * _STEP - sigma**2 / 2)
    total, gross, plain, at_ends = 0.0, 0.0, 0.0, modulus
    for node in range(-reach, reach + 1):
        weight = even[abs(node)] + (odd[node] if node > 0 else -odd[-node])
        value = g[middle + node] * (scale * _POWERS[_SPAN - node] if tilted else 1.0)
        total, gross, plain = total + weight * value, gross + abs(weight) * value, plain + value
        if abs(node) > reach - 3:
            at_ends = max(at_ends, abs(weight))
    most = math.exp(log_mean) if tilted else 1.0
    rounding = g_error * gross + _ROUNDING * moduli * math.sqrt(plain * most)
    # Off the axis the weights are about as wide as on it: under 4σ + 4.
    step_error = 4 * off_axis * most * (4 * sigma + 4) / _STEP
    return total, rounding + step_error + 10 * at_ends * most


@helper
def _log_mean_against(rows: Floats, log_noise: float) -> float:
    log_total = log_noise
    for index in range(len(rows)):
        row = row_at(rows, index)
        fading = row.shape + row.shift if row.shape else 1.0
        log_mean = row.location + row.sigma**2 / 2 + math.log(row.on * fading)
        log_total = max(log_total, log_mean) + math.log1p(math.exp(-abs(log_total - log_mean)))
    return log_total


@kernel
def solve(rows: Floats, log_noise: float, levels: Floats, waves: Floats, found: Floats) -> bool:
    """Whether every answer reached the aim. If so, `found` holds their logs and their errors."""
    for index in range(len(rows)):
        if not _takes(row_at(rows, index), index == 0):
            return False
    signal, against = row_at(rows, 0), rows[1:]
    sigma, lowest, highest = signal.sigma, math.inf, -math.inf
    for level in levels:
        lowest, highest = min(lowest, level), max(highest, level)
    # One table of G serves every threshold, with nodes to spare for rounding to the lattice.
    margin = _REACH * sigma + (0.0 if signal.shape else _EXTRA_REACH) + 2 * _STEP
    count = math.ceil((highest - lowest + 2 * margin + sigma**2) / _STEP) + 5
    if sigma and count > _SPAN:
        return False
    g, g_error = np.empty(count if sigma else 1), 0.0
    if sigma:
        g_error = _fill_g(against, log_noise, lowest - margin - signal.location, g)
    log_mean = _log_mean_against(against, log_noise) + sigma**2 / 2 - signal.location
    for point, level in enumerate(levels):
        centre = level - lowest + margin
        if not sigma:
            g_error = _fill_g(against, log_noise, level - signal.location, g)
            value, error = g[0], g[0] * g_error
        elif signal.shape:
            first, masses = _bell(centre, sigma)
            value = 0.0
            for node in range(len(masses)):
                value += masses[node] * g[first + node]
            error = value * (g_error + _bell_error(sigma))
        else:
            value, error = _under_lognormal(g, g_error, centre, sigma, log_mean + level, waves)
        value = signal.off + signal.on * value
        error = signal.on * error / value + _LEAST_ERROR
        if not (value > 1e-200 and error <= AIM):
            return False
        found[0, point], found[1, point] = min(math.log(value), 0.0), error
    return True
