"""Each row of a table as a spec: the template, with that row's cells put in."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from schemas.documents import Column
from schemas.errors import BadInputError, InputError, pointer_to
from schemas.notes import Note
from schemas.reading import normalised, parse_json
from schemas.tables.cells import UNCALCULATED, Cell, Doubt, Formatted, Row, as_copied
from schemas.tables.columns import Columns, key_of, mapped_paths, place_in
from schemas.tables.headers import Headers
from schemas.tables.numbers import AmbiguousNumberError, Numbers, is_number
from schemas.tables.paths import Path, dotted, filled, is_power, lacks_power, path_of
from schemas.tables.sheets import read_sheet
from schemas.tables.units import split_cell
from schemas.text import tidy

_LABEL = ("label",)
# The results have these of their own.
_REPORTED: list[Path] = [_LABEL, ("seed",)]
_SUMMARIES = {"total", "totals", "subtotal", "grand total", "average"}
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d:\d\d:\d\d")
_HOW_TO_MAP = (
    "Name a column as its path, such as thresholds_db or problem.signal.mu_db, or map your own "
    "headers in the template, as in columns: {RSRP: problem.signal.mu_db}. There, bad_rows: skip "
    "passes over rows that have no reading"
)
_HIDDEN_ROW = Doubt("hidden_row", "this row is hidden or filtered out, and was run all the same")
_NO_POWER = Doubt(
    "null_default",
    "neither this cell nor the template has the power, so it took its default: 0 dB, or no noise",
)
_LOST_FORMULA = Doubt(
    "stale_formula",
    "this formula has no stored result; open the file in a spreadsheet, and save it",
)


class Draft(NamedTuple):
    """A row's job, yet to be checked."""

    spec: Any
    # For the columns of the results.
    cells: list[Any] = []  # noqa: RUF012
    errors: list[InputError] = []  # noqa: RUF012
    # Pointers here, and in `errors`, lead into the spec.
    notes: list[Note] = []  # noqa: RUF012


