"""A map's layers, by name and by level."""

import math

from outage.planning import Map
from schemas.errors import BadInputError


def layer_name(plan: Map, layer: int) -> str:
    if plan.targets:
        return f"sinr_db at outage {plan.targets[layer]:g}"
    return f"outage at {plan.thresholds_db[layer]:g} dB"


def layer_at(plan: Map, level: float | None, pointer: str = "") -> int:
    """The layer of this threshold in dB, or of this target; the first if none is given."""
    levels = plan.targets or plan.thresholds_db
    for layer, own in enumerate(levels):
        if level is None or math.isclose(own, level, rel_tol=1e-6):
            return layer
    kind = "target" if plan.targets else "threshold"
    known = ", ".join(f"{own:g}" for own in levels)
    raise BadInputError.at(pointer, f"the map has no {kind} of {level:g}; it has {known}")
