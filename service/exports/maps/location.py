"""One place of a map as a job: why is it red here?"""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from outage.planning import WGS84, Map, MapError, Tile
from outage.problems.coverage import NATS_A_DB, Coverage
from schemas.errors import BadInputError
from schemas.maps.accepted import AcceptedMap

# So that the job of a large network is within the limits on a job's size.
_MOST_SITES = 1500
# A position that was read from the results has lost this much, at seven decimals of a degree.
_SAME_PLACE_M = 0.02
_LOCATIONS_AT_ONCE = 100_000


def job_at(
    accepted: AcceptedMap,
    *,
    x: float | None = None,
    y: float | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    height_m: float | None = None,
) -> dict[str, Any]:
    """The spec of a `coverage` job. `x` and `y` are in the map's own coordinates."""
    plan = accepted.plan
    try:
        if x is not None and y is not None and latitude is None and longitude is None:
            label = f"x {x:.10g}, y {y:.10g}"
        elif latitude is not None and longitude is not None and x is None and y is None:
            label = f"latitude {latitude:.9g}, longitude {longitude:.9g}"
            x, y = (float(a[0]) for a in plan.frame.from_crs(WGS84, [longitude], [latitude]))
        else:
            raise BadInputError.at("", "give x and y, or latitude and longitude")
        _check_near(accepted, x, y, label)
        if height_m is None and plan.grid is None:
            height_m = _listed_height(plan, x, y)
        coverage = plan.coverage_at(x, y, height_m)
    except MapError as error:
        raise BadInputError.at("", str(error)) from None
    if (left_out := len(coverage.sites) - _MOST_SITES) > 0:
        coverage = _with_the_weakest_as_noise(coverage)
        label += f"; the {left_out:,} weakest sites are in the noise"
    problem = asdict(coverage)
    problem["sites"] = [_given(site) for site in problem["sites"]]
    points = {"targets": plan.targets} if plan.targets else {"thresholds_db": plan.thresholds_db}
    return {"label": label, "problem": {"type": "coverage", **_given(problem)}, **points}


def _listed_height(plan: Map, x: float, y: float) -> float | None:
    """A listed location has its own height, and its job must too."""
    heights, rows = set[float](), range(plan.place_count)
    for start in rows[::_LOCATIONS_AT_ONCE]:
        points = plan.points(Tile(rows[start : start + _LOCATIONS_AT_ONCE], range(1)))
        metres = np.hypot(points.x - x, points.y - y) * plan.frame.metres_a_unit
        heights.update(points.height_m[metres <= _SAME_PLACE_M].tolist())
    if len(heights) > 1:
        listed = ", ".join(f"{height:g}" for height in sorted(heights)[:20])
        raise BadInputError.at("", f"the locations there are {listed} m high; give height_m")
    return next(iter(heights), None)


def _with_the_weakest_as_noise(coverage: Coverage) -> Coverage:
    """So many weak sites add up to nearly their mean power."""
    heard = coverage.heard
    strongest = (heard.chances * np.exp(heard.levels + heard.sigmas**2 / 2)).sum(axis=1)
    kept, weak = np.split(np.argsort(-strongest, kind="stable"), [_MOST_SITES])
    power = strongest[weak] @ (heard.ratios * heard.loads).sum(axis=1)[weak]
    power += math.exp(coverage.log_noise)
    sites = [coverage.sites[index] for index in sorted(kept)]
    return replace(coverage, sites=sites, noise_db=math.log(power) / NATS_A_DB if power else None)


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in fields.items()
        if value is not None and value != -math.inf
    }


def _check_near(accepted: AcceptedMap, x: float, y: float, label: str) -> None:
    """A place a little off the map is a fair question. One far off is in other coordinates."""
    plan = accepted.plan
    west, south, east, north = plan.layout.bounds
    west, east = min(west, plan.network.x.min()), max(east, plan.network.x.max())
    south, north = min(south, plan.network.y.min()), max(north, plan.network.y.max())
    margin = max(east - west, north - south)
    if not (west - margin <= x <= east + margin and south - margin <= y <= north + margin):
        extent = accepted.description.extent
        where = "x {0:.10g} to {2:.10g} and y {1:.10g} to {3:.10g}".format(*extent.bounds)
        if extent.latitude is not None:
            where += f", about latitude {extent.latitude:g} and longitude {extent.longitude:g}"
        raise BadInputError.at("", f"{label} is far off the map, which covers {where}")
