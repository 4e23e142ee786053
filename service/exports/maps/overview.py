"""One layer of a map, shrunk to the size of a picture."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats, Integers
from outage.planning import Grid, Map, Points
from schemas.maps.tiles import Solved

# Locations are drawn as dots, so they need a coarser grid than pixels do.
_SIDE_FOR_LOCATIONS = 300


class Overview(NamedTuple):
    grid: Grid
    # Each pixel has the worst of its places, so that no hole is lost; NaN if it has none.
    values: Floats
    places: int
    unconverged: int


def overview_of(plan: Map, tiles: Iterable[Solved], layer: int, most_side: int = 1000) -> Overview:
    grid = coarse_grid(plan, most_side)
    values = np.full(grid.rows * grid.columns, np.nan)
    worst, places, unconverged = np.fmin if plan.targets else np.fmax, 0, 0
    for index, layers in tiles:
        pixels = pixels_of(grid, plan.points(plan.tile(index)))
        worst.at(values, pixels, layers.values[layer].ravel())
        places += len(pixels)
        unconverged += int((~layers.converged[layer]).sum())
    return Overview(grid, values.reshape(grid.shape), places, unconverged)


def pixels_of(grid: Grid, points: Points) -> Integers:
    """Counted row by row."""
    rows = np.clip((grid.north - points.y) // grid.step, 0, grid.rows - 1).astype(np.int64)
    columns = np.clip((points.x - grid.west) // grid.step, 0, grid.columns - 1).astype(np.int64)
    return np.asarray(rows * grid.columns + columns)


def coarse_grid(plan: Map, most_side: int) -> Grid:
    if fine := plan.grid:
        factor = math.ceil(max(fine.shape) / most_side)
        rows, columns = (math.ceil(size / factor) for size in fine.shape)
        return Grid(fine.west, fine.north, fine.step * factor, rows, columns)
    west, south, east, north = plan.layout.bounds
    step = max(east - west, north - south, 1.0) / min(most_side, _SIDE_FOR_LOCATIONS)
    rows, columns = (int(span / step + 0.5) + 1 for span in (north - south, east - west))
    return Grid(west - step / 2, north + step / 2, step, rows, columns)
