"""Which field each column of a table sets."""

from collections.abc import Iterator, Mapping
from typing import Any

from schemas.errors import BadInputError, InputError, pointer_to, printable
from schemas.hints import suggestion
from schemas.notes import Note
from schemas.tables.cells import Row
from schemas.tables.headers import Headers, Meaning, words_of
from schemas.tables.numbers import is_number
from schemas.tables.paths import (
    Path,
    dotted,
    field_of,
    objection_to,
    parts_of,
    path_of,
    quantity_of,
)
from schemas.tables.sheets import Sheet
from schemas.tables.units import misfit, split_header, unit_named
from schemas.terms.ratios import is_ratio
from schemas.text import tidy

_MOST_PATHS_NAMED = 4
# What a row of units has under a column that has none.
_NO_UNIT = {"", "-", "--", "—", "[-]", "(-)", "[]", "()", "n/a", "none", "text", "unit", "units"}
# In a table of earlier results these are answers, and no requests.
_RESULT_MARKS = {"log10_mean", "ci_low"}
_RESULTS = {"threshold", "threshold_db", "relative_error", "target", "gain_db"}


def key_of(header: str) -> str:
    """As a template's `columns` spells it once it is read."""
    return printable(tidy(header))


def place_in(row: Row, column: str | None, text: str) -> tuple[str, str]:
    """The pointer to a cell or row, and the text with that place before it."""
    path: Path = ("table", row.number, column) if column else ("table", row.number)
    place = f"row {row.number}" + (f", column {column}" if column else "")
    return printable(pointer_to(path)), printable(f"{place}: {text}")


def error_in(row: Row, column: str | None, cause: str) -> InputError:
    pointer, detail = place_in(row, column, cause)
    return InputError(pointer=pointer, detail=detail)


def mapped_paths(
    template: dict[str, Any], columns: Mapping[str, str | None]
) -> dict[str, Path | None]:
    """A template's `columns`, checked."""
    paths: dict[str, Path | None] = {}
    for header, target in columns.items():
        paths[header] = path = None if target is None else parts_of(target)
        if target is None or (path and not objection_to(path)):
            continue
        meaning = Headers(template).meaning(target)
        if not meaning or meaning.kind != "plain" or meaning.counts_from_one:
            reason = f"it may mean {_either(meaning)}" if meaning else objection_to(path or ("",))
            detail = f"{target[:100]!r} is not a path; {reason}"
            raise BadInputError.at(pointer_to(("template", "columns", header)), detail)
        paths[header] = meaning.paths[0]
    return paths


def _either(meaning: Meaning) -> str:
    more = " or others" if len(meaning.paths) > _MOST_PATHS_NAMED else ""
    return " or ".join(map(dotted, meaning.paths[:_MOST_PATHS_NAMED])) + more


