"""Each row of a table as a spec: the template, with that row's cells put in."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from schemas.documents import Column
from schemas.errors import BadInputError, InputError, UnreadableError, pointer_to
from schemas.notes import Note
from schemas.reading import normalised, parse_json
from schemas.tables.cells import UNCALCULATED, Cell, Doubt, Formatted, Row, as_copied
from schemas.tables.columns import Columns, key_of, mapped_paths, place_in
from schemas.tables.headers import Headers
from schemas.tables.numbers import AmbiguousNumberError, Numbers, is_number
from schemas.tables.paths import LABEL, SEED, Path, dotted, filled, is_power, lacks_power, path_of
from schemas.tables.sheets import read_sheet
from schemas.tables.units import split_cell
from schemas.text import tidy

# The results have these of their own.
_REPORTED: list[Path] = [LABEL, SEED]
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


class Reading(NamedTuple):
    """A row's cells, read and not yet put into the template."""

    given: dict[Path, Any]
    # For the columns of the results.
    cells: list[Any]
    errors: list[InputError]
    # Pointers here, and in `errors`, lead into the spec.
    notes: list[Note]


class Draft(NamedTuple):
    """A row's job, yet to be checked."""

    spec: Any
    errors: list[InputError]
    notes: list[Note]


class Table:
    """It is read in one pass, so `copied`, `described` and `notes` are complete only after it."""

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
        self._numbers = Numbers(self._sheet.grid.delimiter, self._values)
        self._is_text = bool(self._sheet.grid.delimiter)
        # Where a number with no unit of its own is taken as it stands.
        self._plain = {
            i for i in self._paths if self._is_value(i) and self._columns.units[i] != "%"
        }
        self._file_notes = [n.model_copy(update={"pointer": "/table"}) for n in file_notes]
        self._empty: Counter[int] = Counter()
        self.size = 0
        literal, named = self._columns.literal, [i for i, name in enumerate(self._names) if name]
        self._nameless = [i for i, name in enumerate(self._names) if not name]
        self._kept = [i for i in named if i not in literal or self._paths[i] not in _REPORTED]
        # The columns that have cells but no name, in the order in which they turn up.
        self.unnamed: list[int] = []

    @property
    def paths(self) -> list[Path]:
        return list(self._paths.values())

    def _is_value(self, column: int) -> bool:
        return self._paths.get(column, LABEL) != LABEL

    def rows(self) -> Iterator[Row]:
        units = self._columns.unit_row
        try:
            for row in self._sheet.rows(self._is_value):
                if not units or row.cells != units.cells:
                    yield row
        except BadInputError as error:
            raise error.within("/table") from None

    def has_more_rows_than(self, most: int) -> bool:
        """Only a file with that many lines is read to tell."""
        if self._sheet.grid.last_row - self._sheet.header.number <= most:
            return False
        return any(islice(self.rows(), most, None))

    def _values(self) -> Iterator[Cell]:
        columns = list(filter(self._is_value, self._paths))
        with suppress(UnreadableError):  # the main pass will come to it too, and report it
            for row in self.rows():
                yield from [row.cells[i] for i in columns if i < len(row.cells)]

    def copied(self) -> list[str]:
        literal = self._columns.literal
        return [dotted(self._paths[i]) if i in literal else self._name(i) for i in self._kept]

    def _name(self, index: int) -> str:
        return self._names[index] or f"column_{index + 1}"

    def described(self) -> list[Column]:
        return [
            Column(
                name=self._name(index),
                field=dotted(self._paths[index]) if index in self._paths else None,
                empty=self._empty[index],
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

        if set(self._paths.values()) == {LABEL}:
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

    def read(self, row: Row) -> Reading:
        """Call it once for each row, in order."""
        cells, literal = self._counted(row), self._columns.literal
        copies: list[Any] = cells.copy() if self._is_text else list(map(as_copied, cells))
        given, errors = {}, []
        notes = [_note(_HIDDEN_ROW, ())] if row.is_hidden else []
        for index, path in self._paths.items():
            if (cell := cells[index]) == "":
                continue
            is_plain = index in self._plain and type(cell) is str
            value = self._numbers.read_plain(cell) if is_plain else None  # type: ignore[arg-type]
            if value is None:
                try:
                    value = self._value(cell, index)
                except (AmbiguousNumberError, BadInputError) as error:
                    errors.append(InputError(pointer=pointer_to(path), detail=str(error)))
                    continue
                if isinstance(cell, Formatted) and cell.doubt:
                    notes.append(_note(cell.doubt, path))
            given[path] = value
            if index in literal:
                copies[index] = value
        if UNCALCULATED in cells and not errors:
            notes.append(_note(_LOST_FORMULA, ()))
        if fault := self._fault(row, cells, is_readable=not errors):
            errors = [InputError(pointer="", detail=fault)]
        return Reading(given, [copies[index] for index in self._kept], errors, notes)

    def _counted(self, row: Row) -> list[Cell]:
        """The row's cells, one at least for each column, after counting the empty ones."""
        names = self._names
        # In a workbook, no stray separator can have pushed a cell out: it starts a new column.
        for index in range(len(names), 0 if self._is_text else len(row.cells)):
            names.append("")
            self._nameless.append(index)
            self._empty[index] = self.size
        self.size += 1
        cells = row.cells + [""] * (len(names) - len(row.cells))
        if "" in cells:
            self._empty.update(index for index, cell in enumerate(cells) if cell == "")
        if found := [index for index in self._nameless if cells[index] != ""]:
            self._nameless = [index for index in self._nameless if cells[index] == ""]
            self.unnamed += found
            self._kept += found
        return cells

    def draft(self, reading: Reading) -> Draft:
        given, errors = reading.given, reading.errors
        try:
            spec = filled(self._template, given)
        except BadInputError as refusal:
            spec, errors = {"label": given.get(LABEL)}, errors or refusal.errors
        notes = [
            _note(_NO_POWER, p) for p in self._powers if p not in given and lacks_power(spec, p)
        ]
        return Draft(spec, errors, notes)

    def _fault(self, row: Row, cells: list[Cell], *, is_readable: bool) -> str | None:
        """Why the row is no job at all."""
        width = len(self._names)
        if stray := [as_copied(cell) for cell in cells[width:] if cell != ""]:
            cure = "name its column, or quote cells that hold the separator"
            return f"{str(stray[0])[:50]!r} is past the last column; {cure}"
        if tidy(str(next(cell for cell in cells if cell != ""))).rstrip(":") in _SUMMARIES:
            return "this looks like a row of totals; remove it, or rename it"
        if is_readable and self._is_text and len(row.cells) == 1 < width:
            cure = "remove it if it is a note, or end it with separators"
            return f"it has 1 cell, and the header has {width}; {cure}"
        return None

    def _value(self, cell: Cell, index: int) -> Any:
        path = self._paths[index]
        if cell == UNCALCULATED:
            raise BadInputError.at("", _LOST_FORMULA.message)
        if path == LABEL:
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
