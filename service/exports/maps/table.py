"""A map as CSV: one row for each place and threshold, from the north-west, row by row."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from outage.numerics import Floats
from outage.planning import Layers, Map, Tile
from schemas.maps.accepted import AcceptedMap
from schemas.maps.tiles import Solved
from service.exports.maps.strips import UNSOLVED, strips_of
from service.exports.table import as_cell

_RESULTS = ["threshold_db", "mean", "relative_error", "converged", "best_server"]
_LINES_A_PIECE = 20_000


def as_csv(accepted: AcceptedMap, tiles: Iterable[Solved]) -> Iterator[bytes]:
    """With targets, `mean` is the target, and `threshold_db` the SINR that has it."""
    plan = accepted.plan
    # Excel needs the byte-order mark to read UTF-8, and scripts are happier without it.
    is_ascii = accepted.is_ascii and all(name.isascii() for name in plan.cell_names)
    yield (("" if is_ascii else "\ufeff") + _joined(_header(accepted)) + "\r\n").encode()
    # The last is for a place with no signal, whose server is −1.
    servers = [*(_joined([name]) for name in plan.cell_names), ""]
    size = max(_LINES_A_PIECE // plan.layer_count, 1)
    for rows, strip in strips_of(plan, tiles):
        points = plan.points(Tile(rows, range(plan.shape[1])))
        flat = Layers._make(a.reshape(*a.shape[:-2], -1) for a in strip)
        own = accepted.own_rows(rows) if accepted.own_columns else None
        solved = np.flatnonzero(flat.servers != UNSOLVED)
        for start in range(0, len(solved), size):
            chosen = solved[start : start + size]
            places = _positions(plan, *points.take(chosen))
            if own:
                pairs = zip(places, chosen, strict=True)
                places = [f"{place},{_joined(own[index])}" for place, index in pairs]
            layers = Layers._make(a[..., chosen] for a in flat)
            yield _lines(plan, places, layers, servers).encode(errors="replace")


def _header(accepted: AcceptedMap) -> list[str]:
    plan = accepted.plan
    first = ["x", "y", *["latitude", "longitude"] * bool(plan.frame.crs)]
    first += ["height_m"] * (plan.grid is None)
    last = ["target"] * bool(plan.targets) + _RESULTS
    for name in accepted.own_columns:
        while name.lower() in (taken.lower() for taken in first + last):
            name = f"input_{name}"
        first.append(name)
    return first + last


def _joined(cells: list[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(as_cell, cells))
    return line.getvalue().removesuffix("\r\n")


def _positions(plan: Map, x: Floats, y: Floats, heights: Floats) -> list[str]:
    columns, form = [x.round(4), y.round(4)], "%.13g,%.13g"
    if plan.frame.crs:
        columns += reversed(plan.frame.to_degrees(x, y))
        form += ",%.7f,%.7f"
    if plan.grid is None:
        columns.append(heights)
        form += ",%g"
    return [form % place for place in zip(*(c.tolist() for c in columns), strict=True)]


def _lines(plan: Map, places: list[str], layers: Layers, server_names: list[str]) -> str:
    servers, by_layer = [server_names[server] for server in layers.servers.tolist()], []
    for level, *arrays in zip(plan.targets or plan.thresholds_db, *layers[:3], strict=True):
        values, errors, converged = arrays
        text = f"{level:.12g}"
        mean = f",{text}" if plan.targets else ""
        columns = places, _numbers(values, ".7g"), _numbers(errors, ".2g"), converged.tolist()
        by_layer.append(
            [
                f"{place},{text},{value}{mean},{error},{'true' if ok else 'false'},{server}\r\n"
                for place, value, error, ok, server in zip(*columns, servers, strict=True)
            ]
        )
    return "".join(line for lines in zip(*by_layer, strict=True) for line in lines)


def _numbers(values: Floats, form: str) -> list[str]:
    """−inf, the SINR with no signal, is left empty: a spreadsheet would take it for a formula."""
    return [format(value, form) if value > -np.inf else "" for value in values.tolist()]
