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
from scipy import special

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
DAMPING = 7.5
# Band b has the period e^b, and ends at this share of it: both far from the jump at 0.
_BAND_TOP = 0.65
# Of the filter, as shares of the terms: the widest fall that is flat at both ends.
_FILTER_CENTRE, _FILTER_WIDTH = 0.52, 0.15
# The second sum of each series, for its error, has this share of the terms.
_SHORTER = 0.8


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


@lru_cache(maxsize=6)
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
    length = 1 << len(log_u).bit_length()
    spectrum = np.fft.fft(np.exp(-np.outer(np.exp(log_u), betas)), length, axis=0)
    table = np.empty((2 * _SIDE, rows, 2 * terms))
    for index, gap in enumerate(range(1 - _SIDE, _SIDE + 1)):
        weights = curve * (1 + np.sign(gap * stride + offsets)) / 2 / stride
        sums = np.fft.ifft(spectrum * np.fft.fft(weights, length)[:, None], axis=0)[2 * half :][
            :rows
        ]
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
def _power(base: Floats, exponent: int) -> Floats:
    """Of such complex numbers, by repeated squaring. The exponent is 1 or more."""
    result, spare = base.copy(), np.empty_like(base)
    for bit in range(int(math.log2(exponent + 0.5)) - 1, -1, -1):
        _multiply(result, result, spare)
        if exponent >> bit & 1:
            _multiply(spare, base, result)
        else:
            result, spare = spare, result
    return result


@helper
def _add_rows(weights: Floats, rows: Floats, sums: Floats) -> None:
    """sums += weights @ rows. BLAS would start threads, which cost far more than this."""
    whole = len(weights) // 4 * 4
    for j in range(0, whole, 4):
        a, b, c, d = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
        four = rows[j:]
        for k in range(len(sums)):
            sums[k] += a * four[0, k] + b * four[1, k] + c * four[2, k] + d * four[3, k]
    for j in range(whole, len(weights)):
        weight, row = weights[j], rows[j]
        for k in range(len(sums)):
            sums[k] += weight * row[k]


@helper
def _fill_below(
    masses: Floats,
    first: int,
    ways: tuple[Floats, Floats],
    band: int,
    rule: Rule,
    room: tuple[Floats, Floats],
) -> None:
    """A site's transform jointly with its being weaker, for each level of the server.

    Its `masses` start at lattice point `first`, and `ways` are its log powers and their chances.
    """
    (log_powers, chances), (factors, below) = ways, room
    widest, least = len(below) - 1 - first, max(1 - len(masses) - first, 1 - _SIDE)
    for gap in range(least, widest + 1):
        sums, part = factors[widest - gap], rule.table[min(gap, _SIDE) + _SIDE - 1]
        for k in range(len(sums)):
            sums[k] = 0.0
        for way in range(len(chances)):
            if chances[way] > 0:
                _add_row(part, log_powers[way] - gap * rule.step - band, chances[way], sums)
    for i in range(len(below)):
        for k in range(below.shape[1]):
            below[i, k] = 0.0
        count = max(min(i - least - first + 1, len(masses)), 0)
        _add_rows(masses[:count], factors[len(below) - 1 - i :], below[i])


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
    serving, firsts, longest = np.zeros((sites, size)), np.zeros(sites, np.int64), 0
    all_masses = [np.empty(0) for _ in range(sites)]
    for site in range(sites):
        first, last = site_span(place, site, reaches, origin, step)
        masses = np.empty(last - first + 1)
        fill_masses(place, site, reaches, origin + first * step, step, masses)
        fill_masses(place, site, reaches, origin, step, serving[site])
        serving[site] *= place.copies[site]
        all_masses[site], firsts[site] = masses, first
        longest = max(longest, size + len(masses))

    log_powers = np.log(patterns.powers)
    found, factors = np.zeros((len(bands), sites, width)), np.empty((longest, width))
    below, before = np.empty((sites, size, width)), np.empty((sites, size, width))
    after, spare = np.empty((size, width)), np.empty((size, width))
    for index, band in enumerate(bands):
        before[0] = 0.0
        for i in range(size):
            _add_row(table[-1], log_noise - origin - i * step - band, 1.0, before[0, i])
        for site in range(sites):
            ways = log_powers[site], patterns.chances[site]
            _fill_below(all_masses[site], firsts[site], ways, band, rule, (factors, below[site]))
            copies = int(place.copies[site])
            if copies > 1:  # all but one come before; that one may be any of them
                _multiply(before[site].copy(), _power(below[site], copies - 1), before[site])
            if site + 1 < sites:
                _multiply(before[site], below[site], before[site + 1])
            if copies > 1:
                _multiply(_power(below[site], copies - 1), below[site].copy(), below[site])
        after[:, : width // 2], after[:, width // 2 :] = 1.0, 0.0
        for site in range(sites - 1, -1, -1):
            reached = max(min(firsts[site] + len(all_masses[site]), size), 0)
            _multiply(before[site, :reached], after, spare)
            _add_rows(serving[site, :reached], spare, found[index, site])
            _multiply(after, below[site], spare)
            after, spare = spare, after
    return found


@kernel
def inverted(
    found: Floats, bands: Integers, which: Integers, room: Floats, chances: Floats, filters: Floats
) -> tuple[Floats, Floats]:
    """The probability that R fills the room left, and how much the shorter sum changes that.

    That change is the modulus of a complex sum, which no lucky phase can hide.

    `room` and `which` (its index in `bands`) are thresholds × sites × patterns of the server's own
    cells, and `chances` are those of the patterns.
    """
    terms = found.shape[2] // 2
    series = np.empty((len(bands), found.shape[1], terms - 1), np.complex128)
    for k in range(terms - 1):
        scale = 1 / complex(DAMPING, 2 * math.pi * k)
        for band in range(len(bands)):
            for site in range(found.shape[1]):
                row = found[band, site]
                series[band, site, k] = complex(row[terms - 1] - row[k], -row[terms + k]) * scale
    totals, changes = np.zeros(len(room)), np.zeros(len(room), np.complex128)
    for point, site, way in np.ndindex(room.shape):
        chance, index = chances[site, way], which[point, site, way]
        if chance == 0:
            continue
        if room[point, site, way] <= 0:
            totals[point] += chance * found[0, site, terms - 1]
            continue
        share = room[point, site, way] * math.exp(-bands[index])
        turn = complex(math.cos(2 * math.pi * share), math.sin(2 * math.pi * share))
        wave, total, change = complex(chance * math.exp(DAMPING * share)), 0.0, 0j
        for k in range(terms - 1):
            term = series[index, site, k] * wave
            total += filters[0, k] * term.real
            change += (filters[0, k] - filters[1, k]) * term
            wave *= turn
        totals[point] += total
        changes[point] += change
    return totals, np.abs(changes)
