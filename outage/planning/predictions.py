"""Median levels from the planner's own tool: one raster a cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from outage.convolution.coverage import Places
from outage.numerics import Floats, Integers, floats
from outage.planning.coordinates import Frame
from outage.planning.layouts import Points
from outage.planning.network import Network
from outage.planning.propagation import Propagation
from outage.planning.windows import Table, pick

# A straight edge bends in another projection, so an outline has this many points a side.
_OUTLINE_POINTS = 21


@dataclass(frozen=True, eq=False)
class Raster:
    # In dBm, and NaN where there is no signal.
    levels: Table
    # From a column and a row to x and y, as rasterio's `Affine` takes it.
    transform: tuple[float, ...]
    # None means the cells' own.
    crs: str | None = None

    def extent(self, frame: Frame) -> Floats:
        """West, south, east and north, in the map's coordinates."""
        along, ends = np.linspace(0, 1, _OUTLINE_POINTS), np.repeat([0, 1], _OUTLINE_POINTS)
        rows = np.concatenate([along, along, ends]) * self.levels.shape[0]
        columns = np.concatenate([ends, along, along]) * self.levels.shape[1]
        a, b, c, d, e, f = self.transform
        x, y = frame.from_crs(self.crs, a * columns + b * rows + c, d * columns + e * rows + f)
        return floats([x.min(), y.min(), x.max(), y.max()])

    def at(self, x: Floats, y: Floats) -> Floats:
        """The level of the pixel that holds each position, given in the raster's own crs."""
        a, b, c, d, e, f = self.transform
        columns = (e * (x - c) - b * (y - f)) / (a * e - b * d)
        rows = (a * (y - f) - d * (x - c)) / (a * e - b * d)
        height, width = self.levels.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        levels = np.full(len(x), np.nan)
        levels[inside] = pick(self.levels, rows[inside].astype(int), columns[inside].astype(int))
        return np.where(np.isfinite(levels), levels, -np.inf)


@dataclass(frozen=True, eq=False)
class Predictions:
    frame: Frame
    # For each cell, its raster and that raster's extent.
    rasters: Sequence[Raster]
    extents: Floats

    @cached_property
    def _reaches(self) -> Floats:
        # An outline may bulge between its points.
        margin = 0.01 * (self.extents[:, 2:] - self.extents[:, :2])
        return self.extents + np.hstack([-margin, margin])

    def overlapping(self, x: Floats, y: Floats) -> Integers:
        west, south, east, north = self._reaches.T
        across = (west <= x.max()) & (east >= x.min())
        return np.flatnonzero(across & (south <= y.max()) & (north >= y.min()))

    def heard_at(self, network: Network, points: Points, propagation: Propagation) -> Places:
        """The points go to each raster's projection, so that no raster is ever resampled."""
        levels = np.empty((len(points.x), len(network)))
        positions: dict[str | None, tuple[Floats, Floats]] = {None: (points.x, points.y)}
        for column, number in enumerate(network.number):
            raster = self.rasters[number]
            if raster.crs not in positions:
                positions[raster.crs] = self.frame.to_crs(str(raster.crs), points.x, points.y)
            levels[:, column] = raster.at(*positions[raster.crs])
        levels -= propagation.extra_loss_db
        return Places(levels, network.site_of_cell, propagation.plain_sigma_db, network.load)
