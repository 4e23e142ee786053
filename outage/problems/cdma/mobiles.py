"""Mobiles, drawn in compiled loops and in pieces of a fixed size, so memory does not grow."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from outage.numerics import LOG_HUGE, Floats, Integers
from outage.numerics.compiled import kernel
from outage.numerics.interrupts import checkpoint
from outage.problems.cdma.geometry import CORNERS, layout
from outage.problems.cdma.normals import fill_normal
from outage.terms.simple import TIE_TOLERANCE

_PIECE = 8192


class Propagation(Protocol):
    @property
    def rings(self) -> int: ...

    @property
    def path_loss_exponent(self) -> float: ...

    @property
    def sigma(self) -> float:
        """The deviation of ln(shadowing)."""


class Mobiles(NamedTuple):
    # The log of the gain to the centre over the best gain to another station.
    log_ratio: Floats
    # The shadowing to the centre, in deviations.
    shadowing: Floats


class Networks(NamedTuple):
    """Totals for each simulated network."""

    interference: Floats
    # The interference if no mobile added more than 1, as a connected one does.
    crowd: Floats
    loudest: Floats
    # Mobiles, and the sum of their shadowing to the centre, by network and cell.
    counts: Floats
    shadowing: Floats


def interference_limit(log_threshold: float) -> float:
    """Outage is interference above this. A whole number of mobiles exactly on 1/t is not above."""
    return math.exp(min(TIE_TOLERANCE - log_threshold, LOG_HUGE))


def draw_mobiles(model: Propagation, cell: int, size: int, rng: Generator) -> Mobiles:
    cells = layout(model.rings)
    rivals = cells.rivals[cell, : cells.rival_count[cell]] - cells.stations[cell]
    ratios = _distance_ratios(rng, size, -cells.stations[cell], rivals, CORNERS)
    # NumPy's logarithm is vectorised, and several times quicker than a compiled loop's.
    np.log(ratios, out=ratios)
    return Mobiles(*_shadow(rng, ratios, model.path_loss_exponent / 2, model.sigma))


def simulate(
    model: Propagation,
    loads: Floats,
    rng: Generator,
    shifts: Floats | None = None,
    pulls: Floats | None = None,
) -> Networks:
    """Networks with these Poisson means, by network and cell.

    `shifts` moves the shadowing to the centre, in deviations. A network's `pull` s multiplies the
    density of its mobiles by e^(s·min(interference, 1)), by drawing e^s times as many and thinning.
    """
    drawn = rng.poisson(loads if pulls is None else loads * np.exp(pulls)[:, None])
    totals, by_cell = np.zeros((3, len(drawn))), np.zeros((2, *drawn.shape))
    for cell, ring in enumerate(layout(model.rings).ring):
        ends = np.cumsum(drawn[:, cell])
        for start, size in _pieces(int(ends[-1])):
            log_ratio, shadowing = draw_mobiles(model, cell, size, rng)
            owner = _owners(ends, start, size)
            if shifts is not None:
                shadowing += shifts[owner, cell]
                log_ratio += model.sigma * shifts[owner, cell]
            # A mobile in or beside the centre cell connects to it before it adds more than 1.
            added = np.exp(np.minimum(log_ratio, 0.0 if ring < 2 else LOG_HUGE))
            if pulls is not None:
                kept = pulls[owner] * (1 - added) <= rng.standard_exponential(size)
                owner, added, shadowing = owner[kept], added[kept], shadowing[kept]
            _tally(owner, added, shadowing, totals, by_cell, cell)
    return Networks(*totals, *by_cell)


def _pieces(total: int) -> Iterator[tuple[int, int]]:
    for start in range(0, total, _PIECE):
        checkpoint()
        yield start, min(_PIECE, total - start)


@kernel
def _distance_ratios(
    rng: Generator,
    size: int,
    centre: complex,
    rivals: NDArray[np.complex128],
    corners: NDArray[np.complex128],
) -> NDArray[np.float32]:
    """Squared distance to the centre over that to each rival, for uniform points in the cell."""
    x, y, to_centre = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        along = 3 * rng.random()
        rhombus = int(along)
        point = (along - rhombus) * corners[rhombus] + rng.random() * corners[rhombus + 1]
        x[i], y[i] = point.real, point.imag
        to_centre[i] = (x[i] - centre.real) ** 2 + (y[i] - centre.imag) ** 2
    # Seven digits place a mobile well enough, and halve the cost of the logarithms.
    ratios = np.empty((len(rivals), size), np.float32)
    for row in range(len(rivals)):
        rival_x, rival_y = rivals[row].real, rivals[row].imag
        for i in range(size):
            ratios[row, i] = to_centre[i] / ((x[i] - rival_x) ** 2 + (y[i] - rival_y) ** 2)
    return ratios


@kernel
def _shadow(
    rng: Generator, log_ratios: NDArray[np.float32], power: float, sigma: float
) -> tuple[Floats, Floats]:
    rivals, size = log_ratios.shape
    best, normals = np.full(size, -np.inf), np.empty(size)
    for row in range(rivals):
        fill_normal(rng, normals)
        for i in range(size):
            best[i] = max(best[i], power * log_ratios[row, i] + sigma * normals[i])
    fill_normal(rng, normals)
    return sigma * normals - best, normals


@kernel
def _owners(ends: Integers, start: int, size: int) -> Integers:
    owner, network, first = np.empty(size, np.int64), np.searchsorted(ends, start, "right"), 0
    while first < size:
        last = min(ends[network] - start, size)
        owner[first:last] = network
        first, network = last, network + 1
    return owner


@kernel
def _tally(
    owner: Integers, added: Floats, shadowing: Floats, totals: Floats, by_cell: Floats, cell: int
) -> None:
    i = 0
    while i < len(owner):
        network, first = owner[i], i
        total = crowd = loudest = shadowed = 0.0
        while i < len(owner) and owner[i] == network:
            total, crowd = total + added[i], crowd + min(added[i], 1.0)
            loudest, shadowed, i = max(loudest, added[i]), shadowed + shadowing[i], i + 1
        totals[0, network] += total
        totals[1, network] += crowd
        totals[2, network] = max(totals[2, network], loudest)
        by_cell[0, network, cell] += i - first
        by_cell[1, network, cell] += shadowed
