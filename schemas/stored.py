"""A spec that was accepted and stored, read back without the cost of checking it again."""

from functools import cache
from typing import Any

from pydantic_core import SchemaValidator

from schemas.job import JobSpec

_OUR_CHECKS = ("function-before", "function-after")


def restored(text: str) -> JobSpec:
    """Only for an accepted spec's own JSON, which has every default filled in."""
    spec: JobSpec = _reader().validate_json(text)
    return spec


@cache
def _reader() -> SchemaValidator:
    return SchemaValidator(_without_checks(JobSpec.__pydantic_core_schema__))


def _without_checks(schema: Any) -> Any:
    """Types and ranges stay. The checks in Python, which take most of the time, go."""
    if isinstance(schema, list):
        return list(map(_without_checks, schema))
    if not isinstance(schema, dict):
        return schema
    if schema.get("type") in _OUR_CHECKS:
        name = {"ref": schema["ref"]} if "ref" in schema else {}
        return _without_checks(schema["schema"]) | name
    return {key: _without_checks(value) for key, value in schema.items()}
