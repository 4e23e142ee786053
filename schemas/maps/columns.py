"""Which field each column of a list of cells or locations sets."""

import re
from collections.abc import Collection, Mapping

from schemas.errors import BadInputError, pointer_to
from schemas.hints import suggestion
from schemas.maps.headers import (
    CELL_FIELDS,
    POSITIONS,
    TEXTS,
    Meaning,
    meaning_of,
    unit_of_field,
    words_and_unit,
)
from schemas.maps.sources import Source
from schemas.maps.spec import POWERS
from schemas.notes import Note
from schemas.tables.columns import key_of

Mapped = Mapping[str, str | None]

_SURENESS = {"exact": 0, "plain": 1, "weak": 2}
# At a location, the receiver's height is the height. In a list of cells it is another thing.
_RECEIVER = re.compile(r"^(rx|receiver|ue|user)[\s_]*", re.IGNORECASE)
_TILTS = ("mechanical_tilt_deg", "electrical_tilt_deg")
# A column of any of these settles a doubt about the first.
_ALIKE = {
    "power_dbm": (*POWERS, "erp_dbm"),
    "eirp_dbm": ("eirp_dbm", "erp_dbm"),
    **dict.fromkeys(POSITIONS, POSITIONS),
}


def check_mapping(mapped: Mapped) -> None:
    for header, target in mapped.items():
        if target is not None and target not in CELL_FIELDS:
            meaning = meaning_of(target)
            hint = suggestion(target, CELL_FIELDS)
            if meaning and meaning.kind == "plain":
                hint = f"did you mean {meaning.field!r}?"
            detail = f"a cell has no field {target[:100]!r}; {hint}"
            raise BadInputError.at(pointer_to(("columns", header)), detail)


def meaning_under(mapped: Mapped, header: str, fields: Collection[str]) -> Meaning | None:
    is_for_cells = "site" in fields
    if key_of(header) not in mapped:
        meaning = meaning_of(header if is_for_cells else _RECEIVER.sub("", header))
    elif field := mapped[key_of(header)]:
        meaning = Meaning("exact", field, words_and_unit(header)[1] or unit_of_field(field), -1)
    else:
        return None
    return meaning if meaning and (meaning.field in fields or is_for_cells) else None


class Columns:
    """`used` holds the meaning of each column that sets a field, by its index."""

    def __init__(
        self, source: Source, mapped: Mapped, fields: Collection[str], *, has_crs: bool
    ) -> None:
        self._source = source
        self.notes: list[Note] = []
        # For a field that no column sets, a header that might.
        self.candidates: dict[str, str] = {}
        found = {
            index: meaning
            for index, name in enumerate(source.names)
            if name and (meaning := meaning_under(mapped, name, fields))
        }
        if source.has_geometry:
            axes = ("x", "y") if source.crs or has_crs else ("longitude", "latitude")
            found = {i: m for i, m in found.items() if m.field not in POSITIONS}
            found |= {index: Meaning("exact", axis) for index, axis in enumerate(axes)}
        self.used = self._without_rivals({i: m for i, m in found.items() if m.kind in _SURENESS})
        self._doubt({i: m for i, m in found.items() if m.kind not in _SURENESS})
        self.axes = self._axes(has_crs)
        self._drop(set(POSITIONS) - set(self.axes))
        if "tilt_deg" in self.fields:
            for index in self._drop(_TILTS):
                self.note("column_ignored", index, "this was ignored: another has the whole tilt")
        for index, meaning in self.used.items():
            if meaning.kind == "weak":
                self.note("column_guessed", index, f"read as {meaning.field}, {meaning.advice}")
            if any(index in hidden for hidden in source.hidden_columns):
                self.note("hidden_column", index, "this column is hidden, and was used")

    @property
    def fields(self) -> set[str]:
        return {meaning.field for meaning in self.used.values()}

    def note(self, code: str, index: int, text: str) -> None:
        source = self._source
        pointer, message = source.place(source.header_number, source.names[index], text)
        self.notes.append(Note(code=code, pointer=pointer, message=message))

    def refusal(self, index: int | None, text: str) -> BadInputError:
        name = None if index is None else self._source.names[index]
        return self._source.refusal(self._source.header_number, name, text)

    def _drop(self, fields: Collection[str]) -> list[int]:
        dropped = [index for index, meaning in self.used.items() if meaning.field in fields]
        for index in dropped:
            del self.used[index]
        return dropped

    def _without_rivals(self, found: dict[int, Meaning]) -> dict[int, Meaning]:
        def order(index: int) -> tuple[int, int]:
            meaning = found[index]
            is_ranked = meaning.field in TEXTS or meaning.kind == "exact"
            return _SURENESS[meaning.kind], meaning.rank * is_ranked

        best: dict[str, int] = {}
        for index in sorted(found, key=order):
            field = found[index].field
            first = best.setdefault(field, index)
            if first == index:
                continue
            names = self._source.names
            if order(first) == order(index):
                cure = f"remove one, or ignore it with columns: {{{names[index][:100]!r}: null}}"
                raise self.refusal(index, f"this and {names[first]!r} both give {field}; {cure}")
            if field not in TEXTS and found[index].kind == "plain":
                self.note("column_ignored", index, f"this was ignored: {names[first]!r} is {field}")
        return {index: found[index] for index in sorted(best.values())}

    def _doubt(self, doubtful: dict[int, Meaning]) -> None:
        for index, meaning in doubtful.items():
            if self.fields.intersection(_ALIKE.get(meaning.field, [meaning.field])):
                continue
            name = self.candidates[meaning.field] = repr(self._source.names[index][:100])
            cure = f"to use it, add columns: {{{name}: {meaning.field}}}"
            if meaning.kind == "near":
                text = f"this may mean {meaning.field}; {cure}; to ignore it, map it to null"
                raise self.refusal(index, text)
            if not meaning.advice or meaning.advice.startswith("if"):
                cure = f"{cure} {meaning.advice}".strip()
            else:
                cure = meaning.advice
            self.note("column_ignored", index, f"this was ignored; {cure}")

    def _axes(self, has_crs: bool) -> tuple[str, str]:
        """Of a table that has both kinds of position, x and y are used if their crs is known."""
        pairs = [("x", "y"), ("longitude", "latitude")]
        for pair in pairs if has_crs else reversed(pairs):
            if self.fields.issuperset(pair):
                return pair
        names = ", ".join(repr(name) for name in self._source.names[:30] if name)
        raise self.refusal(
            None,
            f"there is no position among {names}; give x and y, or latitude and longitude, or map "
            "your own headers, as in columns: {Rechts: x, Hoch: y}",
        )
