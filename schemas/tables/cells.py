"""What a file's reader hands on, whichever kind of file it was."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

# Stands for a formula that was saved without its result.
UNCALCULATED = "#UNCALCULATED!"


class Doubt(NamedTuple):
    """A note that has no place yet."""

    code: str
    message: str


class Formatted(NamedTuple):
    """A number in a workbook that shows more, or something else, than it stores."""

    stored: int | float
    # The unit that its format writes beside it.
    unit: str = ""
    doubt: Doubt | None = None
    # As a label it would read so, such as 007.
    text: str | None = None


Cell = str | int | float | Formatted


class Row(NamedTuple):
    # As a spreadsheet shows it, from 1.
    number: int
    cells: list[Cell]
    is_hidden: bool = False


class Merge(NamedTuple):
    rows: range
    columns: range


@dataclass(frozen=True)
class Grid:
    """A worksheet, or a text file under one separator."""

    # Read afresh each time, so that a large file is never held as cells.
    rows: Callable[[], Iterator[Row]]
    name: str = ""
    delimiter: str = ""
    # No row has a higher number. It is known without reading the rows.
    last_row: int = 0
    merges: Sequence[Merge] = ()
    hidden_columns: Sequence[range] = ()


def as_copied(cell: Cell) -> str | int | float:
    return cell.text or cell.stored if isinstance(cell, Formatted) else cell
