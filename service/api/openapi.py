"""The parts of the OpenAPI schema that FastAPI cannot see, as the routes read their own bodies."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from schemas.batch import BatchOptions
from schemas.documents import ProblemDetails
from schemas.job import JobSpec
from schemas.maps.spec import MapSpec
from service.api.examples import example_jobs, example_maps

JOB_SPEC = {"$ref": "#/components/schemas/JobSpec"}
_ENCODING = {"type": "string", "description": "A table's code page", "example": ""}


def _examples(specs: dict[str, Any]) -> dict[str, Any]:
    return {name: {"summary": spec["label"], "value": spec} for name, spec in specs.items()}


def job_body() -> dict[str, Any]:
    content = {"application/json": {"schema": JOB_SPEC, "examples": _examples(example_jobs())}}
    return {"requestBody": {"required": True, "content": content}}


def _fields(required: list[str], **properties: Any) -> dict[str, Any]:
    return {"schema": {"type": "object", "required": required, "properties": properties}}


def _file(description: str) -> dict[str, str]:
    return {"type": "string", "format": "binary", "description": description}


def batch_body() -> dict[str, Any]:
    content = {
        "application/json": _fields(
            ["jobs"],
            jobs={"type": "array", "items": JOB_SPEC, "minItems": 1},
            **BatchOptions.model_json_schema()["properties"],
        )
        | {"example": {"jobs": list(example_jobs().values())[:2], "seed": 7}},
        "multipart/form-data": _fields(
            ["template", "table"],
            template=_file(
                "A job in JSON or YAML, with the batch's `seed`, `columns` and `bad_rows`."
            ),
            table=_file("CSV or xlsx. A column's name is a dotted path, or a key of `columns`."),
            encoding=_ENCODING,
        ),
    }
    return {"requestBody": {"required": True, "content": content}}


def map_body() -> dict[str, Any]:
    content = {
        "application/json": {
            "schema": {"$ref": "#/components/schemas/MapSpec"},
            "examples": _examples(example_maps()),
        },
        "multipart/form-data": _fields(
            ["spec"],
            spec=_file("A map in JSON or YAML."),
            cells=_file("CSV, xlsx or GeoJSON points."),
            locations=_file("The same, in place of an area."),
            antennas={"type": "array", "items": _file("An MSI file that a cell names.")},
            predictions={"type": "array", "items": _file("GeoTIFF; or BIL, .hdr and .prj.")},
            encoding=_ENCODING,
        ),
    }
    return {"requestBody": {"required": True, "content": content}}


def add_body_schemas(app: FastAPI) -> None:
    _, found = models_json_schema(
        [(model, "validation") for model in (JobSpec, MapSpec, ProblemDetails)],
        ref_template="#/components/schemas/{model}",
    )
    app.openapi()["components"]["schemas"].update(found["$defs"])
