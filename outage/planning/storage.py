"""A map as named parts of plain bytes, for workers. Nothing is pickled."""

import io
import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from outage.planning.antennas import Pattern
from outage.planning.coordinates import Frame
from outage.planning.inputs import Receiver
from outage.planning.layouts import Grid, Listed
from outage.planning.maps import Map
from outage.planning.network import Network
from outage.planning.predictions import Predictions, Raster
from outage.planning.propagation import Propagation
from outage.planning.windows import Fetch, Stored, blocks

_HEAD = "map"
_PLAIN = ("cell_names", "site_names", "fading", "thresholds_db", "targets", "notes")
_POSITIONS, _LEVELS = "<f8", "<f4"


def to_parts(plan: Map) -> Iterator[tuple[str, bytes]]:
    """One part for the cells, and parts of at most about 130 kB for locations and predictions."""
    head: dict[str, Any] = {name: getattr(plan, name) for name in (*_PLAIN, "tile_shape")}
    head |= {name: asdict(getattr(plan, name)) for name in ("frame", "propagation", "receiver")}
    patterns = plan.network.patterns
    head["patterns"] = [(len(p.horizontal), len(p.vertical), p.gain_dbi) for p in patterns]
    cuts = [cut for pattern in patterns for cut in (pattern.horizontal, pattern.vertical)]
    arrays: dict[str, Any] = plan.network.arrays | {"cuts": np.vstack([np.empty((0, 2)), *cuts])}
    if isinstance(plan.layout, Grid):
        head["grid"] = asdict(plan.layout)
    else:
        head["locations"] = plan.place_count, plan.layout.bounds
        yield from blocks("locations", plan.layout.table, _POSITIONS)
    if plan.predictions:
        arrays["extents"] = plan.predictions.extents
        rasters = plan.predictions.rasters
        head["rasters"] = [
            (raster.levels.shape, raster.transform, raster.crs) for raster in rasters
        ]
        for cell, raster in enumerate(rasters):
            yield from blocks(f"prediction.{cell}", raster.levels, _LEVELS)
    content = io.BytesIO()
    np.savez(content, head=np.frombuffer(json.dumps(head).encode(), np.uint8), **arrays)
    yield _HEAD, content.getvalue()


def from_parts(fetch: Fetch) -> Map:
    """`fetch` gives a part by its name: one now, and the others when a tile needs them."""
    arrays = dict(np.load(io.BytesIO(fetch(_HEAD)), allow_pickle=False))
    head = json.loads(arrays.pop("head").tobytes())
    frame, predictions = Frame(**head["frame"]), None
    layout: Grid | Listed
    if "grid" in head:
        layout = Grid(**head["grid"])
    else:
        count, bounds = head["locations"]
        layout = Listed(Stored("locations", (count, 3), _POSITIONS, fetch), tuple(bounds))
    if "rasters" in head:
        rasters = [
            Raster(Stored(f"prediction.{cell}", tuple(shape), _LEVELS, fetch), tuple(affine), crs)
            for cell, (shape, affine, crs) in enumerate(head["rasters"])
        ]
        predictions = Predictions(frame, rasters, arrays.pop("extents"))
    lengths = [length for *pair, _ in head["patterns"] for length in pair]
    cuts = iter(np.split(arrays.pop("cuts"), np.cumsum(lengths, dtype=int)))
    patterns = tuple(Pattern(next(cuts), next(cuts), gain) for *_, gain in head["patterns"])
    return Map(
        frame=frame,
        layout=layout,
        network=Network(**arrays, patterns=patterns),
        predictions=predictions,
        propagation=Propagation(**head["propagation"]),
        receiver=Receiver(**head["receiver"]),
        tile_shape=tuple(head["tile_shape"]),
        **{name: head[name] for name in _PLAIN},
    )
