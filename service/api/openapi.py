"""The parts of the OpenAPI schema that FastAPI cannot see, as the routes read their own bodies."""

import json
from importlib import resources
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from schemas.documents import ProblemDetails
from schemas.job import JobSpec

JOB_SPEC = {"$ref": "#/components/schemas/JobSpec"}


def job_body() -> dict[str, Any]:
    text = (resources.files("service") / "scenarios.json").read_text(encoding="utf-8")
    examples = {
        name: {"summary": spec["label"], "value": spec} for name, spec in json.loads(text).items()
    }
    content = {"application/json": {"schema": JOB_SPEC, "examples": examples}}
    return {"requestBody": {"required": True, "content": content}}


def add_body_schemas(app: FastAPI) -> None:
    _, found = models_json_schema(
        [(JobSpec, "validation"), (ProblemDetails, "validation")],
        ref_template="#/components/schemas/{model}",
    )
    app.openapi()["components"]["schemas"].update(found["$defs"])
