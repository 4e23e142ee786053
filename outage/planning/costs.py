"""How many places make a tile.

The cut must be the same on every machine, so it comes from a formula and not from a clock.
`benchmarks/map_engine.py` shows how long its tiles take.
"""

import math

import numpy as np

from outage.planning.far_sites import FEWEST_PLACES
from outage.planning.layouts import Listed
from outage.planning.maps import Map
from outage.planning.path_loss import MODELS

TILE_SECONDS = 0.5
# Places times layers in a tile: this bounds the size of its result.
_MOST_VALUES = 1 << 16

# One threshold, with Rayleigh fading, two antennas and a σ of 4 dB or more.
_SECONDS_A_SITE = 5e-6
# Beyond this the engine folds sites, and solves twice or more to learn what that changed.
_PLAIN_SITES = 60
_MOST_SITES_PAID = 160
_SECONDS_A_CELL = 1.5e-7
_THRESHOLDS_A_TARGET = 5
_UNFADED = 40
_ANTENNAS_EXPONENT = 2.5
_USUAL_SIGMA_DB = 4.0
_MOST_SHARPNESS = 100
# The overlap of predictions is counted at the centres of this many.
_OVERLAPS_COUNTED = 200


def places_a_tile(plan: Map) -> int:
    cells, sites = len(plan.network), plan.network.site_count
    if plan.predictions is not None:
        cells = _most_overlapping(plan)
        sites = -(-sites * cells // len(plan.network))
    solving = _solving_seconds(plan, sites)
    # Places that are few or scattered may each hear every cell.
    is_folded = plan.predictions is None and solving * FEWEST_PLACES < TILE_SECONDS
    if is_folded and not isinstance(plan.layout, Listed):
        cells = min(cells, 3 * _MOST_SITES_PAID)
    places = TILE_SECONDS / (solving + cells * _SECONDS_A_CELL)
    return max(min(int(places), _MOST_VALUES // plan.layer_count), 1)


def _solving_seconds(plan: Map, sites: int) -> float:
    paid = sites + 2 if sites <= _PLAIN_SITES else min(sites + _PLAIN_SITES, _MOST_SITES_PAID)
    curves = len(plan.thresholds_db) + _THRESHOLDS_A_TARGET * len(plan.targets)
    if plan.fading == "none":
        return _SECONDS_A_SITE * paid * _UNFADED * math.sqrt(curves)
    antennas = ((plan.receiver.antennas + 2) / 4) ** _ANTENNAS_EXPONENT
    return float(_SECONDS_A_SITE * paid * curves * max(antennas, _sharpness(plan)))


def _sharpness(plan: Map) -> float:
    """Little shadowing needs a fine lattice."""
    sigma = plan.propagation.shadowing_sigma_db
    if not sigma or sigma >= _USUAL_SIGMA_DB:
        return 0.0
    has_two_states = plan.propagation.model in MODELS and plan.propagation.line_of_sight == "random"
    return min((_USUAL_SIGMA_DB / sigma) ** (2 if has_two_states else 1), _MOST_SHARPNESS)


def _most_overlapping(plan: Map) -> int:
    assert plan.predictions is not None
    extents = plan.predictions.extents
    if isinstance(plan.layout, Listed):
        return len(extents)
    centres = (extents[:, :2] + extents[:, 2:])[:: len(extents) // _OVERLAPS_COUNTED + 1, None] / 2
    inside = ((extents[:, :2] <= centres) & (centres <= extents[:, 2:])).all(axis=2)
    return int(np.max(inside.sum(axis=1)))
