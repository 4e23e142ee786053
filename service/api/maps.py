"""The routes that start, follow and end a map."""

import hashlib
import json
import logging
from contextlib import suppress
from functools import partial

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from schemas.documents import Status
from schemas.limits import limits
from schemas.maps.documents import MapDocument, MapPage
from schemas.maps.files import SIDECARS, MapFiles
from schemas.maps.request import read_map
from service.api.access import Owner
from service.api.context import (
    Backend,
    Cursor,
    Id,
    IdempotencyKey,
    PageSize,
    Services,
    bounded_body,
    fingerprint,
    found,
    not_found,
    read_body,
    respond,
)
from service.api.errors import documented
from service.api.forms import Form, is_form
from service.api.openapi import map_body
from service.api.waiting import WaitSeconds
from workers.store import Submission

router = APIRouter(prefix="/maps", tags=["Maps"])
log = logging.getLogger("outage.api")


def _read(backend: Services, id: str, owner: str) -> MapDocument:
    return found(backend.maps.get(id, owner))


async def _awaited(backend: Services, id: str, owner: str, seconds: float) -> MapDocument:
    read = partial(_read, backend, id, owner)
    return await backend.endings.wait(backend.maps.name(id), seconds, read)


async def _received(request: Request) -> tuple[bytes, MapFiles]:
    if not is_form(request):
        return await read_body(request, "max_map_table_bytes"), MapFiles()
    form = Form(
        required=["spec"],
        optional=["cells", "locations", "encoding"],
        many=["antennas", "predictions"],
        most_files=limits().max_map_cells * (1 + len(SIDECARS)),
    )
    await form.read(request, bounded_body(request, "max_map_bytes"))
    parts = form.parts
    tables = parts.get("cells"), parts.get("locations")
    named = form.files["antennas"], form.files["predictions"]
    return parts["spec"], MapFiles(*tables, *named, form.text("encoding"))


def _fingerprint(raw_spec: bytes, files: MapFiles) -> str:
    """Neither a form's boundary nor the order of its files or of JSON's fields changes it."""

    def digest(content: bytes | None) -> str | None:
        return None if content is None else hashlib.sha256(content).hexdigest()

    spec = digest(raw_spec)
    with suppress(ValueError):
        spec = fingerprint(json.loads(raw_spec))
    named = [
        {name: digest(content) for name, content in kind.items()}
        for kind in (files.antennas, files.predictions)
    ]
    return fingerprint([spec, digest(files.cells), digest(files.locations), named, files.encoding])


@router.post(
    "",
    status_code=202,
    response_model=MapDocument,
    responses={200: {"model": MapDocument, "description": "It ended within the wait"}}
    | documented(400, 404, 413, 429),
    openapi_extra=map_body(),
)
async def submit_map(
    request: Request,
    backend: Backend,
    owner: Owner,
    wait: WaitSeconds,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Check a map and queue its tiles. The body is JSON or YAML, or a form with files."""

    def store(raw_spec: bytes, files: MapFiles) -> str:
        accepted = read_map(raw_spec, files)
        content = _fingerprint(raw_spec, files) if idempotency_key else ""
        id = backend.maps.submit(accepted, Submission(owner, idempotency_key, content))
        log.info("map accepted", extra={"map_id": id})
        return id

    received = await _received(request)
    async with backend.reading_bulk:
        id = await run_in_threadpool(store, *received)
    del received  # the wait may be long, and the files large
    document = await _awaited(backend, id, owner, wait)
    return respond(document, 200 if wait and document.finished else 202, f"/v1/maps/{id}")


@router.get("", response_model=MapPage)
def list_maps(
    backend: Backend,
    owner: Owner,
    status: Status | None = None,
    cursor: Cursor = None,
    limit: PageSize = 50,
) -> Response:
    """Your maps, newest first."""
    return respond(backend.maps.page(owner, status, cursor, limit))


@router.get("/{id}", response_model=MapDocument, responses=documented(404))
async def get_map(id: Id, backend: Backend, owner: Owner, wait: WaitSeconds) -> Response:
    """The map's progress, how its input was read, and a summary of the places solved so far."""
    return respond(await _awaited(backend, id, owner, wait))


@router.post("/{id}/cancel", response_model=MapDocument, responses=documented(404))
def cancel_map(id: Id, backend: Backend, owner: Owner) -> Response:
    """Stop the map, and keep the tiles that have ended."""
    backend.maps.cancel(id, owner)
    return respond(_read(backend, id, owner))


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_map(id: Id, backend: Backend, owner: Owner) -> None:
    """Stop the map and forget it."""
    if not backend.maps.delete(id, owner):
        raise not_found()
