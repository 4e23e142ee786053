"""Rayleigh fading, with every level on one lattice: the quick rule.

For each level x of the server, a site's count is integrated over its gap d ≥ 0 below x. On a
lattice that is a convolution. The trapezoidal rule is exact to many digits, except at d = 0, where
Gauss's central-difference form of the Euler–Maclaurin formula corrects it (Hildebrand,
Introduction to Numerical Analysis, section 5.9). Everything is carried twice, with and without
the last correction, and the difference gives the error.
"""

import math
from typing import NamedTuple

import numpy as np

from outage.convolution.coverage import counts
from outage.convolution.coverage.levels import fill_masses, site_span
from outage.numerics import Floats
from outage.numerics.compiled import helper, inlined, kernel
from outage.problems.coverage import Heard

# Of the mean central differences of order 1, 3, 5, 7 and 9.
_CORRECTIONS = (1 / 12, -11 / 720, 191 / 60480, -2497 / 3628800, 14797 / 95800320)
_SIDE = len(_CORRECTIONS)
# Loops over a multiple of this have no scalar remainder, and a convolution takes this many terms
# in one sweep.
_LANES = 8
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


@inlined
def _convolve(factors: Floats, count: int, values: Floats, sums: Floats) -> None:
    """sums[i] += Σ factors[k]·values[i + k], over `count` terms, a multiple of _LANES."""
    for k in range(0, count, _LANES):
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        e, f, g, h = factors[k + 4], factors[k + 5], factors[k + 6], factors[k + 7]
        v = values[k:]
        for i in range(len(sums)):
            first = a * v[i] + b * v[i + 1] + c * v[i + 2] + d * v[i + 3]
            sums[i] += first + (e * v[i + 4] + f * v[i + 5] + g * v[i + 6] + h * v[i + 7])


@inlined
def _padded(count: int) -> int:
    return (count + _LANES - 1) // _LANES * _LANES


class _Room(NamedTuple):
    """Arrays that each site works in."""

    # By lattice point upwards, and downwards.
    masses: Floats
    falling: Floats
    # By gap: the strongest cell's mean count, the law of the site's, and one row of it, weighted.
    means: Floats
    by_gap: Floats
    weighted: Floats
    spare: Floats
    # By level of the server, twice over: the site's law jointly with its being weaker, and the
    # chance that it is at that level.
    below: Floats
    serving: Floats


@helper
def _fill_site(
    place: Heard,
    site: int,
    reaches: Floats,
    lattice: tuple[float, float, int],
    log_threshold: float,
    room: _Room,
) -> int:
    """Fills `below` and `serving`, and gives the last lattice point at which the site may be."""
    origin, step, size = lattice
    masses, falling, means, by_gap, weighted, spare, below, serving = room
    first, last = site_span(place, site, reaches, origin, step)
    last = min(last, size - 1 + _SIDE)
    first, is_near = min(first, last), last >= -_SIDE
    base = min(first, -_SIDE)
    length = (size + 2 * _LANES if is_near else last + 1) - base
    fill_masses(place, site, reaches, origin + base * step, step, masses[:length])
    taps = _padded(last - first + 1)
    for k in range(taps):
        falling[k] = masses[last - k - base] if last - k >= first else 0.0

    least_gap = max(-last, -_SIDE)
    skipped = least_gap + last
    gaps = _padded(size + taps - skipped)
    mean, shrink = math.exp(log_threshold - least_gap * step), math.exp(-step)
    for k in range(gaps):
        means[k] = mean
        mean *= shrink
    counts.site_law(means, place.ratios[site], place.loads[site], by_gap, spare, gaps)
    ending, used = spare[0], weighted[skipped:]
    for k in range(skipped):
        weighted[k] = 0.0
    for m in range(len(below)):
        fine, rough = below[m, :size], below[m, size:]
        for k in range(gaps):
            used[k] = by_gap[m, k]
        for k in range(2 * _LANES):
            ending[k] = 0.0
        for gap in range(least_gap, _SIDE + 1):
            ending[_SIDE - gap] = -_LAST_CORRECTION[_SIDE + gap] * used[gap - least_gap]
            used[gap - least_gap] *= _WEIGHTS[_SIDE + gap]
        for i in range(size):
            fine[i] = 0.0
        _convolve(falling, taps, weighted, fine)
        for i in range(size):
            rough[i] = fine[i]
        if is_near:
            _convolve(ending, _padded(_SIDE - least_gap + 1), masses[-_SIDE - base :], rough)
    if last >= 0:
        for i in range(size):
            serving[i] = serving[size + i] = masses[i - base]
    return last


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
    size = _padded(size)
    longest = 0
    for site in range(len(reaches)):
        first, last = site_span(place, site, reaches, origin, step)
        longest = max(longest, size + last - first + 4 * _LANES)
    state = counts.new_pass(antennas, 2 * size)
    room = _Room(
        masses=np.empty(longest),
        falling=np.empty(longest),
        means=np.empty(longest),
        by_gap=np.empty((antennas + 1, longest)),
        weighted=np.empty(longest),
        spare=np.empty((3, longest)),
        below=np.empty((antennas + 1, 2 * size)),
        serving=np.zeros(2 * size),
    )
    threshold = math.exp(log_threshold)
    for site in range(len(reaches)):
        if max(reaches[site, 0], reaches[site, 1]) < 0:
            continue
        last = _fill_site(place, site, reaches, (origin, step, size), log_threshold, room)
        counts.add_rivals(state, room.below, room.serving, place.copies[site])
        counts.add_count(state.served, room.below, state.spare)
        if last >= 0:
            ratios, loads = place.ratios[site], place.loads[site]
            counts.add_server(state, room.serving, threshold, ratios, loads)
        counts.add_count(state.weaker, room.below, state.spare)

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
