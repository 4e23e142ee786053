"""Without fading: the Laplace transform of the disturbance, and its inversion.

R is (interference from other sites + noise) / signal. For each site as the server, its transform
is a product over the other sites, integrated over the server's level. The server's own cells only
shift R, so each pattern of them is applied exactly, and their steps stay sharp.

A Fourier series on a Bromwich line gives P(R ≥ v) for one band of v (Abate and Whitt, Queueing
Systems 10, 1992, section 5), under an erfc filter (Boyd, ICOSAHOM 1995). The factor e^(−βu) turns
much faster than a density does. So densities are interpolated from a coarse lattice, and the
integrals of that factor against each interpolating curve come from one table, as in Filon's rule.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from outage.convolution.coverage.levels import fill_masses, site_span
from outage.numerics import Floats, Integers
from outage.numerics.compiled import helper, kernel
from outage.problems.coverage import Heard

# The table's step in log u, and its range. Past its ends, e^(−βu) is 1 or 0.
TABLE_STEP = 0.0125
_TABLE_LOW, _TABLE_HIGH = -16.0, 5.0
# Densities are interpolated through this many lattice points on each side.
_SIDE = 5
# The real part of β. The series' next period adds at most e^(−this) of the answer.
DAMPING = 8.0
# Band b has the period e^b, and ends at this share of it: both far from the jump at 0.
_BAND_TOP = 0.65
# Of the filter, as shares of the terms: the widest fall that is flat at both ends.
_FILTER_CENTRE, _FILTER_WIDTH = 0.55, 0.16
# The second sum of each series, for its error, has this share of the terms.
_SHORTER = 0.75


class Rule(NamedTuple):
    step: float
    # Gaps from 1 − _SIDE to _SIDE or more × log u × real, then imaginary parts of the terms.
    # The last term has β = 0, and so gives a probability.
    table: Floats
    # Two filters × terms.
    filters: Floats


class Patterns(NamedTuple):
    """Sites × ways in which their cells may be on: their summed ratios, and the chance."""

    powers: Floats
    chances: Floats


@lru_cache(maxsize=8)
def rule_for(stride: int, terms: int) -> Rule:
    """For a lattice whose step is `stride` steps of the table."""
    half = _SIDE * stride
    offsets = np.arange(-half, half + 1)
    # Lagrange's curve that is 1 at one lattice point, from the nearest 2·_SIDE everywhere.
    position = offsets[:, None] / stride
    others = np.floor(position) + np.arange(1 - _SIDE, _SIDE + 1)
    curve = np.where(others == 0, 1.0, 1 - position / np.where(others == 0, 1, others)).prod(axis=1)
    rows = round((_TABLE_HIGH - _TABLE_LOW) / TABLE_STEP) + 1
    log_u = _TABLE_LOW + TABLE_STEP * np.arange(-half, rows + half)
    betas = np.append(DAMPING + 2j * np.pi * np.arange(terms - 1), 0.0)
    length = fft.next_fast_len(len(log_u))
    spectrum = fft.fft(np.exp(-np.outer(np.exp(log_u), betas)), length, axis=0)
    table = np.empty((2 * _SIDE, rows, 2 * terms))
    for index, gap in enumerate(range(1 - _SIDE, _SIDE + 1)):
        weights = curve * (1 + np.sign(gap * stride + offsets)) / 2 / stride
        sums = fft.ifft(spectrum * fft.fft(weights, length)[:, None], axis=0)[2 * half :][:rows]
        table[index] = np.hstack((sums.real, sums.imag))
    shares = np.arange(terms - 1) / (terms - 1) / np.array([[1.0], [_SHORTER]])
    filters = special.erfc((shares - _FILTER_CENTRE) / _FILTER_WIDTH)
    filters[:, 0] = 1.0
    return Rule(stride * TABLE_STEP, table, filters)


@kernel
def patterns_of(ratios: Floats, loads: Floats, most_switching: int) -> Patterns:
    powers = np.zeros((len(ratios), 2**most_switching))
    chances = np.zeros(powers.shape)
    for site in range(len(ratios)):
        count, chances[site, 0] = 1, 1.0
        for cell in range(ratios.shape[1]):
            ratio, load = ratios[site, cell], loads[site, cell]
            for way in range(count):
                if load == 1:
                    powers[site, way] += ratio
                elif load > 0:
                    powers[site, count + way] = powers[site, way] + ratio
                    chances[site, count + way] = chances[site, way] * load
                    chances[site, way] *= 1 - load
            if 0 < load < 1:
                count *= 2
    return Patterns(powers, chances)


def bands_of(values: Floats) -> Integers:
    return np.ceil(np.log(values / _BAND_TOP)).astype(np.int64)


@helper
def _add_row(table: Floats, log_u: float, weight: float, sums: Floats) -> None:
    position = min(max((log_u - _TABLE_LOW) / TABLE_STEP, 0.0), len(table) - 1.5)
    row = int(position)
    upper = weight * (position - row)
    lower, first, second = weight - upper, table[row], table[row + 1]
    for k in range(len(sums)):
        sums[k] += lower * first[k] + upper * second[k]


@helper
def _multiply(first: Floats, second: Floats, product: Floats) -> None:
    """Row by row, of complex numbers held as all the real parts and then all the imaginary."""
    terms = first.shape[1] // 2
    for i in range(len(first)):
        a, b, c, d = first[i, :terms], first[i, terms:], second[i, :terms], second[i, terms:]
        real, imaginary = product[i, :terms], product[i, terms:]
        for k in range(terms):
            real[k] = a[k] * c[k] - b[k] * d[k]
        for k in range(terms):
            imaginary[k] = a[k] * d[k] + b[k] * c[k]


@kernel
def transforms(
    place: Heard,
    reaches: Floats,
    span: tuple[float, float],
    patterns: Patterns,
    log_noise: float,
    bands: Integers,
    rule: Rule,
) -> Floats:
    """Bands × sites × terms: E[e^(−βR/period), and this site serves]."""
    step, table, _ = rule
    origin, size = span[0], int((span[1] - span[0]) / step) + 2
    sites, width = len(reaches), table.shape[2]
    serving, by_gap, widest_gaps = np.zeros((sites, size)), [], []
    for site in range(sites):
        first, last = site_span(place, site, reaches, origin, step)
        widest = max(size - 1 - first, _SIDE)
        gaps = widest - max(-last, 1 - _SIDE) + 1
        masses, shifted = np.empty(gaps + size), np.empty((size, gaps))
        fill_masses(place, site, reaches, origin - widest * step, step, masses)
        for i in range(size):
            for k in range(gaps):
                shifted[i, k] = masses[i + k]
            if i <= last:
                serving[site, i] = masses[widest + i]
        by_gap.append(shifted)
        widest_gaps.append(widest)

    log_powers = np.log(patterns.powers)
    found = np.zeros((len(bands), sites, width))
    below, before = np.empty((sites, size, width)), np.empty((sites, size, width))
    after, spare = np.empty((size, width)), np.empty((size, width))
    for index, band in enumerate(bands):
        before[0] = 0.0
        for i in range(size):
            _add_row(table[-1], log_noise - origin - i * step - band, 1.0, before[0, i])
        for site in range(sites):
            factors = np.zeros((by_gap[site].shape[1], width))
            for k in range(len(factors)):
                gap = widest_gaps[site] - k
                part = table[min(gap, _SIDE) + _SIDE - 1]
                for way in range(log_powers.shape[1]):
                    if patterns.chances[site, way] > 0:
                        log_u = log_powers[site, way] - gap * step - band
                        _add_row(part, log_u, patterns.chances[site, way], factors[k])
            np.dot(by_gap[site], factors, below[site])
            if site + 1 < sites:
                _multiply(before[site], below[site], before[site + 1])
        after[:, : width // 2], after[:, width // 2 :] = 1.0, 0.0
        for site in range(sites - 1, -1, -1):
            _multiply(before[site], after, spare)
            np.dot(serving[site], spare, found[index, site])
            _multiply(after, below[site], spare)
            after, spare = spare, after
    return found


@kernel
def inverted(
    found: Floats, bands: Integers, which: Integers, room: Floats, chances: Floats, filters: Floats
) -> Floats:
    """Two filters × thresholds: the probability that R reaches the room that the server has left.

    `room` and `which` (its index in `bands`) are thresholds × sites × patterns of the server's own
    cells, and `chances` are those of the patterns.
    """
    terms = found.shape[2] // 2
    series = np.empty((len(bands), found.shape[1], terms - 1), np.complex128)
    for k in range(terms - 1):
        scale = 1 / complex(DAMPING, 2 * math.pi * k)
        for index in range(len(bands)):
            for site in range(found.shape[1]):
                row = found[index, site]
                series[index, site, k] = complex(row[terms - 1] - row[k], -row[terms + k]) * scale
    totals = np.zeros((2, len(room)))
    for point, site, way in np.ndindex(room.shape):
        chance, index = chances[site, way], which[point, site, way]
        if chance == 0:
            continue
        if room[point, site, way] <= 0:
            for kind in range(2):
                totals[kind, point] += chance * found[0, site, terms - 1]
            continue
        share = room[point, site, way] * math.exp(-bands[index])
        turn = complex(math.cos(2 * math.pi * share), math.sin(2 * math.pi * share))
        wave, full, short = complex(chance * math.exp(DAMPING * share)), 0.0, 0.0
        for k in range(terms - 1):
            term = (series[index, site, k] * wave).real
            full += filters[0, k] * term
            short += filters[1, k] * term
            wave *= turn
        totals[0, point] += full
        totals[1, point] += short
    return totals
