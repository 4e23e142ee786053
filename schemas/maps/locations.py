"""From the rows of a list of locations to the library's, with the user's own columns kept."""

import json
import math
import zlib
from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from outage.planning import Locations
from schemas.maps.listing import Listing
from schemas.tables.cells import as_copied

_ROWS_A_PART = 4096


class Located(NamedTuple):
    locations: Locations
    row_numbers: "array[int]"
    # The user's own cells, for `own_rows`.
    parts: dict[str, bytes]
    is_ascii: bool


def locations_in(listing: Listing) -> Located:
    positions, numbers, own = array("d"), array("q"), listing.unused()
    parts: dict[str, bytes] = {}
    waiting: list[list[Any]] = []
    is_ascii, (east, north) = "".join(own.values()).isascii(), listing.axes
    for row, record in listing.records():
        positions.extend((record[east], record[north], record.get("height_m", math.nan)))
        numbers.append(row.number)
        if own:
            waiting.append([as_copied(row.cells[i]) if i < len(row.cells) else "" for i in own])
            if len(waiting) == _ROWS_A_PART or len(numbers) == listing.size:
                text = json.dumps(waiting, ensure_ascii=False)
                parts[f"own.{len(parts)}"] = zlib.compress(text.encode(), 1)
                is_ascii, waiting = is_ascii and text.isascii(), []
    x, y, heights = np.frombuffer(positions).reshape(-1, 3).T
    return Located(Locations(x, y, heights, listing.crs), numbers, parts, is_ascii)


def own_rows(fetch: Callable[[str], bytes], rows: range) -> list[list[Any]]:
    """The user's own cells at these locations."""
    first, last = rows[0] // _ROWS_A_PART, rows[-1] // _ROWS_A_PART
    parts = (json.loads(zlib.decompress(fetch(f"own.{n}"))) for n in range(first, last + 1))
    cells = [row for part in parts for row in part]
    return cells[rows.start - first * _ROWS_A_PART :][: len(rows)]
