"""The places of a map, and their fixed cut into tiles."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats, Integers, floats
from outage.planning.windows import Table, pick

Bounds = tuple[float, float, float, float]


class Points(NamedTuple):
    """Receivers, in the map's coordinates."""

    x: Floats
    y: Floats
    height_m: Floats

    def take(self, chosen: Integers | slice) -> "Points":
        return Points(self.x[chosen], self.y[chosen], self.height_m[chosen])


class Tile(NamedTuple):
    """A window of the map. A list of locations is a map with one column."""

    rows: range
    columns: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def window(self) -> tuple[slice, slice]:
        return slice(self.rows.start, self.rows.stop), slice(self.columns.start, self.columns.stop)


@dataclass(frozen=True)
class Grid:
    """Square pixels in the map's coordinates. Row 0 is the northernmost."""

    west: float
    north: float
    step: float
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def bounds(self) -> Bounds:
        south, east = self.north - self.rows * self.step, self.west + self.columns * self.step
        return self.west, south, east, self.north

    @property
    def transform(self) -> tuple[float, float, float, float, float, float]:
        """The arguments of rasterio's `Affine`."""
        return self.step, 0.0, self.west, 0.0, -self.step, self.north

    def points(self, tile: Tile, height_m: float) -> Points:
        x = self.west + (floats(tile.columns) + 0.5) * self.step
        y = self.north - (floats(tile.rows) + 0.5) * self.step
        return Points(np.tile(x, len(y)), np.repeat(y, len(x)), np.full(x.size * y.size, height_m))


@dataclass(frozen=True, eq=False)
class Listed:
    """Locations, in the order given."""

    # Rows of x, y and height.
    table: Table
    bounds: Bounds

    @property
    def shape(self) -> tuple[int, int]:
        return self.table.shape[0], 1

    def points(self, tile: Tile, height_m: float) -> Points:
        rows = np.arange(tile.rows.start, tile.rows.stop, tile.rows.step)
        x, y, heights = floats(pick(self.table, rows, np.arange(3)[:, None]))
        return Points(x, y, np.where(np.isnan(heights), height_m, heights))


def tile_shape(shape: tuple[int, int], places: int) -> tuple[int, int]:
    """Tiles of at most so many places, as square and as equal as the map allows."""
    rows, columns = shape
    width = _evened(columns, max(math.isqrt(places), places // rows))
    return _evened(rows, max(places // width, 1)), width


def _evened(length: int, most: int) -> int:
    return math.ceil(length / math.ceil(length / most))
