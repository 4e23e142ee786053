"""What a planner says of the cells, the receiver and the places."""

from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from outage.planning.errors import check_range
from outage.planning.layouts import Bounds
from outage.problems.coverage import MOST_ANTENNAS

MOST_PLACES = 25_000_000
MOST_CELLS = 50_000
MOST_LAYERS = 32
# No coordinate on Earth is larger, in any unit.
FARTHEST = 1e9
HEIGHTS_M = (0.01, 20_000.0)


class Cell(NamedTuple):
    # In the crs of the map's input: the longitude and the latitude, if that is in degrees.
    x: float
    y: float
    # Not needed with predictions. Give one of the two powers.
    height_m: float | None = None
    power_dbm: float | None = None
    eirp_dbm: float | None = None
    frequency_mhz: float | None = None
    # Cells at one position are one site unless they say otherwise. Missing names are made up.
    site: str | None = None
    name: str | None = None
    # 0 unless given. An antenna file's own gain comes first.
    gain_dbi: float | None = None
    # Clockwise from true north; None is all round.
    azimuth_deg: float | None = None
    tilt_deg: float = 0.0
    # 65 and 10 unless given. An all-round antenna with no tilt and no vertical width is isotropic.
    horizontal_beamwidth_deg: float | None = None
    vertical_beamwidth_deg: float | None = None
    load: float = 1.0
    # Keys of the map's `antennas` and `predictions`. Case, folder and ending need not match.
    antenna: str | None = None
    # The cell's name unless given.
    prediction: str | None = None


@dataclass(frozen=True)
class Receiver:
    height_m: float = 1.5
    noise_dbm: float | None = None
    antennas: int = 1

    def __post_init__(self) -> None:
        check_range("receiver.height_m", self.height_m, *HEIGHTS_M)
        check_range("receiver.noise_dbm", self.noise_dbm, -300, 100)
        check_range("receiver.antennas", self.antennas, 1, MOST_ANTENNAS)


class Area(NamedTuple):
    # West, south, east and north, in the cells' coordinates. By default, about the cells.
    bounds: Bounds | None = None
    # By default a round figure that gives a few hundred pixels a side.
    resolution_m: float | None = None


class Locations(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    # None, or NaN for one location, means the receiver's.
    height_m: ArrayLike | None = None
    # If it is not the cells'.
    crs: str | None = None
