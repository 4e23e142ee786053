"""Hexagonal cells, with stations one unit apart.

Cell 0 is the centre. Each ring starts due east of it and runs counter-clockwise.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outage.numerics import Floats, Integers

MOST_RINGS = 6
_STEPS = np.exp(1j * np.pi / 3 * np.arange(6))
# A cell is three rhombi, each spanned by two of these corners.
CORNERS = np.exp(1j * np.pi * (1 / 6 + 2 / 3 * np.arange(4))) / np.sqrt(3)


class Layout(NamedTuple):
    stations: NDArray[np.complex128]
    ring: Integers
    # The stations that a cell's mobiles may connect to, other than the centre, its own first;
    # each row is padded past its count.
    rivals: NDArray[np.complex128]
    rival_count: Integers


def cell_count(rings: int) -> int:
    return 1 + 3 * rings * (rings + 1)


@cache
def layout(rings: int) -> Layout:
    cells = [(0j, 0)] + [
        (ring * _STEPS[side] + step * _STEPS[(side + 2) % 6], ring)
        for ring in range(1, rings + 1)
        for side in range(6)
        for step in range(ring)
    ]
    stations, ring = map(np.array, zip(*cells, strict=True))
    rivals, counts = np.full((len(cells), 7), 1e30 + 0j), np.zeros(len(cells), np.int64)
    for cell, station in enumerate(stations):
        near = sorted(
            (s for s in stations[1:] if abs(s - station) < 1.1), key=lambda s: s != station
        )
        rivals[cell, : len(near)], counts[cell] = near, len(near)
    return Layout(stations, ring, rivals, counts)


def place(rhombus: Integers, along: Floats, across: Floats) -> NDArray[np.complex128]:
    """A point relative to its station, from its rhombus and two coordinates in [0, 1]."""
    return np.asarray(along * CORNERS[rhombus] + across * CORNERS[rhombus + 1])


def log_advantages(
    cells: Layout, cell: Integers, offset: NDArray[np.complex128], exponent: float
) -> Floats:
    """The log of each rival's path gain over the centre's, along a last axis of 7; −inf pads it."""
    position = (cells.stations[cell] + offset)[..., None]
    advantage = exponent * np.log(np.abs(position) / np.abs(position - cells.rivals[cell]))
    return np.where(np.arange(7) < cells.rival_count[cell][..., None], advantage, -np.inf)
