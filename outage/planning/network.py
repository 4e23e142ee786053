"""The cells as arrays, and what they send to a set of points."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from outage.convolution.coverage import Places
from outage.numerics import Floats, Integers, floats
from outage.planning.antennas import Pattern, parametric_loss_db
from outage.planning.layouts import Points
from outage.planning.path_loss import Paths
from outage.planning.propagation import Propagation


@dataclass(frozen=True, eq=False)
class Network:
    """Each array has one entry a cell."""

    # The cell's position in the planner's list.
    number: Integers
    site: Integers
    # The cells of a mast share a site, a position and a height, and so a path. A site's first
    # mast is its highest, and decides its line of sight.
    mast: Integers
    x: Floats
    y: Floats
    # See `Frame.to_ground`.
    to_ground: Floats
    height_m: Floats
    ghz: Floats
    eirp_dbm: Floats
    azimuth_deg: Floats
    tilt_deg: Floats
    horizontal_deg: Floats
    vertical_deg: Floats
    load: Floats
    # An index into `patterns`, or −1 for a parametric antenna.
    pattern: Integers
    patterns: tuple[Pattern, ...]

    def __len__(self) -> int:
        return len(self.number)

    @property
    def arrays(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "patterns"}

    def take(self, cells: Integers) -> "Network":
        return replace(self, **{name: array[cells] for name, array in self.arrays.items()})

    @cached_property
    def site_of_cell(self) -> Integers:
        """Sites numbered from 0 with no gaps."""
        return np.unique(self.site, return_inverse=True)[1]

    @property
    def site_count(self) -> int:
        return int(self.site_of_cell.max(initial=-1)) + 1

    @cached_property
    def _masts(self) -> tuple[Integers, Integers, Integers]:
        """A cell of each mast, the mast of each cell, and the first mast of each site."""
        _, first, mast_of_cell = np.unique(self.mast, return_index=True, return_inverse=True)
        return first, mast_of_cell, np.unique(self.site[first], return_index=True)[1]

    def heard_at(self, points: Points, propagation: Propagation) -> Places:
        first, mast_of_cell, mast_of_site = self._masts
        dx, dy = points.x[:, None] - self.x[first], points.y[:, None] - self.y[first]
        matrix = self.to_ground[first]
        east = dx * matrix[:, 0, 0] + dy * matrix[:, 0, 1]
        north = dx * matrix[:, 1, 0] + dy * matrix[:, 1, 1]
        ground = np.sqrt(east * east + north * north)
        # One height for all saves most of the models' logarithms.
        level = (points.height_m == points.height_m[0]).all()
        user = points.height_m[: 1 if level else None, None]
        channel = propagation.channel(Paths(ground, self.height_m[first], user, self.ghz[first]))

        bearing = np.degrees(np.arctan2(east, north))
        down = np.degrees(np.arctan2(self.height_m[first] - user, ground))
        levels = self.eirp_dbm - channel.loss_db.take(mast_of_cell, axis=1)
        levels -= self._antenna_loss_db(*(a.take(mast_of_cell, axis=1) for a in (bearing, down)))
        sigma, chance, gain, los_sigma = (
            field.take(mast_of_site, axis=1) if isinstance(field, np.ndarray) else field
            for field in channel[1:]
        )
        return Places(levels, self.site_of_cell, sigma, self.load, chance, gain, los_sigma)

    def _antenna_loss_db(self, bearing: Floats, down: Floats) -> Floats:
        off = bearing - self.azimuth_deg
        off -= 360 * np.rint(off / 360)
        loss = parametric_loss_db(off, down, self.tilt_deg, self.horizontal_deg, self.vertical_deg)
        for index in np.unique(self.pattern[self.pattern >= 0]):
            cells = np.flatnonzero(self.pattern == index)
            pattern = self.patterns[index]
            loss[:, cells] = pattern.loss_db(off[:, cells], down[:, cells], self.tilt_deg[cells])
        return floats(loss)
