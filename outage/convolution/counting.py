"""The compiled loops of the transform: what lies above the L-th largest term, and how many."""

import math

import numpy as np
from numpy.typing import NDArray

from outage.numerics import Floats, Integers
from outage.numerics.compiled import helper, kernel

Complexes = NDArray[np.complex128]


@kernel
def turn_and_integrate(
    densities: Floats, x: Floats, frequencies: Floats, partial_weights: Floats, weights: Floats
) -> tuple[Complexes, Complexes]:
    """Each density times e^(−iωx), for evenly spaced ω; and its integral above each node."""
    (kinds, panels, nodes), size = densities.shape, len(frequencies)
    turned = np.empty((kinds, panels, nodes, size), np.complex128)
    above, later = np.empty_like(turned), np.zeros((kinds, 2 * size))
    phases, step = np.empty((nodes, size), np.complex128), np.ptp(frequencies) / max(size - 1, 1)
    # As pairs of floats, in which form the loops compile to vector instructions.
    flat_phases = phases.view(np.float64)
    flat_turned, flat_above = turned.view(np.float64), above.view(np.float64)
    for panel in range(panels - 1, -1, -1):
        phases[:, 0] = np.exp(-1j * frequencies[0] * x[panel])
        turns = np.exp(-1j * step * x[panel])
        for k in range(1, size):
            for node in range(nodes):
                phases[node, k] = phases[node, k - 1] * turns[node]
        for kind in range(kinds):
            values, sums = flat_turned[kind, panel], flat_above[kind, panel]
            for node in range(nodes):
                for k in range(2 * size):
                    values[node, k] = densities[kind, panel, node] * flat_phases[node, k]
            np.dot(partial_weights.T, values, sums)
            for node in range(nodes):
                for k in range(2 * size):
                    sums[node, k] += later[kind, k]
            later[kind] += weights @ values
    return turned, above


@kernel
def count_above(
    below: Floats, lift: Floats, above: Complexes, at: Complexes, copies: Integers, summed: int
) -> Complexes:
    """Σ over the term at y, of the coefficient of z^(L−1) in the others' ∏ (below + z·above).

    Arrays go by kind of term, panel, node and frequency. `lift` scales `above` and `at`.
    """
    kinds, panels, nodes, size = above.shape
    result = np.empty((panels, nodes, size), np.complex128)
    if kinds == 1:
        for panel, node in np.ndindex(panels, nodes):
            here = (0, panel, node)
            found = result[panel, node]
            _equal_terms(found, below[here], lift[here], above[here], at[here], copies[0], summed)
        return result
    # Real and imaginary parts lie apart, so that the loops compile to vector instructions.
    # Row j + 1 is for j terms above y: products with no term at y yet, then those with one.
    products, factors = np.empty((summed + 1, 4, nodes * size)), np.empty((5, nodes * size))
    for panel in range(panels):
        products[:], seen, left = 0.0, 0, copies.sum()
        products[1, 0] = 1.0
        for kind in range(kinds):
            for node, k in np.ndindex(nodes, size):
                here, lane = (kind, panel, node), node * size + k
                rise, stop = above[kind, panel, node, k], at[kind, panel, node, k]
                factors[0, lane] = below[here]
                factors[1, lane], factors[2, lane] = lift[here] * rise.real, lift[here] * rise.imag
                factors[3, lane], factors[4, lane] = lift[here] * stop.real, lift[here] * stop.imag
            for _ in range(copies[kind]):
                seen, left = seen + 1, left - 1
                for row in range(min(seen + 1, summed), max(summed - left - 1, 0), -1):
                    _add_term(products[row], products[row - 1], factors)
        result[panel] = (products[summed, 2] + 1j * products[summed, 3]).reshape(nodes, size)
    return result


@helper
def _add_term(row: Floats, fewer: Floats, factors: Floats) -> None:
    """The new term is below y, above it, or (for a product with none there yet) at it."""
    stay, rise, stop = factors[0], factors[1:3], factors[3:5]
    for first in (2, 0):
        for part in range(first, first + 2):
            for k in range(len(stay)):
                row[part, k] *= stay[k]
        _add_product(row[first : first + 2], fewer[first : first + 2], rise)
        if first:
            _add_product(row[2:], row[:2], stop)


@helper
def _add_product(into: Floats, a: Floats, b: Floats) -> None:
    for k in range(into.shape[1]):
        into[0, k] += a[0, k] * b[0, k] - a[1, k] * b[1, k]
    for k in range(into.shape[1]):
        into[1, k] += a[0, k] * b[1, k] + a[1, k] * b[0, k]


@helper
def _equal_terms(
    result: Complexes,
    below: float,
    lift: float,
    above: Complexes,
    at: Complexes,
    count: int,
    summed: int,
) -> None:
    log_ways = math.lgamma(count + 1) - math.lgamma(summed) - math.lgamma(count - summed + 1)
    # Shared among the L − 1 factors, since alone it may overflow.
    share = (
        math.exp((log_ways + (count - summed) * math.log(max(below, 1e-300))) / (summed - 1)) * lift
    )
    for k in range(len(result)):
        result[k] = at[k] * lift
    for _ in range(summed - 1):
        for k in range(len(result)):
            result[k] *= above[k] * share
