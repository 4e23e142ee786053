"""Whether a map's places are where its model holds."""

import numpy as np
from scipy.spatial import KDTree

from outage.numerics import Floats, floats
from outage.planning.areas import gaps
from outage.planning.coordinates import Frame
from outage.planning.errors import MapError
from outage.planning.layouts import Bounds, Points, Tile
from outage.planning.maps import Map
from outage.planning.network import Network
from outage.planning.path_loss import MODELS
from outage.planning.predictions import Predictions
from outage.planning.propagation import USUAL_SIGMA_DB

# Shares of the map are judged from at most this many places.
_SAMPLE_SIZE = 40_000
# No place within this many times the model's reach is a slip, not a map.
_HOPELESS_REACHES = 10


def check_reach(
    field: str,
    bounds: Bounds,
    network: Network,
    frame: Frame,
    reach_m: float,
    predicted: Predictions | None,
) -> None:
    """Refuses places that no cell is near."""
    box = floats(bounds)
    nearest_m = gaps(box, network.x, network.y).min() * frame.metres_a_unit
    if predicted is not None:
        if predicted.overlapping(box[::2], box[1::2]).size:
            return
        fault = "No cell's prediction reaches"
    elif nearest_m <= _HOPELESS_REACHES * reach_m:
        return
    else:
        fault = "No cell is near"
    what = "the locations" if field == "locations" else "the area"
    raise MapError(
        field,
        f"{fault} {what}: the nearest is {nearest_m / 1000:,.1f} km away. Use the cells' "
        "coordinates, and check that x and y, or longitude and latitude, are not swapped",
    )


def range_notes(plan: Map) -> list[str]:
    propagation, name = plan.propagation, plan.propagation.model
    notes = []
    if name not in MODELS and propagation.shadowing_sigma_db is None:
        notes.append(f"With no shadowing_sigma_db, the shadowing is {USUAL_SIGMA_DB:g} dB.")
    if propagation.is_predicted:
        return notes
    points, network = _sample(plan), plan.network
    tree = KDTree(np.column_stack([network.x, network.y]))
    ground, nearest = tree.query(np.column_stack([points.x, points.y]))
    ground = ground * plan.frame.metres_a_unit
    if (beyond := np.mean(ground > propagation.reach_m)) > 0:
        notes.append(
            f"The {name} model holds to {propagation.reach_m:,g} m, and {_percent(beyond)} of the "
            "places have no cell that near. It is extended to them."
        )
    if name not in MODELS:
        return notes
    model = MODELS[name]
    # The indoor models state their range along the path, and the others along the ground.
    rise = network.height_m[nearest] - points.height_m if name.startswith("in") else 0.0
    if (within := np.mean(np.hypot(ground, rise) < model.distances_m[0])) > 0:
        notes.append(
            f"The {name} model holds from {model.distances_m[0]:g} m, and {_percent(within)} of "
            "the places are nearer than that to a cell. It is extended to them."
        )
    for what, values, (low, high), unit in (
        ("cell heights", network.height_m, model.base_heights_m, "m"),
        ("receiver heights", points.height_m, model.user_heights_m, "m"),
        ("frequencies", network.ghz * 1000, model.frequencies_mhz, "MHz"),
    ):
        if (outside := values[(values < low) | (values > high)]).size:
            notes.append(
                f"The {name} model is for {what} from {low:,g} to {high:,g} {unit}. "
                f"It is extended to {_span(outside)} {unit}."
            )
    return notes


def _sample(plan: Map) -> Points:
    rows, columns = plan.shape
    across = -(-columns // int(_SAMPLE_SIZE**0.5))
    down = -(-rows * len(range(0, columns, across)) // _SAMPLE_SIZE)
    return plan.points(Tile(range(0, rows, down), range(0, columns, across)))


def _percent(share: float | np.floating) -> str:
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def _span(values: Floats) -> str:
    low, high = values.min(), values.max()
    return f"{low:,g}" if low == high else f"{low:,g} and {high:,g}"
