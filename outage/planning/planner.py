"""Checks a planner's input, and makes a map of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from outage.planning import areas, siting
from outage.planning import cells as cell_list
from outage.planning.antennas import Pattern
from outage.planning.coordinates import Frame
from outage.planning.costs import places_a_tile
from outage.planning.errors import MapError, check_range
from outage.planning.inputs import MOST_LAYERS, Area, Cell, Locations, Receiver
from outage.planning.layouts import Grid, Listed, tile_shape
from outage.planning.maps import Map
from outage.planning.network import Network
from outage.planning.predictions import Predictions, Raster
from outage.planning.propagation import Propagation
from outage.planning.ranges import check_reach, range_notes
from outage.problems.coverage import Fading

# The default area about a lone site, as a share of the model's reach.
_LONE_MARGIN = 0.2


def plan(
    cells: Sequence[Cell],
    propagation: Propagation,
    places: Area | Locations | None = None,
    *,
    thresholds_db: Sequence[float] = (),
    targets: Sequence[float] = (),
    receiver: Receiver | None = None,
    fading: Fading = "rayleigh",
    crs: str | None = None,
    frequency_mhz: float | None = None,
    antennas: Mapping[str, Pattern] | None = None,
    predictions: Mapping[str, Raster] | None = None,
) -> Map:
    """Raises `MapError` for whatever cannot be mapped.

    `crs` is that of the cells and the places: None for local metres, or `WGS84` for longitudes
    and latitudes. A map of positions in degrees is made in their UTM zone.
    """
    notes: list[str] = []
    receiver = receiver or Receiver()
    _check_question(thresholds_db, targets, fading)
    chosen = cell_list.on_carrier(cells, frequency_mhz)
    cell_list.check(chosen, propagation)
    mapped = list(chosen.values())
    frame, x, y = siting.place_cells(chosen, crs, notes)
    sites = cell_list.group_sites(mapped, x, y, frame.metres_a_unit, notes)
    names, site_names = cell_list.names_of(mapped, sites)
    predicted = None
    patterns: Sequence[Pattern | None] = [None] * len(mapped)
    if propagation.is_predicted:
        given = predictions or {}
        predicted = siting.place_predictions(chosen, names, given, crs, frame, (x, y), notes)
    else:
        patterns = cell_list.patterns_of(chosen, antennas or {}, notes)
        if predictions:
            notes.append("The prediction files are not used, since the model is not predictions.")
    network = cell_list.network_of(mapped, patterns, sites, frame, x, y)
    layout = _layout(places or Area(), crs, frame, network, predicted, propagation.reach_m)
    planned = Map(
        frame=frame,
        layout=layout,
        network=network,
        cell_names=names,
        site_names=site_names,
        predictions=predicted,
        propagation=propagation,
        receiver=receiver,
        fading=fading,
        thresholds_db=list(map(float, thresholds_db)),
        targets=list(map(float, targets)),
        tile_shape=layout.shape,
        notes=notes,
    )
    cut = tile_shape(layout.shape, places_a_tile(planned))
    return replace(planned, tile_shape=cut, notes=notes + range_notes(planned))


def _check_question(thresholds_db: Sequence[float], targets: Sequence[float], fading: str) -> None:
    if bool(len(thresholds_db)) == bool(len(targets)):
        raise MapError("thresholds_db", "Give either thresholds_db or targets")
    if max(len(thresholds_db), len(targets)) > MOST_LAYERS:
        field = "targets" if len(targets) else "thresholds_db"
        raise MapError(field, f"A map takes at most {MOST_LAYERS} {field}")
    for threshold in thresholds_db:
        check_range("thresholds_db", threshold, -300, 300)
    if not all(0 < target < 1 for target in targets):
        raise MapError("targets", "targets are probabilities between 0 and 1, such as 1e-3")
    if fading not in ("rayleigh", "none"):
        raise MapError("fading", "fading is rayleigh or none")


def _layout(
    places: Area | Locations,
    crs: str | None,
    frame: Frame,
    network: Network,
    predicted: Predictions | None,
    reach_m: float,
) -> Grid | Listed:
    if isinstance(places, Locations):
        listed = areas.listed_places(places, crs, frame)
        check_reach("locations", listed.bounds, network, frame, reach_m, predicted)
        return listed
    if places.bounds is not None:
        bounds = areas.bounds_on_map(places.bounds, crs, frame)
        check_reach("area.bounds", bounds, network, frame, reach_m, predicted)
    elif predicted is not None:
        bounds = (*predicted.extents[:, :2].min(axis=0), *predicted.extents[:, 2:].max(axis=0))
    else:
        bounds = areas.bounds_about(
            network.x, network.y, reach_m * _LONE_MARGIN / frame.metres_a_unit
        )
    about_cells = places.bounds is None and predicted is None
    return areas.grid_over(bounds, places.resolution_m, frame, snap=about_cells)
