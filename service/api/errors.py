"""Every error as `application/problem+json` (RFC 9457)."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import OutOfMemoryError, RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from schemas.documents import ProblemDetails
from schemas.errors import BadInputError, InputError, TooLargeError, UnreadableError, pointer_to
from schemas.limits import describe
from workers.connection import FULL_SHARE
from workers.store import IdempotencyConflictError, QueueFullError, StoreFullError

_MEDIA_TYPE = "application/problem+json"
_STATUS_OF = {UnreadableError: 400, TooLargeError: 413}


def problem(
    status: int,
    detail: str,
    errors: Sequence[InputError] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    title = HTTPStatus(status).phrase
    body = ProblemDetails(title=title, status=status, detail=detail, errors=list(errors))
    return Response(body.model_dump_json(), status, headers, _MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {_MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
    return {s: {"description": HTTPStatus(s).phrase, "content": content} for s in statuses}


def _answer(error: Exception) -> Response:
    match error:
        case BadInputError():
            first = str(error).partition("\n")[0]
            more = f" (and {len(error.errors) - 1} more)" if len(error.errors) > 1 else ""
            return problem(_STATUS_OF.get(type(error), 422), first + more, error.errors)
        case RequestValidationError():
            found = [
                InputError(pointer=pointer_to(e["loc"]), detail=e["msg"]) for e in error.errors()
            ]
            return _answer(BadInputError(found))
        case HTTPException():
            return problem(error.status_code, error.detail, headers=error.headers)
        case IdempotencyConflictError():
            detail = "this Idempotency-Key was used with another body; use a new key"
            return _answer(BadInputError.at("/header/Idempotency-Key", detail))
        case QueueFullError():
            detail = f"The number of unfinished jobs would pass {describe('max_queued_jobs')}."
            return problem(429, detail, headers={"Retry-After": "10"})
        case StoreFullError() | OutOfMemoryError():
            detail = (
                f"Redis is too full for this: new work is refused above {FULL_SHARE:.0%} of its "
                "maxmemory. Delete finished jobs, batches or maps, or give Redis more memory."
            )
            return problem(429, detail, headers={"Retry-After": "10"})
        case ClientDisconnect():
            return problem(400, "The request ended early.")
        case RedisError() | ConnectionError():
            return problem(503, "The job store is unavailable.", headers={"Retry-After": "2"})
    return problem(500, "The service failed; its log has the cause.")


def handle_errors(app: FastAPI) -> None:
    async def handler(_: Request, error: Exception) -> Response:
        return _answer(error)

    for kind in (
        BadInputError,
        RequestValidationError,
        HTTPException,
        IdempotencyConflictError,
        QueueFullError,
        StoreFullError,
        ClientDisconnect,
        RedisError,
        ConnectionError,
        Exception,
    ):
        app.add_exception_handler(kind, handler)
