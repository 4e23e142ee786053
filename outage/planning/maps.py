"""A map that is ready to be solved, one tile at a time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outage.convolution.coverage import Places, likeliest_servers, outages, thresholds_for
from outage.numerics import Floats, Integers, floats
from outage.numerics.interrupts import checkpoint
from outage.planning.coordinates import Frame
from outage.planning.errors import MapError, check_range
from outage.planning.far_sites import NEAR_SITES, Block, folded_blocks, plain_blocks
from outage.planning.inputs import FARTHEST, HEIGHTS_M, Receiver
from outage.planning.layouts import Grid, Listed, Points, Tile
from outage.planning.network import Network
from outage.planning.predictions import Predictions, Raster
from outage.planning.propagation import Propagation
from outage.problems.coverage import Coverage, Fading, LineOfSight, Site

# Each block fetches its parts of the rasters anew, so these are few and large.
_PREDICTED_LEVELS_A_BLOCK = 1 << 19


class Layers(NamedTuple):
    """The first three are layers × rows × columns, with a layer for each threshold or target."""

    # Outage probabilities, or with targets SINRs in dB. With no signal they are 1, or −inf.
    values: Floats
    # Of the outage.
    relative_errors: Floats
    converged: NDArray[np.bool_]
    # Rows × columns: an index into the map's `cell_names`, or −1 where there is no signal.
    servers: Integers

    @classmethod
    def silent(cls, layers: int, shape: tuple[int, ...], value: float) -> "Layers":
        full = layers, *shape
        return cls(np.full(full, value), np.zeros(full), np.ones(full, bool), np.full(shape, -1))


@dataclass(frozen=True, eq=False)
class Map:
    """Made by `plan`. Positions are in the map's own coordinates, those of `frame`."""

    frame: Frame
    layout: Grid | Listed
    network: Network
    # One entry for each cell on the mapped carrier, as in `network.x` and `network.y`.
    cell_names: list[str]
    site_names: list[str]
    predictions: Predictions | None
    propagation: Propagation
    receiver: Receiver
    fading: Fading
    # One of these two is empty.
    thresholds_db: list[float]
    targets: list[float]
    tile_shape: tuple[int, int]
    notes: list[str]

    @property
    def grid(self) -> Grid | None:
        """None for a list of locations."""
        return self.layout if isinstance(self.layout, Grid) else None

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns. A list of locations has one column."""
        return self.layout.shape

    @property
    def place_count(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def layer_count(self) -> int:
        return len(self.thresholds_db or self.targets)

    @property
    def tiles_across(self) -> int:
        return -(-self.shape[1] // self.tile_shape[1])

    @property
    def tile_count(self) -> int:
        return -(-self.shape[0] // self.tile_shape[0]) * self.tiles_across

    def tile(self, index: int) -> Tile:
        """Tiles run west to east, then north to south."""
        if not 0 <= index < self.tile_count:
            raise IndexError(f"The map has no tile {index}")
        down, across = divmod(index, self.tiles_across)
        height, width = self.tile_shape
        rows, columns = map(range, self.shape)
        return Tile(rows[down * height :][:height], columns[across * width :][:width])

    def points(self, tile: Tile) -> Points:
        """The places of any window, row by row."""
        return self.layout.points(tile, self.receiver.height_m)

    def solve_tile(self, index: int) -> Layers:
        """The same numbers whenever and wherever it runs."""
        tile = self.tile(index)
        points = self.points(tile)
        layers = self._silent((len(points.x),))
        pending = np.arange(len(points.x))
        for near_sites in NEAR_SITES:
            was_folded = np.zeros(len(points.x), bool)
            for block in self._blocks(pending, points, near_sites):
                checkpoint()
                was_folded[block.places] = block.crowds is not None
                for whole, part in zip(layers, self._solve(block, points), strict=True):
                    whole[..., block.places] = part
            pending = np.flatnonzero(was_folded & ~layers.converged.all(axis=0))
            if not pending.size:
                break
        return Layers._make(a.reshape(*a.shape[:-1], *tile.shape) for a in layers)

    def solve(self) -> Layers:
        """Every tile, here and now."""
        layers = self._silent(self.shape)
        for index in range(self.tile_count):
            for whole, part in zip(layers, self.solve_tile(index), strict=True):
                whole[..., *self.tile(index).window] = part
        return layers

    def coverage_at(self, x: float, y: float, height_m: float | None = None) -> Coverage:
        """The problem of one place. Its sites are in the map's order, less any with no signal."""
        check_range("x", x, -FARTHEST, FARTHEST)
        check_range("y", y, -FARTHEST, FARTHEST)
        check_range("height_m", height_m, *HEIGHTS_M)
        point = Points(floats(x), floats(y), floats(height_m or self.receiver.height_m))
        sites = _sites_of(self._heard(self.network, point))
        if not sites:
            raise MapError("location", "No prediction has a signal there, so the outage is 1")
        return Coverage(sites, self.receiver.noise_dbm, self.fading, self.receiver.antennas)

    def median_levels(self, cell: int, grid: Grid | None = None) -> Raster:
        """A cell's prediction, on the map's own grid unless another is given.

        Where line of sight is left to chance, this is the level without it.
        """
        grid = grid or self.grid
        if grid is None:
            raise MapError("area", "A list of locations has no grid; give one")
        network, levels = self.network.take(np.array([cell])), np.empty(grid.shape, np.float32)
        band = max(100_000 // grid.columns, 1)
        for top in range(0, grid.rows, band):
            tile = Tile(range(grid.rows)[top : top + band], range(grid.columns))
            heard = self._heard(network, grid.points(tile, self.receiver.height_m))
            levels[tile.window] = heard.cells_db.reshape(tile.shape)
        levels[np.isinf(levels)] = np.nan
        return Raster(levels, grid.transform, self.frame.crs)

    def _silent(self, shape: tuple[int, ...]) -> Layers:
        return Layers.silent(self.layer_count, shape, -np.inf if self.targets else 1.0)

    def _blocks(self, places: Integers, points: Points, near_sites: int) -> Iterator[Block]:
        if self.predictions is None:
            return folded_blocks(Block(places, self.network), points, self.propagation, near_sites)
        network = self.network.take(self.predictions.overlapping(points.x, points.y))
        return plain_blocks(Block(places, network), _PREDICTED_LEVELS_A_BLOCK)

    def _heard(self, network: Network, points: Points) -> Places:
        if self.predictions is None:
            places = network.heard_at(points, self.propagation)
        else:
            places = self.predictions.heard_at(network, points, self.propagation)
        noise = -np.inf if self.receiver.noise_dbm is None else self.receiver.noise_dbm
        return places._replace(noise_db=noise, antennas=self.receiver.antennas, fading=self.fading)

    def _solve(self, block: Block, points: Points) -> Layers:
        places = block.with_crowds(self._heard(block.network, points.take(block.places)))
        values, errors, converged = (
            thresholds_for(places, self.targets)
            if self.targets
            else outages(places, self.thresholds_db)
        )
        columns = likeliest_servers(places)
        servers = np.where(columns < 0, -1, block.network.number[columns])
        return Layers(values.T, errors.T, converged.T, servers)


def _sites_of(place: Places) -> list[Site]:
    levels, site_of_cell = place.cells_db[0], place.site_of_cell
    loads = np.broadcast_to(place.load, levels.shape)
    fields = place.sigma_db, place.los_probability, place.los_gain_db, place.los_sigma_db
    states = np.vstack([np.broadcast_to(field, (1, site_of_cell.max() + 1)) for field in fields])
    cells_by_site: dict[int, list[int]] = defaultdict(list)
    for cell in np.flatnonzero(levels > -np.inf).tolist():
        cells_by_site[site_of_cell[cell]].append(cell)
    sites = []
    for site, cells in sorted(cells_by_site.items()):
        sigma, chance, gain, clear_sigma = states[:, site].tolist()
        clear = LineOfSight(chance, gain, clear_sigma) if chance > 0 else None
        sites.append(Site(levels[cells].tolist(), sigma, loads[cells].tolist(), clear))
    return sites
