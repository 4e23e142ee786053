"""One place of a map as a job: why is it red here?"""

import math
from dataclasses import asdict
from typing import Any

from outage.planning import WGS84, MapError
from schemas.errors import BadInputError
from schemas.maps.accepted import AcceptedMap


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
        problem = asdict(plan.coverage_at(x, y, height_m))
    except MapError as error:
        raise BadInputError.at("", str(error)) from None
    problem["sites"] = [_given(site) for site in problem["sites"]]
    points = {"targets": plan.targets} if plan.targets else {"thresholds_db": plan.thresholds_db}
    return {"label": label, "problem": {"type": "coverage", **_given(problem)}, **points}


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
