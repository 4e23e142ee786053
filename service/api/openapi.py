"""The parts of the OpenAPI schema that FastAPI cannot see, as the routes read their own bodies."""

import json
from importlib import resources
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from schemas.batch import BatchOptions
from schemas.documents import ProblemDetails
from schemas.job import JobSpec

JOB_SPEC = {"$ref": "#/components/schemas/JobSpec"}


def _scenarios() -> Any:
    return json.loads((resources.files("service") / "scenarios.json").read_text(encoding="utf-8"))


def job_body() -> dict[str, Any]:
    examples = {
        name: {"summary": spec["label"], "value": spec} for name, spec in _scenarios().items()
    }
    content = {"application/json": {"schema": JOB_SPEC, "examples": examples}}
    return {"requestBody": {"required": True, "content": content}}


def batch_body() -> dict[str, Any]:
    def fields(required: list[str], **properties: Any) -> dict[str, Any]:
        return {"schema": {"type": "object", "required": required, "properties": properties}}

    def file(description: str) -> dict[str, str]:
        return {"type": "string", "format": "binary", "description": description}

    content = {
        "application/json": fields(
            ["jobs"],
            jobs={"type": "array", "items": JOB_SPEC, "minItems": 1},
            **BatchOptions.model_json_schema()["properties"],
        )
        | {"example": {"jobs": list(_scenarios().values())[:2], "seed": 7}},
        "multipart/form-data": fields(
            ["template", "table"],
            template=file(
                "A job in JSON or YAML, with the batch's `seed`, `columns` and `bad_rows`."
            ),
            table=file("CSV or xlsx. A column's name is a dotted path, or a key of `columns`."),
            encoding={"type": "string", "description": "The table's code page", "example": ""},
        ),
    }
    return {"requestBody": {"required": True, "content": content}}


def add_body_schemas(app: FastAPI) -> None:
    _, found = models_json_schema(
        [(JobSpec, "validation"), (ProblemDetails, "validation")],
        ref_template="#/components/schemas/{model}",
    )
    app.openapi()["components"]["schemas"].update(found["$defs"])
