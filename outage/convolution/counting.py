"""The compiled loops of the transform: what lies above the L-th largest term, and how many.

A complex array is a pair of real ones, with a lane for each node of a panel and each frequency of
a block. In that form the loops compile to vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outage.convolution.panels import DOWN_TO, ORDER, WEIGHTS
from outage.convolution.tilting import Choice, Tilted
from outage.numerics import Floats, Integers
from outage.numerics.compiled import helper, kernel

Complexes = NDArray[np.complex128]

# Frequencies at a time: long enough loops, whose products still fit the nearest cache.
BLOCK = 8
# A product has no term at y yet, or it has one. Two slots on are the same with a big term.
_OPEN, _CLOSED, _WITH_BIG = 0, 1, 2
# A term is above y and small, above y and big, either of those, or at y.
_SMALL, _BIG, _ABOVE, _AT = range(4)
# The first kind's powers are divided by its share, which must leave them room in a float.
_LEAST_RISE = 1e-200


class Nodes(NamedTuple):
    # By panel and node.
    x: Floats
    # By panel, kind and node: F, in units of F at the panel's end.
    below: Floats
    # The panels in which the L-th largest may lie, in rising order.
    wanted: Integers


class Frequencies(NamedTuple):
    first: float
    step: float
    size: int


@kernel
def count_above(
    terms: Tilted, nodes: Nodes, choice: Choice, waves: Frequencies
) -> tuple[Complexes, Floats]:
    """Each wanted panel's part of the transform, and its integrand at the first frequency."""
    x, below, wanted = nodes
    panels, kinds = terms.stay.shape
    block = min(waves.size, BLOCK)
    lanes, rows = block * ORDER, 2 * block
    parts = np.zeros((len(wanted), waves.size + block), np.complex128)
    integrands = np.zeros((len(wanted), ORDER))
    phases, turns = (
        np.empty((panels, ORDER), np.complex128),
        np.empty((panels, ORDER), np.complex128),
    )
    for panel in range(wanted[0], panels):
        for node in range(ORDER):
            angle, turn = waves.first * x[panel, node], waves.step * x[panel, node]
            phases[panel, node] = complex(math.cos(angle), -math.sin(angle))
            turns[panel, node] = complex(math.cos(turn), -math.sin(turn))
    # A row is one kind's real or imaginary part at one frequency.
    wave, at, within = (
        np.empty((rows, ORDER)),
        np.empty((kinds * rows, ORDER)),
        np.empty((kinds * rows, ORDER)),
    )
    whole, later, big = np.empty(kinds * rows), np.zeros(kinds * rows), np.zeros(kinds * rows)
    big_alone = np.zeros(kinds * rows)
    weights, down_to = WEIGHTS.copy(), DOWN_TO.copy()
    work = _Work(
        np.zeros((choice.summed + 1, 4, 2, lanes)),
        np.zeros((4, 2, lanes)),
        np.empty(lanes),
        np.empty((2, 4, 2, lanes)),
    )
    for start in range(0, waves.size, block):
        index = len(wanted) - 1
        for row in range(kinds * rows):
            whole[row] = later[row] = big[row] = 0.0
        for panel in range(panels - 1, wanted[0] - 1, -1):
            for k in range(block):
                for node in range(ORDER):
                    wave[k, node], wave[block + k, node] = (
                        phases[panel, node].real,
                        phases[panel, node].imag,
                    )
                    phases[panel, node] *= turns[panel, node]
            for kind in range(kinds):
                carry = math.exp(terms.log_above[panel + 1, kind] - terms.log_above[panel, kind])
                densities = terms.densities[panel, kind]
                for k in range(rows):
                    row = kind * rows + k
                    later[row] += whole[row]
                    if panel == choice.first_big - 1:
                        big[row] = big_alone[row] = later[row]
                        later[row] = 0.0
                    later[row], big[row] = carry * later[row], carry * big[row]
                    for node in range(ORDER):
                        at[row, node] = densities[node] * wave[k, node]
            np.dot(at, weights, whole)
            if panel != wanted[index]:
                continue
            np.dot(at, down_to, within)
            above = _Above(at, within, later, big, big_alone)
            _product(work, terms, below[panel], above, choice, panel)
            found = work.products[-1, _CLOSED + _WITH_BIG * (panel < choice.first_big)]
            for k in range(block):
                for node in range(ORDER):
                    lane = k * ORDER + node
                    parts[index, start + k] += WEIGHTS[node] * complex(
                        found[0, lane], found[1, lane]
                    )
            for node in range(ORDER if start == 0 else 0):
                integrands[index, node] = found[0, node]
            index -= 1
    return parts, integrands


class _Work(NamedTuple):
    # Row j + 1 is for j terms above y, and row 0 stays empty.
    products: Floats
    factors: Floats
    stay: Floats
    powers: Floats


class _Above(NamedTuple):
    """The turned density at each node, and its integral to the panel's end and over the rest."""

    at: Floats
    within: Floats
    later: Floats
    big: Floats
    # In units of Φ at the first big panel, and not at this one.
    big_alone: Floats