class Table:
    def __init__(
        self,
        template: dict[str, Any],
        columns: Mapping[str, str | None],
        raw: bytes,
        encoding: str | None,
    ) -> None:
        self._template = template
        mapped, headers = mapped_paths(template, columns), Headers(template)

        def recognise(name: str) -> bool | None:
            if mapped.get(key_of(name), path_of(name)):
                return True
            meaning = None if is_number(name) else headers.meaning(name)
            return False if meaning and meaning.kind != "suspect" else None

        no_header = f"no header names a field of the spec. {_HOW_TO_MAP}"
        try:
            self._sheet, file_notes = read_sheet(raw, encoding, recognise, no_header)
        except BadInputError as error:
            raise error.within("/table") from None
        self._columns = Columns(template, mapped, self._sheet)
        self._names, self._paths = list(self._columns.names), self._columns.paths
        self._powers = [path for path in self._paths.values() if is_power(path)]
        self._numbers = Numbers(self._sheet.grid.delimiter)
        self._file_notes = [n.model_copy(update={"pointer": "/table"}) for n in file_notes]
        self._filled: Counter[int] = Counter()
        self.size = 0

    def _is_value(self, column: int) -> bool:
        return self._paths.get(column, _LABEL) != _LABEL

    def rows(self) -> Iterator[Row]:
        units = self._columns.unit_row
        rows = self._sheet.rows(self._is_value)
        return (row for row in rows if row.cells != units.cells) if units else rows

    def survey(self, most_rows: int) -> None:
        """What must be known before the first row is read: it stops just past `most_rows`."""
        values = [column for column in self._paths if self._is_value(column)]
        for row in self.rows():
            self.size += 1
            if self.size > most_rows:
                return
            self._filled.update(i for i, cell in enumerate(row.cells) if cell != "")
            self._numbers.learn(row.cells[i] for i in values if i < len(row.cells))
        if not self._sheet.grid.delimiter:  # no stray separator can have pushed a cell out
            self._names += [""] * (max(self._filled, default=0) + 1 - len(self._names))
        literal, names = self._columns.literal, self._names
        named = [i for i, name in enumerate(names) if name]
        self._kept = [i for i in named if i not in literal or self._paths[i] not in _REPORTED]
        self.unnamed = [i for i, name in enumerate(names) if not name and self._filled[i]]
        self._kept += self.unnamed
        self.copied = [
            dotted(self._paths[i]) if i in literal else self._name(i) for i in self._kept
        ]

    def _name(self, index: int) -> str:
        return self._names[index] or f"column_{index + 1}"

    def described(self) -> list[Column]:
        return [
            Column(
                name=self._name(index),
                field=dotted(self._paths[index]) if index in self._paths else None,
                empty=self.size - self._filled[index],
            )
            for index, name in enumerate(self._names)
            if name or index in self.unnamed
        ]

    def notes(self) -> list[Note]:
        """Those that hold for every row."""
        notes, sheet = [*self._file_notes, *self._columns.notes], self._sheet

        def add(code: str, row: Row, column: str | None, text: str) -> None:
            pointer, message = place_in(row, column, text)
            notes.append(Note(code=code, pointer=pointer, message=message))

        if set(self._paths.values()) == {_LABEL}:
            text = f"no column sets a number, so every row has the template's answer. {_HOW_TO_MAP}"
            add("template_only", sheet.header, None, text)
        for index in filter(self._is_value, self._paths):
            name = self._names[index]
            if any(index in columns for columns in sheet.grid.hidden_columns):
                add("hidden_column", sheet.header, name, "this column is hidden, and was used")
            if index + 1 in self.unnamed:
                text = (
                    "the next column has cells but no name, and was only copied; if it holds this "
                    "one's decimals, or another field, mend the table"
                )
                add("unnamed_column", sheet.header, name, text)
        for row in sheet.above:
            texts = [str(as_copied(cell)) for cell in row.cells if cell != ""]
            if any(map(is_number, texts)) and any(path_of(t.rstrip(":=")) for t in texts):
                text = "this is above the header, and was ignored; put settings in the template"
                add("above_header", row, None, text)
        return notes

    def draft(self, row: Row) -> Draft:
        width = len(self._names)
        cells = row.cells + [""] * (width - len(row.cells))
        copies: list[Any] = list(map(as_copied, cells))
        given, errors = {}, []
        notes = [_note(_HIDDEN_ROW, ())] if row.is_hidden else []
        for index, path in self._paths.items():
            if (cell := cells[index]) == "":
                continue
            try:
                given[path] = self._value(cell, index)
            except (AmbiguousNumberError, BadInputError) as error:
                errors.append(InputError(pointer=pointer_to(path), detail=str(error)))
                continue
            if index in self._columns.literal:
                copies[index] = given[path]
            if isinstance(cell, Formatted) and cell.doubt:
                notes.append(_note(cell.doubt, path))
        if UNCALCULATED in cells and not errors:
            notes.append(_note(_LOST_FORMULA, ()))
        if fault := self._fault(row, cells, is_readable=not errors):
            errors = [InputError(pointer="", detail=fault)]
        try:
            spec = filled(self._template, given)
        except BadInputError as refusal:
            spec, errors = {"label": given.get(_LABEL)}, errors or refusal.errors
        notes += [
            _note(_NO_POWER, p) for p in self._powers if p not in given and lacks_power(spec, p)
        ]
        return Draft(spec, [copies[index] for index in self._kept], errors, notes)

    def _fault(self, row: Row, cells: list[Cell], *, is_readable: bool) -> str | None:
        """Why the row is no job at all."""
        width = len(self._names)
        if stray := [as_copied(cell) for cell in cells[width:] if cell != ""]:
            cure = "name its column, or quote cells that hold the separator"
            return f"{str(stray[0])[:50]!r} is past the last column; {cure}"
        if tidy(str(next(cell for cell in cells if cell != ""))).rstrip(":") in _SUMMARIES:
            return "this looks like a row of totals; remove it, or rename it"
        if is_readable and self._sheet.grid.delimiter and len(row.cells) == 1 < width:
            cure = "remove it if it is a note, or end it with separators"
            return f"it has 1 cell, and the header has {width}; {cure}"
        return None

    def _value(self, cell: Cell, index: int) -> Any:
        path = self._paths[index]
        if cell == UNCALCULATED:
            raise BadInputError.at("", _LOST_FORMULA.message)
        if path == _LABEL:
            return str(as_copied(cell))
        if isinstance(cell, Formatted):
            # A workbook stores 5% as 0.05.
            return self._in_unit(cell.stored, cell.unit, index, is_scaled=cell.unit == "%")
        if not isinstance(cell, str):
            return self._in_unit(cell, "", index)
        if cell[0] in "[{":
            return normalised(parse_json(cell), path)
        word, unit = split_cell(tidy(cell))
        if (number := self._numbers.read(word)) is not None:
            return self._in_unit(number, unit, index)
        if _DATE.match(cell):
            cure = (
                "a spreadsheet may have made one of a number; format it as a number, and retype it"
            )
            raise BadInputError.at("", f"{cell[:30]!r} is a date or a time: {cure}")
        return normalised(cell, path)

    def _in_unit(self, number: float, unit: str, index: int, *, is_scaled: bool = False) -> float:
        if unit and (reason := self._columns.misfit(index, unit)):
            raise BadInputError.at("", reason)
        is_percentage = (unit or self._columns.units[index]) == "%" and not is_scaled
        return number / 100 if is_percentage and number else number

    def located(self, row: Row, pointer: str, text: str) -> tuple[str, str]:
        """A place in the row's spec, as one in its cell."""
        for index, path in self._paths.items():
            if f"{pointer}/".startswith(pointer_to(path) + "/"):
                return place_in(row, self._names[index], text)
        return place_in(row, None, ": ".join(filter(None, (pointer[1:].replace("/", "."), text))))


def _note(doubt: Doubt, path: Path) -> Note:
    return Note(code=doubt.code, pointer=pointer_to(path), message=doubt.message)
