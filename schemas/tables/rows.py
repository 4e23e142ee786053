"""Each row of a table as a spec: the template, with that row's cells put in."""

from collections.abc import Iterator
from typing import Any

from schemas.errors import BadInputError, InputError, pointer_to, printable
from schemas.reading import normalised, parse_json
from schemas.tables.columns import Path, dotted, filled, objection_to, path_of
from schemas.tables.numbers import AmbiguousNumberError, Numbers
from schemas.tables.sheets import UNCALCULATED, Cell, Row, Sheet
from schemas.text import tidy

# The results have these of their own.
_REPORTED: list[Path] = [("label",), ("seed",)]
_SUMMARIES = {"total", "totals", "subtotal", "grand total", "average"}


class Table:
    def __init__(self, template: dict[str, Any], sheet: Sheet) -> None:
        self._template, self._sheet = template, sheet
        self._names = list(map(str, sheet.header.cells))
        self._paths = {i: path for i, name in enumerate(self._names) if (path := path_of(name))}
        if errors := list(self._header_errors()):
            raise BadInputError(errors)
        self._kept = [
            i for i, name in enumerate(self._names) if name and self._paths.get(i) not in _REPORTED
        ]
        self.columns = [
            dotted(self._paths[i]) if i in self._paths else self._names[i] for i in self._kept
        ]
        self._numbers = Numbers(self._text_cells(), sheet.delimiter)

    def _header_errors(self) -> Iterator[InputError]:
        seen = set()
        for index, path in self._paths.items():
            repeated = "this column is given twice; keep one" if path in seen else None
            if reason := repeated or objection_to(path):
                yield _error(self._sheet.header, self._names[index], reason)
            seen.add(path)

    def _text_cells(self) -> Iterator[str]:
        numeric = {index for index, path in self._paths.items() if path != ("label",)}
        for row in self._sheet.rows():
            yield from (c for i, c in enumerate(row.cells) if i in numeric and isinstance(c, str))

    def spec_of(self, row: Row) -> tuple[dict[str, Any], list[Any]]:
        """The row's spec, yet to be checked, and its cells for `columns`."""
        width = len(self._names)
        cells: list[Any] = row.cells + [""] * (width - len(row.cells))
        if stray := [c for i, c in enumerate(cells) if c != "" and i >= width]:
            cure = "name its column, or quote cells that hold the separator"
            raise BadInputError.at("", f"{str(stray[0])[:50]!r} is past the last column; {cure}")
        if tidy(str(next(cell for cell in cells if cell != ""))).rstrip(":") in _SUMMARIES:
            raise BadInputError.at("", "this looks like a row of totals; remove it, or rename it")
        given, errors = {}, []
        for index, path in self._paths.items():
            try:
                if cells[index] != "":
                    given[path] = cells[index] = self._value(cells[index], path)
            except (AmbiguousNumberError, BadInputError) as error:
                errors.append(InputError(pointer=pointer_to(path), detail=str(error)))
        if errors:
            raise BadInputError(errors)
        if self._sheet.delimiter and len(row.cells) == 1 < width:
            cure = "remove it if it is a note, or end it with separators"
            raise BadInputError.at("", f"it has 1 cell, and the header has {width}; {cure}")
        return filled(self._template, given), [cells[index] for index in self._kept]

    def _value(self, cell: Cell, path: Path) -> Any:
        if cell == UNCALCULATED:
            cure = "open the file in a spreadsheet, and save it"
            raise BadInputError.at("", f"this formula has no stored result; {cure}")
        if path == ("label",):
            return str(cell)
        if not isinstance(cell, str):
            return cell
        if cell[0] in "[{":
            return normalised(parse_json(cell), path)
        number = self._numbers.read(cell)
        return normalised(cell, path) if number is None else number

    def located(self, row: Row, error: InputError) -> InputError:
        """An error in the row's spec, as one in its cell."""
        for index, path in self._paths.items():
            if f"{error.pointer}/".startswith(pointer_to(path) + "/"):
                return _error(row, self._names[index], error.detail)
        place = error.pointer[1:].replace("/", ".")
        return _error(row, None, ": ".join(filter(None, (place, error.detail))))


def _error(row: Row, column: str | None, cause: str) -> InputError:
    path: Path = ("table", row.number, column) if column else ("table", row.number)
    place = f"row {row.number}" + (f", column {column}" if column else "")
    return InputError(pointer=printable(pointer_to(path)), detail=printable(f"{place}: {cause}"))
