"""What the routes share."""

import asyncio
import hashlib
import json
import re
from collections.abc import AsyncIterator, Iterator
from itertools import chain
from typing import Annotated, Any

from fastapi import Depends, Header, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from schemas.documents import Document
from schemas.errors import TooLargeError
from schemas.limits import describe, limits
from service.api.waiting import Endings
from workers.batches import BatchStore
from workers.connection import Connection
from workers.maps import MapStore
from workers.settings import StoreSettings
from workers.store import JobStore


class Services:
    def __init__(self, settings: StoreSettings) -> None:
        self.connection = Connection(settings)
        self.jobs = JobStore(self.connection)
        self.batches = BatchStore(self.connection)
        self.maps = MapStore(self.connection)
        # Each of these takes memory and a thread, which status polls must not lack.
        self.reading_bulk = asyncio.Semaphore(2)
        self.exporting = asyncio.Semaphore(2)
        self.endings = Endings(settings)


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


Backend = Annotated[Services, Depends(_services)]
IdempotencyKey = Annotated[
    str | None,
    Header(max_length=255, description="Repeating a request with the same key creates nothing"),
]
Cursor = Annotated[int | None, Query(ge=0, lt=2**53)]
PageSize = Annotated[int, Query(ge=1, le=200)]


def not_found() -> HTTPException:
    return HTTPException(404, "Nothing has this id. It may have been deleted, or have expired.")


def found(document: Document | None) -> Document:
    if document is None:
        raise not_found()
    return document


async def _checked_id(id: str) -> str:
    # An id becomes part of a Redis key, so it must not be able to name another.
    if not re.fullmatch("[0-9a-f]{32}", id):
        raise not_found()
    return id


Id = Annotated[str, Depends(_checked_id)]


async def bounded_body(request: Request, limit: str) -> AsyncIterator[bytes]:
    """The body in pieces, refused as soon as it is known to be too large."""
    most, size = getattr(limits(), limit), 0
    too_large = TooLargeError.at("", f"the body's size in bytes is above {describe(limit)}")
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    async for piece in request.stream():
        size += len(piece)
        if size > most:
            raise too_large
        yield piece


async def read_body(request: Request, limit: str) -> bytes:
    return b"".join([piece async for piece in bounded_body(request, limit)])


def fingerprint(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def respond(document: BaseModel, status: int = 200, location: str | None = None) -> Response:
    headers = {"Location": location} if location else None
    return Response(document.model_dump_json(), status, headers, "application/json")


def streamed(pieces: Iterator[bytes], headers: dict[str, str]) -> Response:
    """The first piece is made before the status is sent, so that its failure is not a 200.

    A later failure breaks the connection, which a client can tell from the end of the file.
    """
    return StreamingResponse(chain([next(pieces)], pieces), headers=headers)


CSV_ANSWER: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


def download_headers(
    id: str, ending: str = "csv", media_type: str = "text/csv; charset=utf-8"
) -> dict[str, str]:
    return {
        "Content-Type": media_type,
        "Content-Disposition": f'attachment; filename="outage-{id}.{ending}"',
    }
