"""From the bytes of a spec, in JSON or YAML, to an accepted job."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from schemas.base import Spec
from schemas.encodings import decode
from schemas.errors import (
    BadInputError,
    InputError,
    TooLargeError,
    UnreadableError,
    explain,
    pointer_to,
    printable,
)
from schemas.job import JobSpec
from schemas.limits import describe, limits
from schemas.notes import Note
from schemas.terms.size import TOO_DEEP
from schemas.text import tidy, typed

# A JSON string, or one character that a word processor puts in place of a minus or a space.
_STRING_OR_TYPOGRAPHY = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\u2212\u2013\u00a0]', re.DOTALL)
_PLAIN = {"\u2212": "-", "\u2013": "-", "\u00a0": " "}
_MERGE_KEY = "<<"


class Fields(list[tuple[str, Any]]):
    """An object's fields in order, so that a repeated one is seen."""


Model = TypeVar("Model", bound=Spec)
_Hook = Callable[[list[tuple[str, Any]]], object]


def read_spec(raw: bytes) -> JobSpec:
    return accept(read_noted(raw)[0])


def validated(model: type[Model], data: object) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise explain(error, data) from None


def accept(data: object) -> JobSpec:
    spec = validated(JobSpec, data)
    if objections := spec.objections():
        raise BadInputError(InputError(pointer=at, detail=why) for at, why in objections.items())
    return spec


def read_noted(
    raw: bytes,
    size_limit: str = "max_job_bytes",
    hook: _Hook = Fields,
    normalise: Callable[[Any, tuple[()]], Any] | None = None,
) -> tuple[Any, list[Note]]:
    """The data, and the notes on how its bytes were read."""
    if len(raw) > getattr(limits(), size_limit):
        raise TooLargeError.at("", f"the size in bytes is above {describe(size_limit)}")
    text, notes = decode(raw)
    if not (text := text.rstrip()):
        raise UnreadableError.at("", "this is empty; give a spec in JSON or YAML")
    is_json = text.lstrip()[0] in "{[" or len(raw) > limits().max_job_bytes
    try:
        data = parse_json(text, hook) if is_json else _parse_yaml(text)
        return (normalise or normalised)(data, ()), notes
    except RecursionError:
        raise _too_deep(()) from None


def _too_deep(path: tuple[str | int, ...]) -> BadInputError:
    cause = f"the nesting is above {describe('max_nesting')}"
    return BadInputError.at(pointer_to(path), f"{cause}; {TOO_DEEP}")


def parse_json(text: str, hook: _Hook = Fields) -> Any:
    if not text.isascii():
        text = _STRING_OR_TYPOGRAPHY.sub(lambda found: _PLAIN.get(found[0], found[0]), text)
    try:
        return json.loads(text, object_pairs_hook=hook, parse_int=_integer)
    except RecursionError:
        raise _too_deep(()) from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        found = text[error.pos : error.pos + 20]
        detail = f"this is not valid JSON: {error.msg} at {place}, near {found!r}"
        raise UnreadableError.at("", detail) from None


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 300 else float(digits)


def _parse_yaml(text: str) -> Any:
    try:
        root = yaml.compose(text.replace("\u00a0", " "), Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        detail = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise UnreadableError.at(
            "", f"this is neither valid JSON nor valid YAML: {detail}"
        ) from None
    if not isinstance(root, yaml.MappingNode):
        detail = f"this is neither a JSON object nor a YAML mapping; it starts {text[:30]!r}"
        raise UnreadableError.at("", detail)
    return _from_yaml(root, count())


def _count_one(visited: Iterator[int]) -> None:
    if next(visited) > limits().max_job_bytes // 4:
        raise TooLargeError.at("", f"with its aliases, this is above {describe('max_job_bytes')}")


def _from_yaml(node: yaml.Node, visited: Iterator[int]) -> Any:
    """Scalars stay text: YAML's own guesses read 010 as 8, and 1e-6 as a word."""
    _count_one(visited)
    if isinstance(node, yaml.MappingNode):
        if not all(isinstance(key, yaml.ScalarNode) for key, _ in node.value):
            raise UnreadableError.at("", "a field's name must be a word")
        fields = Fields((key.value, _from_yaml(value, visited)) for key, value in node.value)
        return _merged(fields, node.start_mark.line + 1, visited)
    if isinstance(node, yaml.SequenceNode):
        return [_from_yaml(item, visited) for item in node.value]
    return None if node.value in ("", "~", "null") else node.value


def _merged(fields: Fields, line: int, visited: Iterator[int]) -> Fields:
    """A mapping's own fields win over those that it merges, and earlier merges over later ones."""
    merges = [value for name, value in fields if name == _MERGE_KEY]
    if not merges:
        return fields
    sources = merges[0] if type(merges[0]) is list else merges
    if len(merges) > 1 or not all(isinstance(source, Fields) for source in sources):
        cure = "give it once, as `<<: *name` or `<<: [*first, *second]`"
        detail = f"in the mapping at line {line}, << must merge other mappings; {cure}"
        raise UnreadableError.at("", detail)
    merged, taken = Fields(), set[str]()
    for source in [[field for field in fields if field[0] != _MERGE_KEY], *sources]:
        for name, value in source:
            _count_one(visited)
            if tidy(name) not in taken:
                merged.append((name, value))
        taken.update(tidy(name) for name, _ in source)
    return merged


def normalised(value: Any, path: tuple[str | int, ...]) -> Any:
    if isinstance(value, str):
        if path[-1:] == ("label",):
            return value
        return typed(value if value.isprintable() else printable(tidy(value)))
    if not isinstance(value, list):
        return value
    if len(path) >= limits().max_nesting:
        raise _too_deep(path)
    if not isinstance(value, Fields):
        return [normalised(item, (*path, index)) for index, item in enumerate(value)]
    fields = {}
    for written, item in value:
        name = printable(tidy(written))
        if name in fields:
            raise BadInputError.at(pointer_to((*path, name)), "this field is given twice; keep one")
        fields[name] = normalised(item, (*path, name))
    return fields