class Columns:
    """`paths` holds the columns that set a field, and `literal` those of them that are its path."""

    def __init__(
        self, template: dict[str, Any], mapped: Mapping[str, Path | None], sheet: Sheet
    ) -> None:
        self.names, self._header = sheet.names, sheet.header
        self._mapped, self._headers = mapped, Headers(template, self.names)
        self._holds_results = _RESULT_MARKS.issubset(self.names)
        self._has_ratios = is_ratio(template.get("problem"))
        self.unit_row, below = self._unit_row(next(sheet.rows(), None))
        self.paths: dict[int, Path] = {}
        self.literal: set[int] = set()
        self.notes: list[Note] = []
        self.units = {
            i: split_header(name)[1] or below.get(i, "") for i, name in enumerate(self.names)
        }
        errors = [*self._missing(), *self._resolve(below), *self._misfits(below)]
        if errors:
            raise BadInputError(errors)

    def misfit(self, index: int, unit: str) -> str | None:
        field = field_of(self.paths[index])
        if field == "label":
            return None
        return misfit(unit, field, is_ratio=self._has_ratios and field.startswith("thresholds"))

    def _given(self, name: str) -> Path | None:
        return self._mapped.get(key_of(name), path_of(name))

    def _meaning(self, name: str, unit: str) -> Meaning | None:
        return None if key_of(name) in self._mapped else self._headers.meaning(name, unit)

    def _unit_row(self, row: Row | None) -> tuple[Row | None, dict[int, str]]:
        """The first row, if it has no number, and a unit under a column that may set a field."""
        if row is None or any(not isinstance(c, str) or is_number(c) for c in row.cells):
            return None, {}
        texts = dict(zip(range(len(self.names)), map(str, row.cells), strict=False))
        for index, text in texts.items():
            name, unit = self.names[index], unit_named(text)
            if (
                unit
                and self._given(name) != ("label",)
                and (self._given(name) or self._meaning(name, unit))
            ):
                named = {
                    i: unit_named(t) or t[:40] for i, t in texts.items() if tidy(t) not in _NO_UNIT
                }
                return row, named
        return None, {}

    def _missing(self) -> Iterator[InputError]:
        """Its field would keep the template's value in every row."""
        keys = [key_of(name) for name in self.names if name]
        for header, path in self._mapped.items():
            if path and header not in keys:
                detail = f"the table has no column {header!r}; {suggestion(header, keys)}"
                pointer = pointer_to(("template", "columns", header))
                yield InputError(pointer=printable(pointer), detail=printable(detail))

    def _resolve(self, below: dict[int, str]) -> Iterator[InputError]:
        guessed: dict[int, Meaning] = {}
        for index, name in enumerate(self.names):
            path = self._given(name)
            if path and not objection_to(path):
                self.paths[index] = path
                self.literal |= set() if key_of(name) in self._mapped else {index}
                continue
            meaning = self._meaning(name, unit_named(below.get(index, "")) or "")
            # What starts as a path must be one, but for a unit after it.
            if path and not (meaning and meaning.kind == "plain" and split_header(name)[1]):
                yield error_in(self._header, name, str(objection_to(path)))
            elif meaning and self._holds_results and name in _RESULTS:
                guessed[index] = meaning._replace(kind="suspect")
            elif meaning:
                guessed[index] = meaning
        yield from self._settle(guessed)
        seen: set[Path] = set()
        for index, path in sorted(self.paths.items()):
            if path in seen:
                cause = f"the column for {dotted(path)} is given twice; keep one"
                yield error_in(self._header, self.names[index], cause)
            seen.add(path)

    def _settle(self, guessed: dict[int, Meaning]) -> Iterator[InputError]:
        """A guess gives way to a column that surely sets the same quantity."""
        words = {i: words_of(self.names[i]) for i, m in guessed.items() if m.kind == "plain"}
        starts_at_zero = any("0" in found for found in words.values())
        taken = set(map(quantity_of, self.paths.values()))
        for index, meaning in list(guessed.items()):
            if meaning.kind != "plain" or quantity_of(meaning.paths[0]) in taken:
                continue
            if meaning.counts_from_one and not starts_at_zero:
                earlier = tuple(
                    part - 1 if isinstance(part, int) and str(part) in words[index] else part
                    for part in meaning.paths[0]
                )
                guessed[index] = Meaning("near", [earlier, *meaning.paths])
            else:
                self.paths[index] = guessed.pop(index).paths[0]
        taken = set(map(quantity_of, self.paths.values()))
        for index, meaning in guessed.items():
            name, rivalled = self.names[index], [quantity_of(p) in taken for p in meaning.paths]
            cure = (
                f"it may mean {_either(meaning)}. Give it that name, or map it under the "
                f"template's columns; to keep it as yours, add columns: {{{name[:100]!r}: null}}"
            )
            if meaning.kind == "near" and not any(rivalled):
                unit = self.units[index] and misfit(self.units[index], field_of(meaning.paths[0]))
                cause = f"this is not the name of one field: {cure}"
                yield error_in(self._header, name, f"{unit}. Also, {cause}" if unit else cause)
            elif not all(rivalled):
                self.note("column_copied", index, f"this column was only copied, though {cure}")

    def _misfits(self, below: dict[int, str]) -> Iterator[InputError]:
        for index in self.paths:
            own = "" if index in self.literal else split_header(self.names[index])[1]
            for row, unit in [(self._header, own), (self.unit_row, below.get(index, ""))]:
                if row and (reason := self.misfit(index, unit)):
                    yield error_in(row, self.names[index], reason)

    def note(self, code: str, index: int, text: str) -> None:
        pointer, message = place_in(self._header, self.names[index] or None, text)
        self.notes.append(Note(code=code, pointer=pointer, message=message))
