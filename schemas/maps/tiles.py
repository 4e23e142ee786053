"""A solved tile as bytes, and what it adds to the summary."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from outage.planning import Layers, Map
from schemas.maps.documents import LayerSummary

# A tile's index and its layers.
Solved = tuple[int, Layers]
# Whole numbers by name, so that the tallies of tiles add up to the same in any order.
Tally = Mapping[str, int]

SHARE_LEVELS = tuple(f"1e-{decade}" for decade in range(1, 7))
# An outage keeps double precision, as it may be too small for single.
_TYPES = ("<f8", "<f4", "?", "<i4")
# A sum is tallied as digits in this base, small enough for a million tiles to add up in 53 bits.
_DIGIT_BITS = 30


def packed(layers: Layers) -> bytes:
    return b"".join(a.astype(kind).tobytes() for a, kind in zip(layers, _TYPES, strict=True))


def packed_size(plan: Map) -> int:
    """Of all its tiles."""
    *each_layer, server = (np.dtype(kind).itemsize for kind in _TYPES)
    return plan.place_count * (plan.layer_count * sum(each_layer) + server)


def unpacked(plan: Map, index: int, content: bytes) -> Layers:
    shape = plan.tile(index).shape
    arrays: list[Any] = []
    start = 0
    for kind, size in zip(_TYPES, [*[(plan.layer_count, *shape)] * 3, shape], strict=True):
        arrays.append(np.frombuffer(content, kind, math.prod(size), start).reshape(size))
        start += arrays[-1].nbytes
    return Layers(*arrays)


def tally_of(layers: Layers) -> Tally:
    tally: dict[str, Any] = {"places": layers.servers.size, "silent": (layers.servers < 0).sum()}
    for layer, (values, converged) in enumerate(zip(layers.values, layers.converged, strict=True)):
        finite = values[np.isfinite(values)]
        tally |= {f"{layer} finite": finite.size, f"{layer} unconverged": (~converged).sum()}
        tally |= {f"{layer} under {p}": (values < float(p)).sum() for p in SHARE_LEVELS}
        tally |= {f"{layer} digit {power}": digit for power, digit in _digits(finite.sum())}
    return {name: int(number) for name, number in tally.items() if number}


def _digits(number: float) -> Iterator[tuple[int, int]]:
    """Powers of two and their signed digits, which add up to the number exactly."""
    while number:
        power = (math.frexp(number)[1] - 1) // _DIGIT_BITS * _DIGIT_BITS
        digit = int(math.ldexp(number, -power))
        number -= math.ldexp(digit, power)
        yield power, digit


def summary_of(spec: dict[str, Any], tally: Tally) -> list[LayerSummary]:
    """`spec` is the document's, and `tally` the sum of the tiles'."""
    if not tally:
        return []
    totals: defaultdict[str, Fraction] = defaultdict(Fraction)
    for name, digit in tally.items():
        layer_name, is_digit, power = name.partition(" digit ")
        if is_digit:
            totals[layer_name] += digit * Fraction(2) ** int(power)
    counts, places, summaries = defaultdict(int, tally), tally["places"], []
    for layer, level in enumerate(spec.get("targets") or spec["thresholds_db"]):
        finite = counts[f"{layer} finite"]
        mean = float(totals[str(layer)] / finite) if finite else None
        summary = LayerSummary(
            places=places, unconverged=counts[f"{layer} unconverged"], no_signal=counts["silent"]
        )
        if "targets" in spec:
            summary.target, summary.mean_sinr_db = level, mean
        else:
            summary.threshold_db, summary.mean_outage = level, mean
            summary.share_under = {p: counts[f"{layer} under {p}"] / places for p in SHARE_LEVELS}
        summaries.append(summary)
    return summaries
