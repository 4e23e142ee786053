"""From an area or a list of locations to a map's places."""

import math

import numpy as np
from scipy.spatial import KDTree

from outage.numerics import Floats, floats
from outage.planning.coordinates import Frame, read_crs
from outage.planning.errors import MapError, check_range
from outage.planning.inputs import FARTHEST, HEIGHTS_M, MOST_PLACES, Locations
from outage.planning.layouts import Bounds, Grid, Listed

# The most pixels along the longer side, when no resolution is given.
_DEFAULT_SIDE = 400
_OUTLINE_POINTS = 21


def in_degrees(crs: str | None) -> bool:
    return crs is not None and bool(read_crs(crs).is_geographic)


def impossible_degrees(x: Floats, y: Floats) -> tuple[int, str] | None:
    """The first position that is not on Earth, and what is wrong with it."""
    wrong = np.flatnonzero((np.abs(y) > 90) | (np.abs(x) > 360))
    if not wrong.size:
        return None
    first = int(wrong[0])
    swapped = abs(x[first]) <= 90 and abs(y[first]) <= 180
    cure = "they seem to be swapped" if swapped else "if these are x and y, give their crs"
    return first, f"has latitude {y[first]:g} and longitude {x[first]:g}, not on Earth: {cure}"


def bounds_about(x: Floats, y: Floats, lone_margin: float) -> Bounds:
    """The cells, with a margin of the usual distance between sites."""
    sites = np.unique(np.column_stack([x, y]), axis=0)
    margin = lone_margin
    if len(sites) > 1:
        spacing = float(np.median(floats(KDTree(sites).query(sites, k=2)[0])[:, 1]))
        # Sectors of one site that were surveyed apart say nothing of the spacing.
        margin = max(spacing, np.ptp(sites, axis=0).max() / len(sites), lone_margin / 10)
    return x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin


def bounds_on_map(bounds: Bounds, crs: str | None, frame: Frame) -> Bounds:
    west, south, east, north = bounds
    if in_degrees(crs) and west > 90 and east < -90:
        east += 360
    if not (np.abs(bounds).max() < FARTHEST and west < east and south < north):
        message = "bounds are west, south, east, north, with west < east and south < north"
        raise MapError("area.bounds", message)
    if not in_degrees(crs):
        return bounds
    if fault := impossible_degrees(floats([west, east]), floats([south, north])):
        message = f"The cells are in degrees, so bounds are too. A corner {fault[1]}"
        raise MapError("area.bounds", message)
    lines = np.linspace(west, east, _OUTLINE_POINTS), np.linspace(south, north, _OUTLINE_POINTS)
    x, y = frame.from_crs(crs, *np.meshgrid(*lines))
    if np.isnan(x).any():
        message = "No cell is near the area. bounds are longitude, latitude, longitude, latitude"
        raise MapError("area.bounds", message)
    return x.min(), y.min(), x.max(), y.max()


def grid_over(bounds: Bounds, resolution_m: float | None, frame: Frame, *, snap: bool) -> Grid:
    """Starts at the north-west corner, or with `snap` at a multiple of the resolution beyond it."""
    check_range("area.resolution_m", resolution_m, 0.001, 1e6)
    west, south, east, north = map(float, bounds)
    metres = _metres_a_unit(frame, (west + east) / 2, (south + north) / 2)
    resolution_m = resolution_m or _round_up(
        max(east - west, north - south) * metres / _DEFAULT_SIDE
    )
    step = resolution_m / metres
    if snap:
        west, north = math.floor(west / step) * step, math.ceil(north / step) * step
    rows, columns = (max(math.ceil(span / step - 1e-6), 1) for span in (north - south, east - west))
    if rows * columns > MOST_PLACES:
        enough = _round_up(resolution_m * math.sqrt(rows * columns / MOST_PLACES) * 1.01)
        raise MapError(
            "area.resolution_m",
            f"The area has {rows * columns:,} pixels, and the limit is {MOST_PLACES:,}; "
            f"use a resolution_m of {enough:g}, or smaller bounds",
        )
    return Grid(west, north, step, rows, columns)


def _metres_a_unit(frame: Frame, x: float, y: float) -> float:
    """The crs's own unit, unless it stretches the ground as Web Mercator does."""
    scale = math.sqrt(
        abs(np.linalg.det(np.nan_to_num(frame.to_ground(floats([x]), floats([y]))[0])))
    )
    stretched = scale > 0 and abs(scale / frame.metres_a_unit - 1) > 0.02
    return scale if stretched else frame.metres_a_unit


def _round_up(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(digit * decade for digit in (1, 2, 5, 10) if digit * decade >= value * (1 - 1e-9))


def listed_places(locations: Locations, crs: str | None, frame: Frame) -> Listed:
    x, y = np.ravel(floats(locations.x)), np.ravel(floats(locations.y))
    heights = np.ravel(floats(np.nan if locations.height_m is None else locations.height_m))
    if not 0 < len(x) <= MOST_PLACES:
        raise MapError("locations", f"A map takes 1 to {MOST_PLACES:,} locations, not {len(x):,}")
    if len(y) != len(x) or len(heights) not in (1, len(x)):
        raise MapError("locations", "Each location needs one x, one y and at most one height")
    crs = locations.crs or crs
    if in_degrees(crs) and (fault := impossible_degrees(x, y)):
        raise MapError("locations", f"Location {fault[0] + 1} {fault[1]}", fault[0])
    x, y = frame.from_crs(crs, x, y)
    low, high = HEIGHTS_M
    for wrong, what in (
        (~(np.abs(x) + np.abs(y) < FARTHEST), "a position in the map's projection; is it swapped?"),
        ((heights < low) | (heights > high), f"a height_m from {low:g} to {high:g}"),
    ):
        if wrong.any():
            first = int(wrong.argmax())
            raise MapError("locations", f"Location {first + 1} needs {what}", first)
    table = np.column_stack([x, y, np.broadcast_to(heights, x.shape)])
    return Listed(table, (float(x.min()), float(y.min()), float(x.max()), float(y.max())))


def gaps(boxes: Floats, x: Floats, y: Floats) -> Floats:
    """How far each position is outside a box, or outside its own one of several."""
    west, south, east, north = boxes.T
    return floats(np.hypot(x - np.clip(x, west, east), y - np.clip(y, south, north)))
