"""The rows of a text file."""

import csv
import re
from collections.abc import Iterator
from functools import partial

from schemas.errors import UnreadableError
from schemas.tables.cells import Grid, Row
from schemas.text import trimmed

# The first wins a tie, as in a table of one column.
_DELIMITERS = "\t,;|"
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_END = "\uffff"


def text_grids(text: str) -> list[Grid]:
    """The text under each separator that it may have."""
    ends = text.count("\n") + text.count("\r") - text.count("\r\n")
    lines = ends + (not text.endswith(("\n", "\r")))
    return [
        Grid(partial(_rows, text, mark), delimiter=mark, last_row=lines) for mark in _DELIMITERS
    ]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        yield from (line[0] for line in _LINE.finditer(text))
        yield _END  # an open quote swallows this too

    number, trim = 0, str.strip if text.isascii() else trimmed
    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            number += 1
            if any(cells) and any(row := list(map(trim, cells))):
                yield Row(number, [*row])
    except csv.Error:
        pass
    detail = f"row {number + 1} opens a quote that is never closed, or has a huge cell"
    raise UnreadableError.at(f"/{number + 1}", detail)
