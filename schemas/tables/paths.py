"""Dotted paths into a spec: which exist, and a cell put at one."""

import re
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import Any

from schemas.errors import BadInputError, pointer_to
from schemas.hints import suggestion
from schemas.job import JobSpec
from schemas.text import tidy

Path = tuple[str | int, ...]
Schema = dict[str, Any]
LABEL: Path = ("label",)
SEED: Path = ("seed",)

_SEPARATORS = re.compile(r"\s*(?:[./\[\]]\s*)+")
# Besides a field's own forms in dB, these stand in for one another.
_STANDS_FOR = {
    "targets": "thresholds",
    "replications": "relative_error",
    "rate": "mean",
    "mean_count": "count",
    "spacing_wavelengths": "adjacent",
}
_LEVELS = ("mean", "mu", "scale")
# A word in one of these fields is short for an object with that name.
_NAMED = ("estimator", "function")


def parts_of(name: str) -> Path:
    parts = ["_".join(part.split()) for part in _SEPARATORS.split(tidy(name[:200])) if part]
    return tuple(int(part) if part.isdecimal() else part for part in parts)


def path_of(name: str) -> Path | None:
    """None unless the name starts with a field of the spec."""
    parts = parts_of(name)
    return parts if parts and parts[0] in JobSpec.model_fields else None


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


def field_of(path: Path) -> str:
    """The field whose value the path leads to, or into."""
    names = (part for part in reversed(path) if isinstance(part, str))
    return next(name for name in names if name not in ("from", "to", "step"))


def without_unit(field: str) -> str:
    return field.removesuffix("_dbm").removesuffix("_db")


@cache
def _quantity(field: str) -> str:
    return _STANDS_FOR.get(without_unit(field), without_unit(field))


def quantity_of(path: Path) -> Path:
    """The same for all paths that replace one another."""
    return tuple(_quantity(part) if isinstance(part, str) else part for part in path)


def is_power(path: Path) -> bool:
    return len(path) > 1 and quantity_of(path)[-1] in (*_LEVELS, "noise")


def lacks_power(spec: Any, path: Path) -> bool:
    """Whether the object that the path leads into is there, with no form of that power."""
    for part in path[:-1]:
        try:
            spec = spec[part]
        except (LookupError, TypeError):
            return False
    forms = ("noise",) if quantity_of(path)[-1] == "noise" else (*_LEVELS, "omega")
    return isinstance(spec, dict) and not any(_quantity(name) in forms for name in spec)


@cache
def job_schema() -> Schema:
    return JobSpec.model_json_schema()


def forms_of(schemas: Iterable[Schema]) -> Iterator[Schema]:
    """Each schema, and every member of its unions."""
    for schema in schemas:
        if "$ref" in schema:
            schema = job_schema()["$defs"][schema["$ref"].rpartition("/")[2]]
        yield schema
        yield from forms_of(schema.get("anyOf", []) + schema.get("oneOf", []))


def distinct(schemas: Iterable[Schema]) -> list[Schema]:
    return list({id(schema): schema for schema in schemas}.values())


def objection_to(path: Path) -> str | None:
    """Why no spec has this path."""
    schemas = [job_schema()]
    for depth, part in enumerate(path):
        forms, parent = distinct(forms_of(schemas)), dotted(path[:depth])
        fields = [form["properties"] for form in forms if "properties" in form]
        items = [form["items"] for form in forms if "items" in form]
        schemas = items if isinstance(part, int) else [f[part] for f in fields if part in f]
        if schemas:
            continue
        if fields:
            names = sorted({name for found in fields for name in found})
            return f"{parent or 'a job'} has no field {part!r}; {suggestion(str(part), names)}"
        if items:
            return f"{parent} is a list; give a position from 0, as in {parent}.0"
        return f"{parent} has no parts; name the column {parent}"
    return None


def filled(template: dict[str, Any], cells: dict[Path, Any]) -> dict[str, Any]:
    """The template with the cells put in. It shares the parts that no cell changes."""
    spec = template
    # In order, so that a list grows one item at a time, and a whole comes before its parts.
    for path in _in_order(tuple(cells)):
        spec = _with_cell(spec, path, 0, cells)
    return spec


@lru_cache(maxsize=64)
def _in_order(paths: tuple[Path, ...]) -> list[Path]:
    return sorted(paths, key=lambda path: [(isinstance(part, str), part) for part in path])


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
    if not isinstance(node, dict):
        node = {"name": node} if node and path[depth - 1] in _NAMED else {}
    # A cell replaces the template's other forms of its quantity, but not another cell.
    quantity = _quantity(part)
    fields = {
        name: value
        for name, value in node.items()
        if name == part or _quantity(name) != quantity or (*path[:depth], name) in cells
    }
    fields[part] = _with_cell(fields.get(part), path, depth + 1, cells)
    return fields
