"""A table, a list of objects or GeoJSON points, all as rows under a header."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from schemas.encodings import decode
from schemas.errors import BadInputError, TooLargeError, pointer_to, printable
from schemas.limits import describe, limits
from schemas.notes import Note
from schemas.reading import Fields, parse_json
from schemas.tables.cells import Cell, Row
from schemas.tables.sheets import Recogniser, read_sheet
from schemas.text import trimmed

MOST_COLUMNS = 1000
_NO_HEADER = (
    "no header names a position. Start the table with a row such as site,latitude,longitude or "
    "x,y, or map your own headers in the spec, as in columns: {Rechts: x, Hoch: y}"
)
_DEGREES = ("crs84", "4326")


@dataclass(frozen=True)
class Source:
    # `cells` or `locations`.
    part: str
    names: list[str]
    rows: Callable[[], Iterator[Row]]
    # What a message calls a row. In a list, the pointer says it all.
    row_word: str = ""
    header_number: int | None = None
    delimiter: str = ""
    notes: list[Note] = field(default_factory=list)
    hidden_columns: Sequence[range] = ()
    # GeoJSON's first two columns are its geometry, in this crs if it names one.
    has_geometry: bool = False
    crs: str | None = None

    def place(self, number: int | None, column: str | None, text: str) -> tuple[str, str]:
        """The pointer to a row, a column or a cell, and the text with that place before it."""
        path: list[str | int] = [self.part, *["features"] * self.has_geometry]
        words = [f"column {column}"] if column and (self.row_word or number is None) else []
        if number is not None:
            path += [number, *["properties"] * (self.has_geometry and bool(column))]
            path += [column] if column else []
            words[:0] = [f"{self.row_word} {number + self.has_geometry}"] if self.row_word else []
        message = ": ".join(filter(None, (", ".join(words), text)))
        return printable(pointer_to(path)), printable(message)

    def refusal(self, number: int | None, column: str | None, text: str) -> BadInputError:
        return BadInputError.at(*self.place(number, column, text))


def source_of(part: str, given: object, encoding: str | None, recognise: Recogniser) -> Source:
    """`given` is a file's bytes, or what the spec itself holds."""
    try:
        if isinstance(given, bytes):
            return _from_file(part, given, encoding, recognise)
        return _from_data(part, given, [])
    except BadInputError as error:
        raise error.within(f"/{part}") from None


def _from_file(part: str, raw: bytes, encoding: str | None, recognise: Recogniser) -> Source:
    if len(raw) > limits().max_map_table_bytes:
        raise TooLargeError.at("", f"the size in bytes is above {describe('max_map_table_bytes')}")
    start = (
        raw[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").translate(None, b" \t\r\n")
    )
    if start.startswith((b"{", b"[{", b"[[")):
        text, notes = decode(raw, encoding)
        return _from_data(part, parse_json(text), _placed(notes, part))
    sheet, notes = read_sheet(raw, encoding, recognise, _NO_HEADER)
    if len(sheet.names) > MOST_COLUMNS and any(sheet.names[MOST_COLUMNS:]):
        raise TooLargeError.at("", f"there are over {MOST_COLUMNS:,} columns; remove some")
    grid = sheet.grid
    return Source(
        part,
        sheet.names[:MOST_COLUMNS],
        sheet.rows,
        "row",
        sheet.header.number,
        grid.delimiter,
        _placed(notes, part),
        grid.hidden_columns,
    )


def _placed(notes: list[Note], part: str) -> list[Note]:
    return [note.model_copy(update={"pointer": f"/{part}"}) for note in notes]


def _from_data(part: str, data: Any, notes: list[Note]) -> Source:
    if type(data) is list:
        objects = [_listed(item, index) for index, item in enumerate(data)]
        names = _names_in(objects)
        return Source(part, names, lambda: _rows(objects, names), notes=notes)
    top = _members(data)
    features = [data] if top.get("type") == "Feature" else top.get("features")
    if type(features) is not list:
        raise BadInputError.at("", "give a list, GeoJSON points, or the name of a table")
    points = [_point(feature, index) for index, feature in enumerate(features)]
    objects = [_members(_members(feature).get("properties")) for feature in features]
    names = _names_in(objects)

    def rows() -> Iterator[Row]:
        for point, row in zip(points, _rows(objects, names), strict=True):
            yield row._replace(cells=point + row.cells)

    # GeoJSON before RFC 7946 could name a crs, and GIS programs still write one.
    crs = str(_members(_members(top.get("crs")).get("properties")).get("name") or "")
    return Source(
        part,
        ["geometry.0", "geometry.1", *names],
        rows,
        "feature",
        notes=notes,
        has_geometry=True,
        crs=None if not crs or crs.lower().rpartition(":")[2] in _DEGREES else crs,
    )


def _members(value: object) -> dict[str, Any]:
    return dict(value) if isinstance(value, Fields) else {}


def _listed(item: object, index: int) -> dict[str, Any]:
    if type(item) is list and len(item) in (2, 3):
        return dict(zip(("x", "y", "height_m"), item, strict=False))
    if not isinstance(item, Fields):
        raise BadInputError.at(f"/{index}", "give an object with named fields, such as x and y")
    if len(members := dict(item)) < len(item):
        raise BadInputError.at(f"/{index}", "a field is given twice; keep one")
    return members


def _point(feature: object, index: int) -> list[Cell]:
    geometry = _members(_members(feature).get("geometry"))
    kind, position = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and type(position) is list and len(position) == 1:
        kind, position = "Point", position[0]
    if kind != "Point" or type(position) is not list or len(position) < 2:
        detail = f"give a Point with two coordinates, not {str(kind or 'nothing')[:30]}"
        raise BadInputError.at(f"/features/{index}/geometry", detail)
    return [_cell(value) for value in position[:2]]


def _names_in(objects: list[dict[str, Any]]) -> list[str]:
    names = list(dict.fromkeys(name for members in objects for name in members))
    if len(names) > MOST_COLUMNS:
        raise TooLargeError.at("", f"there are over {MOST_COLUMNS:,} fields; remove some")
    return [name.encode(errors="replace").decode() for name in names]


def _rows(objects: list[dict[str, Any]], names: list[str]) -> Iterator[Row]:
    for index, members in enumerate(objects):
        yield Row(index, [_cell(members.get(name)) for name in names])


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return trimmed(value).encode(errors="replace").decode()
    if value is None or value != value:  # pandas writes a missing value as NaN
        return ""
    return value if type(value) in (int, float) else json.dumps(value)
