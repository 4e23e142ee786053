"""The header and rows of a CSV file or an xlsx workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from datetime import datetime, time
from functools import partial
from itertools import islice, repeat
from typing import Any, NamedTuple

import openpyxl

from schemas.errors import BadInputError, TooLargeError, UnreadableError
from schemas.limits import describe, limits
from schemas.tables.columns import path_of
from schemas.text import decode, trimmed

Cell = str | int | float

# Stands for a formula that was saved without its result.
UNCALCULATED = "#UNCALCULATED!"
# The first wins a tie, as in a table of one column.
_DELIMITERS = "\t,;|"
_ROWS_ABOVE_A_HEADER = 50
_LAST_EXCEL_ROW = 2**20
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_END = "\uffff"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


class Row(NamedTuple):
    # As a spreadsheet shows it, from 1.
    number: int
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    header: Row
    # Read afresh each time, so that a large file is never held as cells.
    all_rows: Callable[[], Iterator[Row]]
    delimiter: str = ""

    def rows(self) -> Iterator[Row]:
        for row in self.all_rows():
            if row.number > self.header.number and row.cells != self.header.cells:
                yield row


def read_sheet(raw: bytes, encoding: str | None = None) -> Sheet:
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        detail = "this is an old .xls file, or has a password; save it as plain xlsx or as CSV"
        raise UnreadableError.at("", detail)
    sheets = _workbook(raw) if raw.startswith(b"PK\x03\x04") else _text(decode(raw, encoding))
    if not sheets:
        raise BadInputError.at(
            "", "no header names a field of the spec, such as thresholds_db or problem.signal.mu_db"
        )
    return sheets[0]


def _likeness(row: Row) -> tuple[int, int]:
    """How much a row looks like the header."""
    names = [cell for cell in row.cells if isinstance(cell, str) and cell]
    return sum(path_of(name) is not None for name in names), len(names)


def _with_header(rows: Callable[[], Iterator[Row]], delimiter: str = "") -> list[Sheet]:
    top: list[Row] = []
    with suppress(UnreadableError):  # under the right delimiter, the full reading will report it
        top.extend(islice(rows(), _ROWS_ABOVE_A_HEADER))
    header = max(top, key=_likeness, default=Row(0, []))
    return [Sheet(header, rows, delimiter)] if _likeness(header)[0] else []


def _text(text: str) -> list[Sheet]:
    sheets = [s for d in _DELIMITERS for s in _with_header(partial(_csv_rows, text, d), d)]
    return sorted(sheets, key=lambda sheet: _likeness(sheet.header), reverse=True)


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    def lines() -> Iterator[str]:
        yield from (line[0] for line in _LINE.finditer(text))
        yield _END  # an open quote swallows this too

    number = 0
    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            number += 1
            if any(cells) and any(row := list(map(trimmed, cells))):
                yield Row(number, [*row])
    except csv.Error:
        pass
    detail = f"row {number + 1} opens a quote that is never closed, or has a huge cell"
    raise UnreadableError.at(f"/{number + 1}", detail)


def _workbook(raw: bytes) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that we do not read
            tables = dict(_worksheets(raw))
    except BadInputError:
        raise
    except Exception as error:  # a damaged file may raise nearly anything in openpyxl
        detail = (
            f"this is not a readable xlsx file ({type(error).__name__}); save it again, or as CSV"
        )
        raise UnreadableError.at("", detail) from None
    found = {name: s for name, rows in tables.items() for s in _with_header(rows.__iter__)}
    if len(found) > 1:
        names = ", ".join(map(repr, found))
        raise BadInputError.at("", f"the sheets {names} all hold jobs; keep one, or hide the rest")
    return list(found.values())


def _worksheets(raw: bytes) -> Iterator[tuple[str, list[Row]]]:
    too_large = TooLargeError.at("", f"unpacked, its size is above {describe('max_batch_bytes')}")
    room = limits().max_batch_bytes
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(item.file_size for item in archive.infolist()) > room:
            raise too_large
        parts = (name for name in archive.namelist() if "worksheets/" in name)
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts)

    def load(*, data_only: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
        return closing(book)

    def rows_of(sheet: Any) -> Any:
        sheet.reset_dimensions()  # some programs write them wrongly
        return islice(sheet.iter_rows(), _LAST_EXCEL_ROW)

    with (
        load(data_only=True) as values,
        load(data_only=False) if has_formulas else nullcontext(values) as formulas,
    ):
        for sheet in (s for s in values.worksheets if s.sheet_state == "visible"):
            rows = []
            sources = rows_of(formulas[sheet.title]) if has_formulas else repeat(None)
            for number, (row, source) in enumerate(zip(rows_of(sheet), sources, strict=False), 1):
                cells = list(map(_cell, row, source or row))
                # A cell is a few bytes in the file, and may stand for a long shared text.
                room -= sum(len(cell) + 1 if isinstance(cell, str) else 8 for cell in cells)
                if room < 0:
                    raise too_large
                if any(cell != "" for cell in cells):
                    rows.append(Row(number, cells))
            yield sheet.title, rows


def _cell(cell: Any, source: Any) -> Cell:
    value = cell.value
    if value is None:
        return UNCALCULATED if source.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return value if type(value) in (int, float) else trimmed(str(value))
