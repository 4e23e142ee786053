"""The rows of a list of cells or locations, as values in the fields' own units."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from outage.planning import WGS84, Frame
from outage.planning.coordinates import read_crs
from schemas.documents import Column
from schemas.errors import MOST_ERRORS, BadInputError, InputError, TooLargeError
from schemas.limits import describe, limits
from schemas.maps.columns import Columns, Mapped, meaning_under
from schemas.maps.headers import POSITIONS, TEXTS
from schemas.maps.quantities import Conversion, conversion, degrees_in, split_unit, unit_named
from schemas.maps.sources import MOST_COLUMNS, source_of
from schemas.notes import Note
from schemas.tables.cells import UNCALCULATED, Cell, Formatted, Row, as_copied
from schemas.tables.numbers import AmbiguousNumberError, Numbers, is_number
from schemas.text import tidy

Record = dict[str, Any]

_NO_VALUE = {"", "-", "--", "—", "n/a", "na", "nan", "null", "none"}
_ALL_ROUND = {"omni", "omnidirectional", "omni-directional", "nd"}
_SUMMARY = re.compile(r"((sub|grand )?totals?|sum|average|mean):?", re.IGNORECASE)
_LARGEST = 1e300
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d:\d\d:\d\d")


class Listing:
    """Cells or locations. `axes` are the two fields of a position, and `crs` is theirs."""

    def __init__(
        self,
        part: str,
        given: object,
        fields: Collection[str],
        mapped: Mapped,
        crs: str | None,
        encoding: str | None,
    ) -> None:
        def recognise(name: str) -> bool | None:
            meaning = None if is_number(name) else meaning_under(mapped, name, fields)
            return meaning.field in POSITIONS if meaning and meaning.kind != "suspect" else None

        self.source = source = source_of(part, given, encoding, recognise)
        first = next(self._readable_rows(), None)
        if first is None:
            raise BadInputError.at(f"/{part}", f"this holds no {part}; give at least one")
        is_projected = source.has_geometry and any(
            isinstance(value, int | float) and abs(value) > 360 for value in first.cells[:2]
        )
        has_crs = crs is not None and (is_projected or not source.has_geometry)
        self.columns = Columns(source, mapped, fields, has_crs=has_crs)
        self.axes, self._used = self.columns.axes, self.columns.used
        self._numeric = [i for i, meaning in self._used.items() if meaning.field not in TEXTS]
        self.crs = source.crs or crs
        in_degrees = self.crs is not None and read_crs(self.crs).is_geographic
        if self.axes[0] == "longitude" and not in_degrees:
            self.crs, in_degrees = WGS84, True
        self._metres_a_unit = None if in_degrees else Frame(self.crs).metres_a_unit
        self._unit_row = first.cells if self._takes_units_from(first) else None
        self._numbers = Numbers(source.delimiter, self._written_numbers)
        self._conversions: dict[tuple[int, str], Conversion] = {}
        self._filled: Counter[int] = Counter()
        self._row_notes: dict[str, Note] = {}
        self.size = 0
        self._survey("max_map_cells" if part == "cells" else "max_map_places")

    @property
    def notes(self) -> list[Note]:
        """Complete once the records have been read."""
        return [*self.source.notes, *self.columns.notes, *self._row_notes.values()]

    def note_once(self, code: str, row: Row, field: str | None, text: str) -> None:
        if code not in self._row_notes:
            pointer, message = self.source.place(row.number, self.header_of(field), text)
            self._row_notes[code] = Note(code=code, pointer=pointer, message=message)

    def header_of(self, field: str | None) -> str | None:
        names = self.source.names
        return next((names[i] for i, meaning in self._used.items() if meaning.field == field), None)

    def unused(self) -> dict[int, str]:
        """The user's own columns, by index."""
        return {
            index: name or f"column_{index + 1}"
            for index, name in enumerate(self.source.names)
            if index not in self._used and (name or self._filled[index])
        }

    def described(self) -> list[Column]:
        names = self.unused() | {index: self.source.names[index] for index in self._used}
        return [
            Column(
                name=names[index],
                field=self._used[index].field if index in self._used else None,
                empty=self.size - self._filled[index],
            )
            for index in sorted(names)
        ]

    def records(self) -> Iterator[tuple[Row, Record]]:
        """Empty cells are left out. Every bad row is named in a refusal that comes at the end."""
        errors: list[InputError] = []
        for row in self._rows():
            try:
                yield row, self._record(row)
            except BadInputError as refusal:
                errors += refusal.errors
                if len(errors) >= MOST_ERRORS:
                    break
        if errors:
            raise BadInputError(errors)

    def _readable_rows(self) -> Iterator[Row]:
        try:
            yield from self.source.rows()
        except BadInputError as error:
            raise error.within(f"/{self.source.part}") from None

    def _rows(self) -> Iterator[Row]:
        return (row for row in self._readable_rows() if row.cells != self._unit_row)

    def _takes_units_from(self, row: Row) -> bool:
        """Whether the first row is one of units. If so, the columns now have them."""
        texts = {index: row.cells[index] for index in self._numeric if index < len(row.cells)}
        if any(not isinstance(t, str) or re.search(r"\d", t) for t in texts.values()):
            return False
        units = {i: unit for i, text in texts.items() if (unit := unit_named(str(text)))}
        for index, unit in units.items():
            if self._used[index].unit not in ("", unit):
                raise self.columns.refusal(index, f"the row under it says {unit}; make them agree")
            self._used[index] = self._used[index]._replace(unit=unit)
        return bool(units)

    def _written_numbers(self) -> Iterator[str]:
        for row in self._rows():
            cells = (row.cells[index] for index in self._numeric if index < len(row.cells))
            yield from (split_unit(cell)[0] for cell in cells if isinstance(cell, str))

    def _survey(self, limit: str) -> None:
        most = getattr(limits(), limit)
        for row in self._rows():
            self.size += 1
            if self.size > most:
                part = self.source.part
                detail = f"the number of {part} is above {describe(limit)}; split the map"
                raise TooLargeError.at(f"/{part}", detail)
            self._filled.update([index for index, cell in enumerate(row.cells) if cell != ""])
        if not self.size:
            raise self.columns.refusal(None, "there is no row under the header and its units")
        if not self.source.delimiter:  # a workbook's last columns may have cells and no names
            names = self.source.names
            names += [""] * (min(max(self._filled, default=0) + 1, MOST_COLUMNS) - len(names))
        for index in self._numeric:
            if self._filled[index + 1] and self.source.names[index + 1 : index + 2] == [""]:
                text = "the next column has cells but no name; if they are decimals, mend the table"
                self.columns.note("unnamed_column", index, text)

    def _record(self, row: Row) -> Record:
        source, record = self.source, {}
        if source.delimiter and (stray := [c for c in row.cells[len(source.names) :] if c != ""]):
            cure = "name its column, or quote cells that hold the separator"
            text = f"{str(stray[0])[:50]!r} is past the last column; {cure}"
            raise source.refusal(row.number, None, text)
        is_table = source.header_number is not None
        if is_table and _SUMMARY.fullmatch(str(next(c for c in row.cells if c != ""))):
            text = "this looks like a row of totals; remove it, or rename it"
            raise source.refusal(row.number, None, text)
        if row.is_hidden:
            self.note_once("hidden_row", row, None, "this row is hidden, and was used all the same")
        for index, meaning in self._used.items():
            if index >= len(row.cells) or (cell := row.cells[index]) == "":
                continue
            try:
                if (value := self._value(cell, index)) is not None:
                    record[meaning.field] = value
                else:
                    self._filled[index] -= 1
            except (ValueError, AmbiguousNumberError) as error:
                raise source.refusal(row.number, source.names[index], str(error)) from None
            if isinstance(cell, Formatted) and cell.doubt:
                self.note_once(cell.doubt.code, row, meaning.field, cell.doubt.message)
        for axis in self.axes:
            if axis not in record:
                cure = "give it, or remove the row if it is a note or a total"
                raise source.refusal(row.number, self.header_of(axis), f"{axis} is missing; {cure}")
        return record

    def _value(self, cell: Cell, index: int) -> str | float | None:
        """An azimuth of NaN is all round."""
        field, unit = self._used[index].field, self._used[index].unit
        if cell == UNCALCULATED:
            raise ValueError(
                "this formula has no stored result; open it in a spreadsheet, and save"
            )
        if field in TEXTS:
            text = str(as_copied(cell))
            return None if field == "antenna" and tidy(text) in _NO_VALUE else text[:1000]
        number: float | None
        if isinstance(cell, Formatted):
            # A workbook stores 5% as 0.05.
            number, unit = cell.stored, "" if cell.unit == "%" else unit_named(cell.unit) or unit
        elif not isinstance(cell, str):
            number = cell
        elif (plain := self._numbers.read_plain(cell)) is not None:
            number = plain
        elif (word := tidy(cell)) in _NO_VALUE:
            return None
        elif field == "azimuth_deg" and word in _ALL_ROUND:
            return math.nan
        elif field not in ("latitude", "longitude") or (number := degrees_in(word, field)) is None:
            word, own_unit = split_unit(word)
            number, unit = self._numbers.read(word), own_unit or unit
        if number is None or not abs(number) < _LARGEST:
            kind = "a date or a time, and" if _DATE.match(str(cell)) else ""
            what = " ".join(filter(None, (f"{str(cell)[:50]!r} is", kind, "not a number")))
            raise ValueError(f"{what}; write one such as 6 or -2.5")
        if (index, unit) not in self._conversions:
            self._conversions[index, unit] = conversion(field, unit, self._metres_a_unit)
        return self._conversions[index, unit](float(number))
