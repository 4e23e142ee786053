"""Puts the cells and their predictions on the map, and names whatever is out of place."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from outage.numerics import Floats, floats
from outage.planning.areas import gaps, impossible_degrees, in_degrees
from outage.planning.cells import Chosen, Files
from outage.planning.coordinates import Frame
from outage.planning.errors import listed
from outage.planning.predictions import Predictions, Raster

# A cell this far from the middle of the others is a stray, if swapping would bring it home.
_STRAY_DEG = 2.0
# A UTM zone stretches the ground by 3% at this distance from its meridian.
_WIDEST_MAP_M = 1_500_000.0
# A prediction may be cropped to the area, and so miss its cell, but not by this much.
_FARTHEST_RASTER_M = 100_000.0


def place_cells(cells: Chosen, crs: str | None, notes: list[str]) -> tuple[Frame, Floats, Floats]:
    given_x, given_y = floats([(cell.x, cell.y) for cell in cells.values()]).T
    if in_degrees(crs):
        _check_degrees(cells, given_x, given_y)
    frame = Frame.for_positions(crs, given_x, given_y)
    x, y = frame.from_crs(crs if in_degrees(crs) else None, given_x, given_y)
    if in_degrees(crs):
        middle = f"latitude {np.median(given_y):.4g}, longitude {np.median(given_x):.4g}"
        centre = np.median(np.nan_to_num([x, y]), axis=1)
        away = np.hypot(x - centre[0], y - centre[1])
        if not (away <= _WIDEST_MAP_M).all():
            raise cells.refusal(
                int(away.argmax()),
                "latitude",
                f"is too far from the others, which are about {middle}, for one UTM zone; "
                "check its position, or map it separately",
            )
        notes.append(
            f"The cells are about {middle}, and the map is in {frame.crs}. "
            "If that is not where they are, the two may be swapped."
        )
    elif crs is not None:
        scales = np.abs(np.linalg.det(np.nan_to_num(frame.to_ground(x, y))))
        if (lost := scales < 1e-3 * frame.metres_a_unit**2).any():
            raise cells.refusal(int(lost.argmax()), "x", "is outside its crs; check x, y and crs")
    if not in_degrees(crs) and _look_like_degrees(x, y):
        notes.append(
            "All the cells are within a metre or two. If x and y are degrees, "
            "call them longitude and latitude."
        )
    return frame, x, y


def _look_like_degrees(x: Floats, y: Floats) -> bool:
    return bool(0 < max(np.ptp(x), np.ptp(y)) < 1 and np.abs([x, y]).max() <= 180)


def _check_degrees(cells: Chosen, x: Floats, y: Floats) -> None:
    if fault := impossible_degrees(x, y):
        raise cells.refusal(fault[0], "latitude", fault[1])
    middle = np.argsort(x, kind="stable")[len(x) // 2]
    away = np.hypot(x - x[middle], y - y[middle])
    swapped = np.hypot(y - x[middle], x - y[middle])
    if (strays := (away > _STRAY_DEG) & (swapped < away / 4)).any():
        first = int(strays.argmax())
        raise cells.refusal(
            first,
            "latitude",
            f"has latitude {y[first]:g} and longitude {x[first]:g}, but others are about "
            f"{y[middle]:g} and {x[middle]:g}: they seem to be swapped",
        )


def place_predictions(
    cells: Chosen,
    names: Sequence[str],
    given: Mapping[str, Raster],
    crs: str | None,
    frame: Frame,
    positions: tuple[Floats, Floats],
    notes: list[str],
) -> Predictions:
    files, keys, rasters = Files(given, "prediction"), [], []
    for index, cell in enumerate(cells.values()):
        if not (wanted := cell.prediction or cell.name):
            raise cells.refusal(index, "prediction", "has no prediction; name its raster")
        keys.append(files.find(wanted, cells, index))
        raster = given[keys[-1]]
        if frame.crs is None and in_degrees(raster.crs):
            fault = f"is in local metres, but its prediction {keys[-1]!r} is in degrees; give crs"
            raise cells.refusal(index, "prediction", fault)
        rasters.append(replace(raster, crs=_crs_of(raster, crs, frame)))
    extents = floats([raster.extent(frame) for raster in rasters])
    missed_m = gaps(extents, *positions) * frame.metres_a_unit
    if (lost := ~(missed_m <= _FARTHEST_RASTER_M)).any():
        first = int(lost.argmax())
        how_far = f"{missed_m[first] / 1000:,.0f} km" if missed_m[first] < np.inf else "far"
        fault = f"is {how_far} from its prediction {keys[first]!r}; check the projection of both"
        raise cells.refusal(first, "prediction", fault)
    if (outside := np.flatnonzero(missed_m > 0)).size:
        pairs = [f"{names[cell]}: {keys[cell]}" for cell in outside.tolist()]
        notes.append(
            f"These cells lie outside their predictions, as far as {missed_m.max():,.0f} m; "
            f"check that each has the right file: {listed(pairs)}."
        )
    return Predictions(frame, rasters, extents)


def _crs_of(raster: Raster, crs: str | None, frame: Frame) -> str | None:
    """None if it is in the map's coordinates. One that names no crs is taken to be the cells'."""
    if frame.crs is None or raster.crs == frame.crs:
        return None
    could_be_degrees = max(abs(raster.transform[2]), abs(raster.transform[5])) <= 360
    return raster.crs or (crs if in_degrees(crs) and could_be_degrees else None)
