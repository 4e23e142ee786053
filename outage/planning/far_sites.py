"""Cuts a tile into blocks of places, each with the sites that are near it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats, Integers
from outage.planning.layouts import Points
from outage.planning.network import Network
from outage.planning.propagation import Propagation

_LEVELS_A_BLOCK = 1 << 17


class Block(NamedTuple):
    places: Integers
    network: Network
    folded: Floats | None = None
    folded_error: Floats | float = 0.0


def plain_blocks(block: Block) -> Iterator[Block]:
    if len(block.network):
        size = max(_LEVELS_A_BLOCK // len(block.network), 1)
        for start in range(0, len(block.places), size):
            yield block._replace(places=block.places[start : start + size])


def blocks_of(network: Network, points: Points, propagation: Propagation) -> Iterator[Block]:
    return plain_blocks(Block(np.arange(len(points.x)), network))
