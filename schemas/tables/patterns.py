"""Rows that differ from an accepted row only in ordinary numbers, and so need no full check.

Most sheets vary a few levels and spreads. Within the ranges below, no such number can make a good
job bad, or change its notes. So one row is checked in full, and its spec, with a hole for each of
those numbers, serves every row of the same shape. Any other cell is part of the shape.
"""

import json
import re
import secrets
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from schemas.job import MOST_LABEL_CHARACTERS, JobSpec
from schemas.notes import Note
from schemas.tables.paths import LABEL, SEED, Path

_DECIBELS, _POWER = (-300, 300), (1e-30, 1e30)
# Each lies well within what every family with that field takes. None holds a value that changes
# a term's kind, as a σ of 0 or an activity of 1 does.
ORDINARY: dict[str, tuple[float, float]] = {
    **{
        f"{name}_{unit}": _DECIBELS
        for name in ("mu", "mean", "noise", "thresholds")
        for unit in ("db", "dbm")
    },
    **dict.fromkeys(("mean", "noise", "thresholds", "weight", "scale"), _POWER),
    **dict.fromkeys(("sigma_db", "shadowing_sigma_db"), (0.001, 40)),
    "sigma": (0.001, 10),
    "k": (0.001, 1e4),
    "k_db": (-30, 40),
    "m": (0.1, 100),
    "activity": (1e-6, 1 - 1e-6),
    "targets": (1e-100, 1 - 1e-6),
}
_NOT_ORDINARY = (1.0, 0.0)
# Whether an expectation is finite depends on its numbers.
_PROBLEMS = ("sum", "diversity", "sinr")
# Bounds the memory that a sheet of ever new shapes can take.
_MOST_CHARACTERS_KEPT = 5_000_000
_quoted = json.JSONEncoder(ensure_ascii=False).encode


class Pattern(NamedTuple):
    """An accepted spec in JSON, with `{0}`, `{1}` and so on for a row's own values."""

    text: str
    notes: list[Note]


class Shape(NamedTuple):
    """A row's cells, parted into those that a pattern has holes for and the rest."""

    holes: tuple[Path, ...]
    others: str


class Patterns:
    def __init__(self, paths: Iterable[Path]) -> None:
        self._ranges = {path: _range_of(path) for path in paths}
        # Making a pattern costs as much as a check, so it waits for a shape's second row.
        self._seen: set[Hashable] = set()
        self._known: dict[Shape, Pattern | None] = {}
        self._room = _MOST_CHARACTERS_KEPT

    def parted(self, given: Mapping[Path, Any], seed: int) -> tuple[Shape, list[object]]:
        """The row's shape, and what goes into its holes. `seed` serves if no cell gives one."""
        holes: list[Path] = [SEED]
        values: list[object] = [seed]
        others = []
        for path, value in given.items():
            low, high = self._ranges[path]
            if type(value) in (float, int) and low <= value <= high:
                holes.append(path)
                values.append(float(value))
            elif path == LABEL and len(value) <= MOST_LABEL_CHARACTERS and value.isprintable():
                holes.append(path)
                values.append(_quoted(value))
            elif path == SEED and type(value) is int and 0 <= value < 2**64:
                values[0] = value
            else:
                others.append((path, value))
        return Shape(tuple(holes), repr(others)), values

    def find(self, shape: Shape) -> Pattern | None:
        return self._known.get(shape)

    def learn(self, shape: Shape, values: list[object], spec: JobSpec, notes: list[Note]) -> None:
        """From a row of that shape that was checked in full, and accepted."""
        if shape in self._known or self._room < 0:
            return
        if hash(shape) not in self._seen:
            self._seen.add(hash(shape))
            return
        text = _with_holes(spec, shape.holes, values) if _numbers_cannot_matter(spec) else ""
        self._known[shape] = Pattern(text, notes) if text else None
        self._room -= len(text) + len(repr(shape))


def _range_of(path: Path) -> tuple[float, float]:
    field = next(part for part in reversed(path) if isinstance(part, str))
    is_in_reach = path[0] in ("problem", field)
    return ORDINARY.get(field, _NOT_ORDINARY) if is_in_reach else _NOT_ORDINARY


def _numbers_cannot_matter(spec: JobSpec) -> bool:
    """A named estimator may need equal terms, and a correlation one law, such as m = 1."""
    if spec.problem.type not in _PROBLEMS or spec.estimator.name != "auto":
        return False
    parts = list(_objects(spec.as_run()["problem"]))
    is_correlated = any("correlation" in name for part in parts for name in part)
    return not is_correlated or all(p.get("family", "lognormal") == "lognormal" for p in parts)


def _objects(value: object) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _objects(item)


def _with_holes(spec: JobSpec, holes: tuple[Path, ...], values: list[object]) -> str:
    """The empty text if some value does not stand in the spec where its cell put it."""
    written, mark = spec.as_run(), secrets.token_hex(16)
    for number, (path, value) in enumerate(zip(holes, values, strict=True)):
        holder: Any = written
        try:
            for part in path[:-1]:
                holder = holder[part]
            place = path[-1]
            if holder[place] == [value]:  # one threshold is held as a list
                holder, place = holder[place], 0
        except (LookupError, TypeError):
            return ""
        if _quoted(holder[place]) != str(value):
            return ""
        holder[place] = f"{mark}{number}"
    text = json.dumps(written, ensure_ascii=False, separators=(",", ":"))
    return re.sub(rf'"{mark}(\d+)"', r"{\1}", text.replace("{", "{{").replace("}", "}}"))
