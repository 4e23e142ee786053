"""What a header may mean, when it is not a path as the manual writes them.

A header is split into words, and walked down the spec's schema from each object of the template.
The template narrows the walk: `noise_db` means nothing to a diversity problem.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any, Literal, NamedTuple

from schemas.errors import TAGS
from schemas.hints import is_slip
from schemas.tables.paths import Path, Schema, distinct, forms_of, job_schema, without_unit
from schemas.tables.units import is_decibels, split_header
from schemas.text import tidy

Words = tuple[str, ...]

_MOST_WORDS = 16
# Past this many objects in a template, a header must name its way to the rest.
_MOST_STARTS = 64
_SHORTEST_ABBREVIATION = 3
_SINGULARS = {
    "thresholds": "threshold",
    "targets": "target",
    "gains": "gain",
    "interferers": "interferer",
    "branches": "branch",
    "terms": "term",
    "hops": "hop",
    "factors": "factor",
    "components": "component",
    "σ": "sigma",
    "μ": "mu",
    "µ": "mu",
}
_NUMBERED = re.compile(r"(interferer|branch|term|hop|factor|component)[\W_]*[1-9]")
_KIN = {
    "interferer": {"interference"},
    "sigma": {"std", "sd", "stdev", "stddev", "deviation"},
    "mean": {"mu"},
    "mu": {"mean"},
}
# After a term's name these mean its level, as in "Signal power (dBm)".
_LEVELS = {"level", "power", "strength", "median", "avg", "average", "floor"}
_RATIOS = {"sinr", "snr", "sir"}
# Alone, any other field's name is an everyday word, and not worth a note.
_TELLING = {"noise", "target", "select", "largest", "rings", "correlation", "combining", "sigma"}


class Meaning(NamedTuple):
    """`plain` is read, `near` is refused, and `suspect` is copied with a note."""

    kind: Literal["plain", "near", "suspect"]
    paths: list[Path]
    # "Interferer 1" is the first to most people, and the second in a path.
    counts_from_one: bool = False


@dataclass(frozen=True)
class _Place:
    """A part of a spec: its possible schemas, and what the template has there."""

    path: Path
    schemas: Sequence[Schema]
    data: Any
    varying_tags: frozenset[str]

    @cached_property
    def forms(self) -> list[Schema]:
        forms = distinct(forms_of(self.schemas))
        data = self.data if isinstance(self.data, dict) else {}
        for tag in set(TAGS) - self.varying_tags:
            kind = data.get(tag, self.data if isinstance(self.data, str) else None)
            if chosen := [form for form in forms if kind and kind in _values(form, tag)]:
                return chosen
        return forms

    @cached_property
    def fields(self) -> dict[str, "_Place"]:
        found: dict[str, list[Schema]] = {}
        for form in self.forms:
            for name, schema in form.get("properties", {}).items():
                found.setdefault(name, []).append(schema)
        data = self.data if isinstance(self.data, dict) else {}
        return {
            name: _Place((*self.path, name), schemas, data.get(name), self.varying_tags)
            for name, schemas in found.items()
            if name != "gains_db" or self._takes_gains
        }

    @property
    def _takes_gains(self) -> bool:
        """In any other sheet, a column of gains is the user's own: an antenna's, say."""
        problem = self.data.get("problem")
        return isinstance(problem, dict) and problem.get("type") == "expectation"

    @cached_property
    def item_schemas(self) -> list[Schema]:
        """Empty unless this is a list of objects."""
        items = [form["items"] for form in self.forms if "items" in form]
        return items if any("properties" in form for form in forms_of(items)) else []

    def item(self, index: int) -> "_Place":
        data = self.data[index] if isinstance(self.data, list) and index < len(self.data) else None
        return _Place((*self.path, index), self.item_schemas, data, self.varying_tags)

    @cached_property
    def items(self) -> list["_Place"]:
        count = len(self.data) if isinstance(self.data, list) and self.item_schemas else 0
        return [self.item(index) for index in range(min(count, _MOST_STARTS))]

    @cached_property
    def objects_within(self) -> list["_Place"]:
        return list(islice(self._objects(), _MOST_STARTS))

    def _objects(self) -> Iterator["_Place"]:
        for child in [*self.items, *self.fields.values()]:
            if isinstance(child.data, dict):
                yield child
            if isinstance(child.data, dict | list):
                yield from child._objects()

    @property
    def takes_a_cell(self) -> bool:
        return any(
            form.get("type") in ("number", "integer", "string", "boolean") for form in self.forms
        )


def _values(form: Schema, tag: str) -> list[Any]:
    schema = form.get("properties", {}).get(tag, {})
    return [schema["const"]] if "const" in schema else list(schema.get("enum", []))


def words_of(name: str) -> Words:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("dB", " db"))
    spaced = re.sub(r"(?<=[a-z]{2})(dbm?)\b", r" \1", tidy(spaced).replace("_", " "))
    words = re.findall(r"[^\W\d]+|[0-9]{1,9}", spaced)
    return tuple("db" if word == "dbm" else _SINGULARS.get(word, word) for word in words)


_field_words = cache(words_of)


def _resembles(word: str, known: str) -> bool:
    is_short_for = len(word) >= _SHORTEST_ABBREVIATION and known.startswith(word)
    return word == known or is_short_for or word in _KIN.get(known, ()) or is_slip(word, known)


def _walk(place: _Place, words: Words, *, loose: bool, named: bool = False) -> Iterator[Path]:
    """The paths that the words spell from here. `named` says that earlier words led here."""
    if not words:
        if place.takes_a_cell:
            yield place.path
        return
    if place.item_schemas:
        numbered = words[0].isdecimal()
        for item in [place.item(int(words[0]))] if numbered else place.items or [place.item(0)]:
            yield from _walk(item, words[numbered:], loose=loose, named=named)
    # "Signal mean (dB)" may mean that of a term within the signal.
    may_skip = loose and named and "family" in place.fields
    for inner in [place, *(place.objects_within if may_skip else ())]:
        if loose and named and words[-1] == "db" and _LEVELS.issuperset(words[:-1]):
            yield from (inner.fields[f].path for f in ("mean_db", "mu_db") if f in inner.fields)
        yield from _walk_fields(inner, words, loose=loose)


def _walk_fields(place: _Place, words: Words, *, loose: bool) -> Iterator[Path]:
    for name, child in place.fields.items():
        known = _field_words(name)
        if loose and name == "shadowing_sigma_db" and words == ("shadowing", "db"):
            yield child.path
        start = words[: len(known)]
        if name.endswith("_dbm") or len(start) < len(known):
            continue
        if start == known or (loose and all(map(_resembles, start, known))):
            yield from _walk(child, words[len(known) :], loose=loose, named=True)


class Headers:
    def __init__(self, template: dict[str, Any], others: Sequence[str] = ()) -> None:
        """`others` are the table's headers: one that sets a family frees it from the template's."""
        ends = (words_of(name[:200]) for name in others)
        varying = frozenset(words[-1] for words in ends if len(words) > 1)
        self._root = _Place((), [job_schema()], {"estimator": "auto"} | template, varying)
        self._top = [self._root, *(self._root.fields[f] for f in ("problem", "stop", "estimator"))]
        self._deeper = self._root.fields["problem"].objects_within
        self._known: dict[tuple[str, str], Meaning | None] = {}

    def meaning(self, header: str, unit: str = "") -> Meaning | None:
        """`unit` is one that stands under the header."""
        if (header, unit) not in self._known:
            self._known[header, unit] = self._meaning(header, unit)
        return self._known[header, unit]

    def _paths(self, words: Words, *, loose: bool = False) -> list[Path]:
        if not 0 < len(words) <= _MOST_WORDS or not _could_start_a_path(words[0]):
            return []
        for starts in (self._top, self._deeper):
            if words[0].isdecimal():  # no field's name starts so
                starts = [start for start in starts if start.item_schemas]
            if found := [path for start in starts for path in _walk(start, words, loose=loose)]:
                return list(dict.fromkeys(found))
        return []

    def _meaning(self, header: str, unit_below: str) -> Meaning | None:
        name, unit = split_header(header)
        unit, words = unit or unit_below, words_of(name)
        if is_decibels(unit) and words[-1:] != ("db",):
            words = (*words, "db")
        paths = self._paths(words)
        if unit and not is_decibels(unit) and unit not in ("%", "linear"):
            near = self._paths((*words, "db"), loose=len(words) > 1) + paths
            return Meaning("near", near) if near else None
        if len(words) == 1:
            return self._one_word(words[0], paths, unit)
        if len(paths) == 1:
            is_path = "." in name or unit == "linear"
            twin = None if is_path else self._in_decibels(paths[0])
            if twin := twin or self._own_deviation(paths[0]):
                return Meaning("near", [twin, *paths])
            numbered = _NUMBERED.search(name.lower())
            return Meaning("plain", paths, counts_from_one=bool(numbered))
        bare = tuple(word for word in words if word not in _LEVELS | _RATIOS)
        is_qualified = bare[:1] in (("threshold",), ("noise",)) and bare[-1] in ("db", "threshold")
        if near := paths or self._paths(words, loose=True) or self._paths(bare * is_qualified):
            return Meaning("near", near)
        return self._with_extra_words(words[:_MOST_WORDS])

    def _one_word(self, word: str, paths: list[Path], unit: str) -> Meaning | None:
        """An everyday word is the user's own, even if a field has that name."""
        template = self._root.data
        if word == "target" and template.get("targets") is not None:
            return Meaning("plain", paths)
        if word == "activity" and paths:
            given = [path for path in paths if word in self._holder_of(path)]
            if given:
                return Meaning("plain" if len(given) == 1 else "near", given)
            return Meaning("suspect", paths)
        if word == "threshold":
            twin = None if unit == "linear" else self._in_decibels(paths[0])
            return Meaning("near", [twin, *paths]) if twin else Meaning("plain", paths)
        if is_slip(word, "threshold") or is_slip(word, "thresholds"):
            return Meaning("near", [("thresholds_db",), ("thresholds",)])
        if paths and word in _TELLING:
            return Meaning("suspect", [self._in_decibels(path) or path for path in paths])
        return None

    def _with_extra_words(self, words: Words) -> Meaning | None:
        """Such as `old_threshold_db`."""
        for size in range(len(words) - 1, 1, -1):
            for start in range(len(words) - size + 1):
                if paths := self._paths(words[start : start + size]):
                    return Meaning("suspect", paths)
        if words[-1:] == ("db",) and len(words) > 2:
            paths = self._paths((words[0], "db")) if words[0] == "threshold" else []
            return Meaning("suspect", paths) if paths else None
        return None

    def _holder_of(self, path: Path) -> dict[str, Any]:
        """The template's object that the path's last field is in; empty if there is none."""
        node = self._root.data
        for part in path[:-1]:
            try:
                node = node[part]
            except (LookupError, TypeError):
                return {}
        return node if isinstance(node, dict) else {}

    def _own_deviation(self, path: Path) -> Path | None:
        """A lognormal is shadowing already, so its "shadowing sigma" may well be its own."""
        term = self._holder_of(path)
        is_added = path[-1] == "shadowing_sigma_db" and path[-1] not in term
        return (*path[:-1], "sigma_db") if is_added and term.get("family") == "lognormal" else None

    def _in_decibels(self, path: Path) -> Path | None:
        """A linear field's twin, if the template gives that: a bare number may be either."""
        node, field = self._holder_of(path), str(path[-1])
        given = any(f"{field}_{u}" in node for u in ("db", "dbm"))
        return (*path[:-1], f"{field}_db") if given and without_unit(field) == field else None


@cache
def _first_words() -> frozenset[str]:
    forms = [job_schema(), *job_schema()["$defs"].values()]
    return frozenset(words_of(name)[0] for form in forms for name in form.get("properties", {}))


def _could_start_a_path(word: str) -> bool:
    """Only a short cut: most of a sheet's cells are tried as headers, and few come near."""
    return word.isdecimal() or any(
        _resembles(word, known) for known in _first_words() if known[0] == word[0] or known in _KIN
    )
