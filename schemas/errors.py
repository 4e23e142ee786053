"""Bad input, as a list of places and causes."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from schemas.hints import suggestion

MOST_ERRORS = 100
# The fields that say which member of a union an object is.
TAGS = ("type", "family", "name")


class InputError(BaseModel):
    pointer: str
    detail: str


class BadInputError(Exception):
    """The input was read, and is wrong."""

    def __init__(self, errors: Iterable[InputError]) -> None:
        self.errors = list(errors)[:MOST_ERRORS]
        super().__init__(
            "\n".join(": ".join(filter(None, (e.pointer, e.detail))) for e in self.errors)
        )

    @classmethod
    def at(cls, pointer: str, detail: str) -> "BadInputError":
        return cls([InputError(pointer=printable(pointer), detail=printable(detail))])

    def within(self, part: str) -> "BadInputError":
        return type(self)(
            InputError(pointer=part + e.pointer, detail=e.detail) for e in self.errors
        )


class UnreadableError(BadInputError):
    """The input is not JSON, YAML or a table at all."""


class TooLargeError(BadInputError):
    """The input is over a limit of size."""


def printable(text: str) -> str:
    """Users' text with control characters written out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:2000])


def pointer_to(path: Iterable[str | int]) -> str:
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


def explain(error: ValidationError, data: object) -> BadInputError:
    details: dict[str, list[str]] = {}
    for item in error.errors(include_url=False)[:MOST_ERRORS]:
        path, detail = _locate(item, data), _describe(item)
        causes = details.setdefault(printable(pointer_to(path)), [])
        if detail not in causes:
            causes.append(detail)
    # A value that fits no form of a field fails once for each; the deepest failure says most.
    return BadInputError(
        InputError(pointer=pointer, detail=printable(", or ".join(causes)))
        for pointer, causes in details.items()
        if not any(other.startswith(pointer + "/") for other in details)
    )


def _locate(item: ErrorDetails, data: Any) -> list[str | int]:
    """The error's place in the input: pydantic's path, less the names of union members."""
    path: list[str | int] = []
    for part in item["loc"]:
        if isinstance(data, dict) and any(data.get(tag) == part for tag in TAGS):
            continue
        in_list = isinstance(data, list) and isinstance(part, int)
        if in_list or (isinstance(data, dict) and part in data):
            path.append(part)
            data = data[part]
    context = item.get("ctx", {})
    if item["type"] == "missing":
        path.append(item["loc"][-1])
    elif "discriminator" in context and isinstance(data, dict):
        path.append(context["discriminator"].strip("'"))
    return [*path, *context.get("path", ())]


def _describe(item: ErrorDetails) -> str:
    context = item.get("ctx", {})
    match item["type"]:
        case "missing" | "union_tag_not_found":
            return "this field is required"
        case "union_tag_invalid":
            known = [tag.strip("' ") for tag in context["expected_tags"].split(",")]
            tag, field = context["tag"][:100], context["discriminator"].strip("'")
            return f"unknown {field} {tag!r}; {suggestion(tag, known)}"
        case "finite_number":
            return "give a finite number: NaN, Infinity and numbers past 1e308 are not allowed"
        case "float_parsing" | "int_parsing":
            return f"{str(item['input'])[:100]!r} is not a number; write one such as 6 or -2.5"
        case "model_type" | "model_attributes_type":
            return "give an object with named fields"
        case "greater_than_equal" if 0 < context["ge"] < 1:
            return f"this should be positive, and at least {context['ge']:g}"
    return item["msg"].removeprefix("Value error, ").replace("Input should", "this should")
