"""One layer for a screen: the worst place of each pixel, with what a pointer should show of it."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from outage.numerics import Floats
from outage.planning import Grid, Layers, Map
from schemas.maps.accepted import AcceptedMap, ground_metres_a_unit
from schemas.maps.documents import MapView, ViewedCells, ViewedPlaces
from schemas.maps.tiles import Solved
from service.exports.maps.overview import coarse_grid, pixels_of

_MOST_SIDE = 500
# One answer covers about this many places at most, so that each is quick.
_PLACES_READ, _PLACES_SENT = 500_000, 40_000


def view_of(
    accepted: AcceptedMap, tiles: Iterable[Solved], layer: int, first: int, is_finished: bool
) -> MapView:
    """`tiles` start at `first`. While the map runs, this stops at the first that is missing."""
    plan, places = accepted.plan, ViewedPlaces()
    grid, following, read = coarse_grid(plan, _MOST_SIDE), first, 0
    for index, layers in tiles:
        is_full = read >= _PLACES_READ or len(places.pixel) >= _PLACES_SENT
        if is_full or (index != following and not is_finished):
            break
        for name, values in _worst_places(plan, grid, (index, layers), layer).items():
            getattr(places, name).extend(values)
        following, read = index + 1, read + layers.servers.size
    else:
        following = plan.tile_count if is_finished else following
    return MapView(
        **asdict(grid),
        metres_a_unit=ground_metres_a_unit(plan),
        places=places,
        cells=None if first else _cells(plan),
        next_tile=following if following < plan.tile_count else None,
    )


def _worst_places(plan: Map, grid: Grid, solved: Solved, layer: int) -> dict[str, list[Any]]:
    index, layers = solved
    points = plan.points(plan.tile(index))
    pixels = pixels_of(grid, points)
    flat = Layers._make(a.ravel() for a in (*(a[layer] for a in layers[:3]), layers.servers))
    worst_first = np.argsort(flat.values if plan.targets else -flat.values, kind="stable")
    chosen = worst_first[np.unique(pixels[worst_first], return_index=True)[1]]
    x, y, heights = (coordinate.round(4).tolist() for coordinate in points.take(chosen))
    return {
        "pixel": pixels[chosen].tolist(),
        "x": x,
        "y": y,
        "height_m": heights,
        "value": _rounded(flat.values[chosen], ".5g"),
        "relative_error": _rounded(flat.relative_errors[chosen], ".2g"),
        "converged": flat.converged[chosen].tolist(),
        "best_server": flat.servers[chosen].tolist(),
    }


def _rounded(values: Floats, form: str) -> list[float]:
    return [float(format(value, form)) for value in values.tolist()]


def _cells(plan: Map) -> ViewedCells:
    x, y = plan.network.x.round(4).tolist(), plan.network.y.round(4).tolist()
    return ViewedCells(name=plan.cell_names, site=plan.site_names, x=x, y=y)
