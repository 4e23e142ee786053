"""A column's name as a path into a spec, and a cell put at that path."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from schemas.base import suggestion
from schemas.errors import BadInputError, pointer_to
from schemas.job import POINT_FIELDS, JobSpec
from schemas.text import tidy

Path = tuple[str | int, ...]

_SEPARATORS = re.compile(r"\s*(?:[./\[\]]\s*)+")
# A cell that gives one of these replaces whichever of them the template gives.
_ALTERNATIVES = [POINT_FIELDS, ("relative_error", "replications")]


def path_of(name: str) -> Path | None:
    """None for a column of the user's own."""
    parts = ["_".join(part.split()) for part in _SEPARATORS.split(tidy(name[:200])) if part]
    if not parts or parts[0] not in JobSpec.model_fields:
        return None
    return tuple(int(part) if part.isdecimal() else part for part in parts)


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


@cache
def _job_schema() -> dict[str, Any]:
    return JobSpec.model_json_schema()


def _forms(schema: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if "$ref" in schema:
        schema = _job_schema()["$defs"][schema["$ref"].rpartition("/")[2]]
    yield schema
    for member in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from _forms(member)


def objection_to(path: Path) -> str | None:
    """Why no spec has this path."""
    schemas = [_job_schema()]
    for depth, part in enumerate(path):
        forms, parent = [form for schema in schemas for form in _forms(schema)], path[:depth]
        fields = [form["properties"] for form in forms if "properties" in form]
        items = [form["items"] for form in forms if "items" in form]
        schemas = items if isinstance(part, int) else [f[part] for f in fields if part in f]
        if schemas:
            continue
        if fields:
            names = sorted({name for found in fields for name in found})
            return f"{dotted(parent)} has no field {part!r}; {suggestion(str(part), names)}"
        if items:
            return f"{dotted(parent)} is a list; give a position from 0, as in {dotted(parent)}.0"
        return f"{dotted(parent)} has no parts; name the column {dotted(parent)}"
    return None


def filled(template: dict[str, Any], cells: dict[Path, Any]) -> dict[str, Any]:
    """The template with the cells put in. It shares the parts that no cell changes."""
    spec = template
    # In order, so that a list grows one item at a time, and a whole comes before its parts.
    for path in sorted(cells, key=lambda path: [(isinstance(p, str), p) for p in path]):
        spec = _with_cell(spec, path, 0, cells)
    return spec


def _with_cell(node: Any, path: Path, depth: int, cells: dict[Path, Any]) -> Any:
    if depth == len(path):
        return cells[path]
    part = path[depth]
    if isinstance(part, int):
        items = list(node) if isinstance(node, list) else [] if node is None else [node]
        if part > len(items):
            missing = dotted((*path[:depth], len(items)))
            raise BadInputError.at(pointer_to(path), f"{missing} is missing; positions start at 0")
        items += [None] * (part == len(items))
        items[part] = _with_cell(items[part], path, depth + 1, cells)
        return items
    fields = dict(node) if isinstance(node, dict) else {"name": node} if node else {}
    plain = part.removesuffix("_db")
    for rival in next((names for names in _ALTERNATIVES if part in names), (plain, f"{plain}_db")):
        if rival != part and rival in fields and (*path[:depth], rival) not in cells:
            del fields[rival]
    fields[part] = _with_cell(fields.get(part), path, depth + 1, cells)
    return fields
