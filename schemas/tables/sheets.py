"""A file as a sheet: which of its grids holds the table, and which row is the header."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from schemas.encodings import decode
from schemas.errors import BadInputError, UnreadableError
from schemas.notes import Note
from schemas.tables.cells import Cell, Grid, Merge, Row, as_copied
from schemas.tables.delimited import text_grids

_ROWS_ABOVE_A_HEADER = 50
# A header is judged by its first cells, which bounds the work on a huge row.
_CELLS_JUDGED = 256


class Likeness(NamedTuple):
    """How much a row looks like the header: its cells that may set a field, and that hold text."""

    fields: int
    # Those among them that are paths, or that the user mapped.
    certain: int
    names: int


# None for a name that sets no field, and True for one that surely does.
Recogniser = Callable[[str], bool | None]


@dataclass(frozen=True)
class Sheet:
    grid: Grid
    header: Row
    likeness: Likeness
    above: list[Row]

    @property
    def names(self) -> list[str]:
        return [str(as_copied(cell)) for cell in self.header.cells]

    def rows(self, is_value: Callable[[int], bool] = lambda _: False) -> Iterator[Row]:
        """Those under the header, each merged cell filled with what it shows.

        A cell that is merged sideways fills its neighbours only if its column `is_value`;
        otherwise it is a heading.
        """
        waiting = [m for m in self.grid.merges if m.rows.start > self.header.number]
        waiting.sort(key=lambda merge: -merge.rows.start)
        open_merges: list[tuple[Merge, Cell]] = []
        for row in self.grid.rows():
            if row.number <= self.header.number or row.cells == self.header.cells:
                continue
            while waiting and waiting[-1].rows.start <= row.number:
                merge = waiting.pop()
                first = merge.columns.start
                has_cell = merge.rows.start == row.number and 0 <= first < len(row.cells)
                open_merges.append((merge, row.cells[first] if has_cell else ""))
            if open_merges := [pair for pair in open_merges if row.number in pair[0].rows]:
                row = self._filled(row, open_merges, is_value)
            if not open_merges or any(cell != "" for cell in row.cells):
                yield row

    def _filled(
        self, row: Row, merges: list[tuple[Merge, Cell]], is_value: Callable[[int], bool]
    ) -> Row:
        cells = row.cells + [""] * (len(self.header.cells) - len(row.cells))
        for (_, columns), shown in merges:
            # The covered cells may still store what they held before the merge.
            for column in range(max(columns.start, 0), min(columns.stop, len(cells))):
                cells[column] = shown if column == columns.start or is_value(columns.start) else ""
        return row._replace(cells=cells)


def read_sheet(
    raw: bytes, encoding: str | None, recognise: Recogniser, no_header: str
) -> tuple[Sheet, list[Note]]:
    """`no_header` is the cure for a file in which no row names a field."""
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        detail = "this is an old .xls file, or has a password; save it as plain xlsx or as CSV"
        raise UnreadableError.at("", detail)
    notes: list[Note] = []
    if is_workbook := raw.startswith(b"PK\x03\x04"):
        from schemas.tables.workbook import workbook_grids  # openpyxl is slow to load

        grids = workbook_grids(raw)
    else:
        text, notes = decode(raw, encoding)
        grids = text_grids(text)
    sheets = [sheet for grid in grids if (sheet := _with_header(grid, recognise))]
    if not sheets:
        raise BadInputError.at("", no_header)
    if not is_workbook:
        return max(sheets, key=lambda sheet: sheet.likeness), notes
    chosen = [sheet for sheet in sheets if sheet.likeness.certain] or sheets
    if len(chosen) > 1:
        names = ", ".join(repr(sheet.grid.name) for sheet in chosen)
        raise BadInputError.at(
            "", f"the sheets {names} all hold tables; keep one, or hide the rest"
        )
    if others := [repr(sheet.grid.name) for sheet in sheets if sheet is not chosen[0]]:
        message = f"only the sheet {chosen[0].grid.name!r} was read, and not {', '.join(others)}"
        notes.append(Note(code="sheet_ignored", pointer="", message=message))
    return chosen[0], notes


def _with_header(grid: Grid, recognise: Recogniser) -> Sheet | None:
    top: list[Row] = []
    with suppress(UnreadableError):  # under the right delimiter, the full reading will report it
        top.extend(islice(grid.rows(), _ROWS_ABOVE_A_HEADER))
    best = None
    for index, row in enumerate(top):
        names = [cell for cell in row.cells if isinstance(cell, str) and cell]
        found = [kind for kind in map(recognise, names[:_CELLS_JUDGED]) if kind is not None]
        likeness = Likeness(len(found), sum(found), len(names))
        # Under a sure header, cells that only resemble names are data.
        is_data = best and best.likeness.certain and not likeness.certain and len(found) < 2
        if found and not is_data and (best is None or likeness > best.likeness):
            best = Sheet(grid, row, likeness, top[:index])
    return best
