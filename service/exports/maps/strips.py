"""Tiles joined into strips as wide as the map, so that a file can be written from the top down."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from outage.planning import Layers, Map
from schemas.maps.tiles import Solved

UNSOLVED = -2


class Strip(NamedTuple):
    rows: range
    # Where a tile is missing, the values are NaN and the server is UNSOLVED.
    layers: Layers


def strips_of(plan: Map, tiles: Iterable[Solved]) -> Iterator[Strip]:
    last = -1
    for down, group in groupby(tiles, lambda solved: solved[0] // plan.tiles_across):
        assert down > last, "tiles must come in rising order"
        last, rows = down, plan.tile(down * plan.tiles_across).rows
        shape = plan.layer_count, len(rows), plan.shape[1]
        strip = Layers(
            np.full(shape, np.nan),
            np.full(shape, np.nan, np.float32),
            np.zeros(shape, bool),
            np.full(shape[1:], UNSOLVED),
        )
        for index, layers in group:
            for whole, part in zip(strip, layers, strict=True):
                whole[..., plan.tile(index).window[1]] = part
        yield Strip(rows, strip)