@helper
def _product(
    work: _Work, terms: Tilted, below: Floats, above: _Above, choice: Choice, panel: int
) -> None:
    """Σ over the term at y, of the coefficient of z^(L−1) in the others' ∏ (F + z·Φ).

    It is left in the last row of products. Panel 0 stands for y = 0, where any number from 1 to
    L − 1 lie above and none is at y.
    """
    products, summed, needs_big = work.products, choice.summed, panel < choice.first_big
    seen, left = 0, 0
    for copies in choice.copies:
        left += copies
    for kind in range(len(choice.copies)):
        rise, big = terms.rise[panel, kind], terms.big[panel, kind]
        if kind == 0:  # `_start` puts its share back in, as a log
            rise, big = 1.0, big / max(rise, _LEAST_RISE)
        _load(work, above, kind, rise, big, needs_big)
        for k in range(len(work.stay) // ORDER):
            for node in range(ORDER):
                work.stay[k * ORDER + node] = terms.stay[panel, kind] * below[kind, node]
        if kind == 0:
            seen, left = choice.copies[0], left - choice.copies[0]
            fewest = max(summed - 1 - left, 0) if panel else 0
            _start(work, seen, terms.rise[panel, 0], fewest, needs_big)
            continue
        for _ in range(choice.copies[kind]):
            seen, left = seen + 1, left - 1
            for row in range(min(seen + 1, summed), max(summed - 1 - left, 0) if panel else 0, -1):
                _add_term(products[row], products[row - 1], work, needs_big)
    slot = _WITH_BIG if needs_big else 0
    found = products[summed, slot + _CLOSED]
    if panel == 0:
        _clear(found, 0.0)
        for count in range(1, summed):
            # The weights of a panel's nodes add up to 2.
            weight = math.exp(terms.log_z[0] * (summed - 1 - count)) / 2
            for part in range(2):
                for lane in range(len(work.stay)):
                    found[part, lane] += weight * products[count + 1, slot, part, lane]


@helper
def _load(
    work: _Work, above: _Above, kind: int, rise: float, big_share: float, needs_big: bool
) -> None:
    factors, block = work.factors, len(work.stay) // ORDER
    for part in range(2):
        for k in range(block):
            row, lanes = (2 * kind + part) * block + k, slice(k * ORDER, (k + 1) * ORDER)
            small, at = factors[_SMALL, part, lanes], factors[_AT, part, lanes]
            within, here, later = above.within[row], above.at[row], above.later[row]
            for node in range(len(small)):
                small[node], at[node] = rise * (within[node] + later), rise * here[node]
            if needs_big:
                big, either = factors[_BIG, part, lanes], factors[_ABOVE, part, lanes]
                alone, beside_small = big_share * above.big_alone[row], rise * above.big[row]
                for node in range(len(small)):
                    big[node], either[node] = alone, small[node] + beside_small


@helper
def _start(work: _Work, copies: int, rise: float, fewest: int, needs_big: bool) -> None:
    """The products of the first kind alone, from the binomial theorem."""
    factors, log_rise = work.factors, math.log(max(rise, _LEAST_RISE))
    for count in range(len(work.products) - 1):
        row, power, lower = (
            work.products[count + 1],
            work.powers[count % 2],
            work.powers[1 - count % 2],
        )
        for slot in range(0, 4 if needs_big else 2, _WITH_BIG):
            _clear(power[slot], 1.0 if count == 0 and slot == 0 else 0.0)
            if count:
                _add_product(power[slot], lower[slot], factors[_ABOVE if slot else _SMALL])
            if count and slot:
                _add_product(power[slot], lower[0], factors[_BIG])
            if count < fewest:
                continue
            _clear(power[slot + 1], 0.0)
            _add_product(power[slot + 1], power[slot], factors[_AT])
            for closed in range(2):
                rest, into, source = (
                    copies - count - closed,
                    row[slot + closed],
                    power[slot + closed],
                )
                if rest < 0:
                    _clear(into, 0.0)
                    continue
                log_ways = math.lgamma(copies + 1) - math.lgamma(count + 1) - math.lgamma(rest + 1)
                log_ways += (count + closed) * log_rise
                for node in range(ORDER):
                    weight = math.exp(log_ways + rest * math.log(max(work.stay[node], 1e-300)))
                    for lane in range(node, len(work.stay), ORDER):
                        into[0, lane], into[1, lane] = (
                            weight * source[0, lane],
                            weight * source[1, lane],
                        )


@helper
def _add_term(row: Floats, fewer: Floats, work: _Work, needs_big: bool) -> None:
    """The new term is below y, above it, or (for a product with none there yet) at it."""
    factors = work.factors
    for slot in range(3 if needs_big else 1, -1, -1):
        has_big = slot >= _WITH_BIG
        _advance(row[slot], work.stay, fewer[slot], factors[_ABOVE if has_big else _SMALL])
        if has_big:
            _add_product(row[slot], fewer[slot - _WITH_BIG], factors[_BIG])
        if slot % 2 == _CLOSED:
            _add_product(row[slot], row[slot - _CLOSED + _OPEN], factors[_AT])


@helper
def _clear(values: Floats, real: float) -> None:
    for k in range(values.shape[1]):
        values[0, k], values[1, k] = real, 0.0


@helper
def _advance(into: Floats, stay: Floats, a: Floats, b: Floats) -> None:
    for k in range(into.shape[1]):
        into[0, k] = into[0, k] * stay[k] + a[0, k] * b[0, k] - a[1, k] * b[1, k]
    for k in range(into.shape[1]):
        into[1, k] = into[1, k] * stay[k] + a[0, k] * b[1, k] + a[1, k] * b[0, k]


@helper
def _add_product(into: Floats, a: Floats, b: Floats) -> None:
    for k in range(into.shape[1]):
        into[0, k] += a[0, k] * b[0, k] - a[1, k] * b[1, k]
    for k in range(into.shape[1]):
        into[1, k] += a[0, k] * b[1, k] + a[1, k] * b[0, k]
