"""The parts of a map that meet an outage, as GeoJSON in WGS 84 (RFC 7946)."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rasterio import Affine, features, warp

from outage.numerics import Floats, floats
from outage.planning import WGS84, Grid, Layers, Map
from outage.planning.coordinates import read_crs
from schemas.errors import BadInputError
from schemas.maps.accepted import AcceptedMap
from schemas.maps.tiles import Solved
from service.exports.maps.layers import layer_at

Mask = NDArray[np.bool_]

USUAL_OUTAGE = 1e-3
_USUAL_ERROR = 0.01
# GDAL holds all the outlines of one call, so a more ragged map is traced in pieces.
_MOST_EDGES = 200_000
# A straight edge is a curve in degrees; over this length, to within a few centimetres.
_LONGEST_EDGE_M = 1000
_POLYGONS_A_PIECE = 1000
_DECIMALS = 7


class Demand(NamedTuple):
    layer: int
    threshold_db: float
    outage: float


def demands_on(plan: Map, outage: float, threshold_db: float | None) -> list[Demand]:
    if not 0 < outage < 1:
        raise BadInputError.at("/outage", "give an outage between 0 and 1, such as 1e-3")
    if plan.frame.crs is None:
        detail = (
            "GeoJSON is in latitude and longitude, and these cells are in local metres; give "
            "their crs, or ask for GeoTIFF or CSV"
        )
        raise BadInputError.at("/crs", detail)
    if plan.targets:
        if threshold_db is None:
            detail = "this map holds the SINR at each target; give the threshold_db to meet"
            raise BadInputError.at("/threshold_db", detail)
        return [Demand(layer_at(plan, outage, "/outage"), threshold_db, outage)]
    if threshold_db is not None:
        return [Demand(layer_at(plan, threshold_db, "/threshold_db"), threshold_db, outage)]
    return [Demand(layer, level, outage) for layer, level in enumerate(plan.thresholds_db)]


def as_geojson(
    accepted: AcceptedMap, tiles: Iterable[Solved], outage: float, threshold_db: float | None = None
) -> Iterator[bytes]:
    """Polygons for every threshold, unless one is given. A list of locations gives points."""
    plan, demands = accepted.plan, demands_on(accepted.plan, outage, threshold_db)
    if plan.grid is None:
        return _collection(_points(accepted, tiles, demands))
    return _collection(_polygons(plan, plan.grid, tiles, demands))


def _collection(groups: Iterable[list[dict[str, Any]]]) -> Iterator[bytes]:
    yield b'{"type":"FeatureCollection","features":['
    separator = "\n"
    for group in filter(None, groups):
        lines = (json.dumps(feature, separators=(",", ":")) for feature in group)
        yield (separator + ",\n".join(lines)).encode()
        separator = ",\n"
    yield b"\n]}\n"


def _feature(geometry: dict[str, Any], demand: Demand, **more: Any) -> dict[str, Any]:
    properties = more | {"threshold_db": demand.threshold_db, "outage": demand.outage}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _meets(plan: Map, layers: Layers, demand: Demand) -> Mask:
    """A place whose answer is rough must meet it with twice its error to spare."""
    values, errors, converged = (array[demand.layer] for array in layers[:3])
    if plan.targets:
        return np.asarray((values >= demand.threshold_db) & converged)
    with np.errstate(invalid="ignore"):
        cautious = np.where(errors <= _USUAL_ERROR, values, values * (1 + 2 * errors))
    return np.asarray(cautious <= demand.outage)


def _points(
    accepted: AcceptedMap, tiles: Iterable[Solved], demands: list[Demand]
) -> Iterator[list[dict[str, Any]]]:
    plan = accepted.plan
    for index, layers in tiles:
        tile = plan.tile(index)
        x, y, _ = plan.points(tile)
        degrees = np.column_stack(plan.frame.to_degrees(x, y)).round(_DECIMALS).tolist()
        for demand in demands:
            yield [
                _feature(
                    {"type": "Point", "coordinates": degrees[place]},
                    demand,
                    location=tile.rows[place] + 1,
                )
                for place in np.flatnonzero(_meets(plan, layers, demand)).tolist()
            ]


def _polygons(
    plan: Map, grid: Grid, tiles: Iterable[Solved], demands: list[Demand]
) -> Iterator[list[dict[str, Any]]]:
    masks = np.zeros((len(demands), *grid.shape), bool)
    for index, layers in tiles:
        for mask, demand in zip(masks, demands, strict=True):
            mask[plan.tile(index).window] = _meets(plan, layers, demand)
    for mask, demand in zip(masks, demands, strict=True):
        outlines = _outlines(mask, grid.west, grid.north, grid.step)
        while polygons := list(islice(outlines, _POLYGONS_A_PIECE)):
            yield [_feature(geometry, demand) for geometry in _in_degrees(plan, polygons)]


def _outlines(mask: Mask, west: float, north: float, step: float) -> Iterator[list[Floats]]:
    """Each polygon's rings, the outer one first."""
    edges = np.count_nonzero(mask[1:] != mask[:-1]) + np.count_nonzero(mask[:, 1:] != mask[:, :-1])
    if edges > _MOST_EDGES:
        rows, columns = mask.shape
        down, across = (rows // 2, 0) if rows >= columns else (0, columns // 2)
        yield from _outlines(mask[: down or rows, : across or columns], west, north, step)
        yield from _outlines(mask[down:, across:], west + across * step, north - down * step, step)
    elif mask.any():
        pixels, transform = np.ascontiguousarray(mask), Affine(step, 0, west, 0, -step, north)
        for shape, _ in features.shapes(pixels.view(np.uint8), pixels, transform=transform):
            yield [floats(ring) for ring in shape["coordinates"]]


def _in_degrees(plan: Map, polygons: list[list[Floats]]) -> Iterator[dict[str, Any]]:
    longest = _LONGEST_EDGE_M / plan.frame.metres_a_unit
    polygons = [[_divided(ring, longest) for ring in rings] for rings in polygons]
    every = [ring for rings in polygons for ring in rings]
    degrees = np.column_stack(plan.frame.to_degrees(*np.vstack(every).T))
    converted = iter(np.split(degrees, np.cumsum([len(ring) for ring in every])))
    for rings in polygons:
        own = list(islice(converted, len(rings)))
        if np.ptp(own[0][:, 0]) < 180:
            yield {"type": "Polygon", "coordinates": _wound(own)}
        else:
            yield _cut_at_180(plan, rings)


def _divided(ring: Floats, longest: float) -> Floats:
    pieces = np.ceil(np.abs(np.diff(ring, axis=0)).max(axis=1) / longest)
    if pieces.max() <= 1:
        return ring
    corners = np.concatenate([[0], np.cumsum(pieces)])
    return np.column_stack([np.interp(np.arange(corners[-1] + 1), corners, a) for a in ring.T])


def _wound(rings: list[Floats]) -> list[Any]:
    """The outer ring runs anticlockwise, and the holes clockwise."""
    wound = []
    for index, ring in enumerate(rings):
        x, y = (ring - ring[0]).T
        is_anticlockwise = x[:-1] @ y[1:] > x[1:] @ y[:-1]
        ordered = ring if is_anticlockwise == (index == 0) else ring[::-1]
        wound.append(ordered.round(_DECIMALS).tolist())
    return wound


def _cut_at_180(plan: Map, rings: list[Floats]) -> dict[str, Any]:
    assert plan.frame.crs
    whole = {"type": "Polygon", "coordinates": [ring.tolist() for ring in rings]}
    cut = warp.transform_geom(read_crs(plan.frame.crs), read_crs(WGS84), whole)
    parts = cut["coordinates"] if cut["type"] == "MultiPolygon" else [cut["coordinates"]]
    return {"type": "MultiPolygon", "coordinates": [_wound(list(map(floats, p))) for p in parts]}
