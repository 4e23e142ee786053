"""Big tables that are stored in blocks, so that a tile fetches only what it overlaps."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Fetch = Callable[[str], bytes]
Array = NDArray[np.floating[Any]]

# A block holds this many numbers, in at most this many columns.
_BLOCK_SIZE = 1 << 14
_BLOCK_COLUMNS = 128


def _block_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    columns = min(shape[1], _BLOCK_COLUMNS)
    return _BLOCK_SIZE // columns, columns


@dataclass(frozen=True)
class Stored:
    """A table that `blocks` wrote."""

    name: str
    shape: tuple[int, int]
    dtype: str
    fetch: Fetch

    def block(self, down: int, across: int) -> Array:
        rows, _ = _block_shape(self.shape)
        content = zlib.decompress(self.fetch(f"{self.name}.{down}.{across}"))
        height = min(rows, self.shape[0] - down * rows)
        return np.frombuffer(content, self.dtype).reshape(height, -1)


Table = Array | Stored


def _block(table: Table, down: int, across: int) -> Array:
    if isinstance(table, Stored):
        return table.block(down, across)
    rows, columns = _block_shape(table.shape)
    return table[down * rows : (down + 1) * rows, across * columns : (across + 1) * columns]


def blocks(name: str, table: Table, dtype: str) -> Iterator[tuple[str, bytes]]:
    (rows, columns), (height, width) = table.shape, _block_shape(table.shape)
    for down, across in product(range(-(-rows // height)), range(-(-columns // width))):
        content = _block(table, down, across).astype(dtype).tobytes()
        yield f"{name}.{down}.{across}", zlib.compress(content, 1)


def pick(table: Table, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Array:
    """`table[rows, columns]`, with one block in memory at a time."""
    if not isinstance(table, Stored):
        return table[rows, columns]
    rows, columns = np.broadcast_arrays(rows, columns)
    height, width = _block_shape(table.shape)
    keys = rows // height * table.shape[1] + columns // width
    values = np.empty(rows.shape, table.dtype)
    for key in np.unique(keys):
        chosen = keys == key
        block = table.block(*divmod(int(key), table.shape[1]))
        values[chosen] = block[rows[chosen] % height, columns[chosen] % width]
    return values
