"""A solved tile as bytes, and what it adds to the summary."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from outage.planning import Layers, Map
from schemas.maps.documents import LayerSummary

# A tile's index and its layers.
Solved = tuple[int, Layers]
# Counts and sums, for each layer in turn. The tallies of tiles add up, number by number.
Tally = list[float]

SHARE_LEVELS = tuple(f"1e-{decade}" for decade in range(1, 7))
# An outage keeps double precision, as it may be too small for single.
_TYPES = ("<f8", "<f4", "?", "<i4")


def packed(layers: Layers) -> bytes:
    return b"".join(a.astype(kind).tobytes() for a, kind in zip(layers, _TYPES, strict=True))


def unpacked(plan: Map, index: int, content: bytes) -> Layers:
    shape = plan.tile(index).shape
    arrays: list[Any] = []
    start = 0
    for kind, size in zip(_TYPES, [*[(plan.layer_count, *shape)] * 3, shape], strict=True):
        arrays.append(np.frombuffer(content, kind, math.prod(size), start).reshape(size))
        start += arrays[-1].nbytes
    return Layers(*arrays)


def tally_of(layers: Layers) -> Tally:
    tally: list[Any] = []
    for values, converged in zip(layers.values, layers.converged, strict=True):
        finite = values[np.isfinite(values)]
        tally += [values.size, (~converged).sum(), (layers.servers < 0).sum()]
        tally += [finite.size, finite.sum(), *((values < float(p)).sum() for p in SHARE_LEVELS)]
    return list(map(float, tally))


def merged(tallies: Iterable[Sequence[float]]) -> Tally:
    """The same in any order. An empty tally is that of no tile."""
    return [math.fsum(numbers) for numbers in zip(*filter(None, tallies), strict=True)]


def summary_of(spec: dict[str, Any], tally: Sequence[float]) -> list[LayerSummary]:
    """`spec` is the document's."""
    if not tally:
        return []
    levels, summaries = spec.get("targets") or spec["thresholds_db"], []
    for level, row in zip(levels, np.reshape(tally, (len(levels), -1)).tolist(), strict=True):
        places, unconverged, silent, finite, total, *under = row
        mean = total / finite if finite else None
        summary = LayerSummary(places=places, unconverged=unconverged, no_signal=silent)
        if "targets" in spec:
            summary.target, summary.mean_sinr_db = level, mean
        else:
            summary.threshold_db, summary.mean_outage = level, mean
            summary.share_under = {p: n / places for p, n in zip(SHARE_LEVELS, under, strict=True)}
        summaries.append(summary)
    return summaries
