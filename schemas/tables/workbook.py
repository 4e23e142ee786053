"""The rows of an xlsx workbook, with the places where it shows one thing and stores another."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, nullcontext
from datetime import datetime, time
from itertools import islice, repeat
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from schemas.errors import BadInputError, TooLargeError, UnreadableError
from schemas.limits import describe, limits
from schemas.tables.cells import UNCALCULATED, Cell, Doubt, Formatted, Grid, Merge, Row
from schemas.tables.formats import formatted
from schemas.text import trimmed

_LAST_EXCEL_ROW = 2**20
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_ATTRIBUTE = re.compile(rb"""([\w:]+)\s*=\s*["']([^"']*)""")
_TRUE = ("1", "true")
_STALE = Doubt(
    "stale_formula",
    "the formula's stored result was used, but the workbook says that it may be out of date; "
    "recalculate it in a spreadsheet, and save it",
)


def workbook_grids(raw: bytes) -> list[Grid]:
    """The visible sheets."""
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # about styles that we do not read
            zipfile.ZipFile(io.BytesIO(raw)) as archive,
        ):
            return list(_Workbook(raw, archive).grids())
    except BadInputError:
        raise
    except Exception as error:  # a damaged file may raise nearly anything in openpyxl
        detail = (
            f"this is not a readable xlsx file ({type(error).__name__}); save it again, or as CSV"
        )
        raise UnreadableError.at("", detail) from None


def _tags(xml: bytes, name: str, holding: bytes = b"") -> Iterator[dict[str, str]]:
    """Each such tag's attributes. Reading by rows, openpyxl gives neither merges nor hiding."""
    for tag in re.finditer(rb"<(?:\w+:)?%s\s[^<>]*>" % name.encode(), xml):
        if holding in tag[0]:
            yield {key.decode(): value.decode() for key, value in _ATTRIBUTE.findall(tag[0])}


def _area(reference: str) -> Merge:
    left, top, right, bottom = (int(end or 0) for end in range_boundaries(reference))
    return Merge(range(top, bottom + 1), range(left - 1, right))


def _hidden(xml: bytes, name: str) -> Iterator[dict[str, str]]:
    return (tag for tag in _tags(xml, name, b"hidden") if tag.get("hidden") in _TRUE)


class _Workbook:
    def __init__(self, raw: bytes, archive: zipfile.ZipFile) -> None:
        self._raw, self._archive = raw, archive
        self._room = limits().max_batch_bytes
        self._check_room(self._room - sum(item.file_size for item in archive.infolist()))
        parts = (name for name in archive.namelist() if "worksheets/" in name)
        self._has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts)
        books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        # So says a program that wrote formulas without working them out.
        self._is_stale = any(
            tag.get("fullCalcOnLoad") in _TRUE
            or (tag.get("calcMode") == "manual" and tag.get("calcOnSave", "1") not in _TRUE)
            for book in books
            for tag in _tags(book, "calcPr")
        )

    @staticmethod
    def _check_room(room: int) -> None:
        if room < 0:
            raise TooLargeError.at("", f"unpacked, its size is above {describe('max_batch_bytes')}")

    def _load(self, *, data_only: bool) -> Any:
        file = io.BytesIO(self._raw)
        return closing(openpyxl.load_workbook(file, read_only=True, data_only=data_only))

    def grids(self) -> Iterator[Grid]:
        with (
            self._load(data_only=True) as values,
            self._load(data_only=False) if self._has_formulas else nullcontext() as formulas,
        ):
            for sheet in (s for s in values.worksheets if s.sheet_state == "visible"):
                xml = self._archive.read(sheet._worksheet_path)
                rows = list(self._rows(sheet, formulas and formulas[sheet.title], xml))
                yield Grid(
                    rows.__iter__,
                    sheet.title,
                    last_row=rows[-1].number if rows else 0,
                    merges=[_area(tag["ref"]) for tag in _tags(xml, "mergeCell")],
                    hidden_columns=[
                        range(int(tag["min"]) - 1, int(tag["max"])) for tag in _hidden(xml, "col")
                    ],
                )

    def _rows(self, values: Any, formulas: Any, xml: bytes) -> Iterator[Row]:
        def rows_of(sheet: Any) -> Any:
            sheet.reset_dimensions()  # some programs write them wrongly
            return islice(sheet.iter_rows(), _LAST_EXCEL_ROW)

        hidden = {int(tag.get("r", 0)) for tag in _hidden(xml, "row")}
        # For each column, the last row that an array formula fills. Only its first cell says so.
        arrays: dict[int, int] = {}
        sources = rows_of(formulas) if formulas else repeat(())
        for number, (row, source) in enumerate(zip(rows_of(values), sources, strict=False), 1):
            for column, cell in enumerate(source):
                if cell.data_type == "f":
                    area = _area(getattr(cell.value, "ref", None) or cell.coordinate)
                    self._room -= len(area.columns)
                    arrays |= dict.fromkeys(area.columns or [column], area.rows.stop - 1)
            cells = [self._cell(c, arrays.get(i, 0) >= number) for i, c in enumerate(row)]
            # A cell is a few bytes in the file, and may stand for a long shared text.
            self._room -= sum(len(cell) + 1 if isinstance(cell, str) else 8 for cell in cells)
            self._check_room(self._room)
            if any(cell != "" for cell in cells):
                yield Row(number, cells, number in hidden)

    def _cell(self, cell: Any, is_formula: bool) -> Cell:
        value = cell.value
        if value is None:
            is_empty_text = cell.data_type == "str" and not self._is_stale
            return UNCALCULATED if is_formula and not is_empty_text else ""
        if isinstance(value, datetime) and value.time() == time():
            return str(value.date())
        if type(value) not in (int, float):
            return trimmed(str(value))
        shown = formatted(value, cell.number_format)
        if not (is_formula and self._is_stale):
            return shown
        if value == 0:  # what XlsxWriter stores for want of a result
            return UNCALCULATED
        shown = shown if isinstance(shown, Formatted) else Formatted(value)
        return shown._replace(doubt=shown.doubt or _STALE)
