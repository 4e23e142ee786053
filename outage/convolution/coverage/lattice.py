"""Rayleigh fading, with every level on one lattice: the quick rule.

For each level x of the server, a site's count is integrated over its gap d ≥ 0 below x. On a
lattice that is a convolution. The trapezoidal rule is exact to many digits, except at d = 0, where
Gauss's central-difference form of the Euler–Maclaurin formula corrects it (Hildebrand,
Introduction to Numerical Analysis, section 5.9). Everything is carried twice, with and without
the last correction, and the difference gives the error.
"""

import math

import numpy as np

from outage.convolution.coverage import counts
from outage.convolution.coverage.levels import fill_masses, site_span
from outage.numerics import Floats
from outage.numerics.compiled import helper, kernel
from outage.problems.coverage import Heard

# Of the mean central differences of order 1, 3, 5, 7 and 9.
_CORRECTIONS = (1 / 12, -11 / 720, 191 / 60480, -2497 / 3628800, 14797 / 95800320)
_SIDE = len(_CORRECTIONS)
# Loops over a multiple of this have no scalar remainder.
_LANES = 8
# Gaps taken in one sweep over the levels.
_GROUP = 4
# The stated error is this many times the last correction (benchmarks/coverage.py checks it).
_CAUTION = 2.0


def _end_weights() -> tuple[Floats, Floats]:
    """The weights of the gaps from −_SIDE to _SIDE steps, and the last correction's part."""
    weights = (1 + np.sign(np.arange(-_SIDE, _SIDE + 1))) / 2
    difference = np.array([-0.5, 0.0, 0.5])
    for coefficient in _CORRECTIONS:
        last = coefficient * np.pad(difference, _SIDE - len(difference) // 2)
        weights, difference = weights + last, np.convolve(difference, [1, -2, 1])
    return weights, last


_WEIGHTS, _LAST_CORRECTION = _end_weights()


@helper
def _convolve(factors: Floats, masses: Floats, sums: Floats) -> None:
    """sums[i] += Σ factors[k]·masses[i + k], for a whole number of groups."""
    for k in range(0, len(factors), _GROUP):
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        part = masses[k:]
        for i in range(len(sums)):
            sums[i] += a * part[i] + b * part[i + 1] + c * part[i + 2] + d * part[i + 3]


@helper
def _rounded_up(count: int, multiple: int) -> int:
    return (count + multiple - 1) // multiple * multiple


@kernel
def on_lattice(
    place: Heard,
    reaches: Floats,
    lattice: tuple[float, float, int],
    log_threshold: float,
    log_noise: float,
    antennas: int,
) -> tuple[float, float]:
    """The outage and its absolute error. `lattice` is the lowest level, the step and a count."""
    origin, step, size = lattice
    size = _rounded_up(size, _LANES)
    longest = 0
    for site in range(len(reaches)):
        first, last = site_span(place, site, reaches, origin, step)
        longest = max(longest, size + last - first + 2 * _LANES)
    state = counts.new_pass(antennas, 2 * size)
    below, own = np.empty((antennas + 1, 2 * size)), np.empty((antennas + 1, 2 * size))
    by_gap, spare = np.empty((antennas + 1, longest)), np.empty((3, longest))
    means, masses, serving = np.empty(longest), np.empty(longest + size), np.empty(2 * size)
    ending = np.zeros(_rounded_up(2 * _SIDE + 1, _GROUP))
    threshold, growth = math.exp(log_threshold), math.exp(step)

    for site in range(len(reaches)):
        first, last = site_span(place, site, reaches, origin, step)
        if first > last:
            continue
        # Column k is the gap of `widest` − k steps, so masses[i + k] lies that far under level i.
        widest = max(size - 1 - first, _SIDE)
        gaps = widest - max(-last, -_SIDE) + 1
        padded = _rounded_up(gaps, _LANES)
        fill_masses(
            place, site, reaches, origin - widest * step, step, masses[: padded + size + _GROUP]
        )
        mean = math.exp(log_threshold - (widest - padded + 1) * step)
        for k in range(padded - 1, -1, -1):
            means[k] = mean
            mean *= 1 / growth
        counts.site_law(means, place.ratios[site], place.loads[site], by_gap, spare, padded)
        near = widest - _SIDE
        for m in range(antennas + 1):
            factors, fine, rough = by_gap[m], below[m, :size], below[m, size:]
            for k in range(2 * _SIDE + 1):
                ending[k] = 0.0
                if near + k < gaps:
                    ending[k] = -_LAST_CORRECTION[2 * _SIDE - k] * factors[near + k]
                    factors[near + k] *= _WEIGHTS[2 * _SIDE - k]
            for k in range(gaps, padded):
                factors[k] = 0.0
            for i in range(size):
                fine[i] = 0.0
            _convolve(factors[: _rounded_up(gaps, _GROUP)], masses, fine)
            for i in range(size):
                rough[i] = fine[i]
            if near < gaps:
                _convolve(ending[: _rounded_up(gaps - near, _GROUP)], masses[near:], rough)
        counts.add_count(state.served, below, state.spare)
        if last >= 0:
            for i in range(size):
                serving[i] = serving[size + i] = masses[widest + i] if i <= last else 0.0
            counts.add_server(state, serving, threshold, place.ratios[site], place.loads[site], own)
        counts.add_count(state.weaker, below, state.spare)

    tails = np.empty(antennas + 1)
    total = change = alternating = 0.0
    for i in range(size):
        counts.poisson_tails(log_threshold + log_noise - origin - i * step, tails)
        part = counts.reaching(state.served, i, tails)
        total += part
        change += abs(part - counts.reaching(state.served, size + i, tails))
        alternating = part - alternating
    # The alternating sum is the error of twice the step, and halving a step at least squares it.
    return total, _CAUTION * change + alternating * (alternating / max(total, 1e-300))
