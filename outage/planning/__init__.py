"""From a list of cells to a map of outage.

    >>> from outage.planning import Area, Cell, Propagation, plan
    >>> cells = [Cell(x, 0, height_m=25, power_dbm=46, frequency_mhz=3500) for x in (0, 500)]
    >>> town = plan(cells, Propagation("uma"), Area(resolution_m=100), thresholds_db=[-3])
    >>> town.solve().values.shape
    (1, 10, 15)

`plan` checks everything and gives a `Map`. Its tiles can be solved anywhere and in any order:
`to_parts` and `from_parts` carry it to another process, and `Map.solve_tile(i)` gives the `Layers`
of the window `Map.tile(i)`. `Map.coverage_at(x, y)` is the problem of one place.
"""

from outage.planning.antennas import Pattern
from outage.planning.coordinates import WGS84, Frame
from outage.planning.errors import MapError
from outage.planning.inputs import (
    MOST_CELLS,
    MOST_LAYERS,
    MOST_PLACES,
    Area,
    Cell,
    Locations,
    Receiver,
)
from outage.planning.layouts import Grid, Points, Tile
from outage.planning.maps import Layers, Map
from outage.planning.msi import read_msi
from outage.planning.planner import plan
from outage.planning.predictions import Raster
from outage.planning.propagation import MODEL_NAMES, Propagation
from outage.planning.rasters import read_raster
from outage.planning.storage import from_parts, to_parts

__all__ = [
    "MODEL_NAMES",
    "MOST_CELLS",
    "MOST_LAYERS",
    "MOST_PLACES",
    "WGS84",
    "Area",
    "Cell",
    "Frame",
    "Grid",
    "Layers",
    "Locations",
    "Map",
    "MapError",
    "Pattern",
    "Points",
    "Propagation",
    "Raster",
    "Receiver",
    "Tile",
    "from_parts",
    "plan",
    "read_msi",
    "read_raster",
    "to_parts",
]
