"""The batch routes."""

import hashlib
import logging
from functools import partial

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from schemas.batch import Batch, from_list, from_table
from schemas.documents import BatchDocument, BatchPage, Status
from service.api.access import Owner
from service.api.context import (
    CSV_ANSWER,
    Backend,
    Cursor,
    Id,
    IdempotencyKey,
    PageSize,
    Services,
    bounded_body,
    download_headers,
    found,
    not_found,
    read_body,
    respond,
    streamed,
)
from service.api.errors import documented
from service.api.forms import Form, is_form
from service.api.openapi import batch_body
from service.api.waiting import WaitSeconds
from service.exports.table import as_csv
from workers.store import Submission

router = APIRouter(prefix="/batches", tags=["Batches"])
log = logging.getLogger("outage.api")


def _read(backend: Services, id: str, owner: str) -> BatchDocument:
    return found(backend.batches.get(id, owner))


async def _awaited(backend: Services, id: str, owner: str, seconds: float) -> BatchDocument:
    read = partial(_read, backend, id, owner)
    return await backend.endings.wait(backend.batches.name(id), seconds, read)


def _from_list(body: bytes) -> tuple[Batch, str]:
    return from_list(body), hashlib.sha256(body).hexdigest()


def _from_form(form: Form) -> tuple[Batch, str]:
    """The batch, and a fingerprint that a form's random boundary does not change."""
    parts = form.parts
    digests = (hashlib.sha256(parts[name]).digest() for name in sorted(parts))
    batch = from_table(parts["template"], parts["table"], form.text("encoding"))
    return batch, hashlib.sha256(b"".join(digests)).hexdigest()


@router.post(
    "",
    status_code=202,
    response_model=BatchDocument,
    responses={200: {"model": BatchDocument, "description": "It ended within the wait"}}
    | documented(400, 404, 413, 429),
    openapi_extra=batch_body(),
)
async def submit_batch(
    request: Request,
    backend: Backend,
    owner: Owner,
    wait: WaitSeconds,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Store many jobs and queue them: all, or none. Each row of a table is one job."""
    if is_form(request):
        form = Form(required=["template", "table"], optional=["encoding"])
        await form.read(request, bounded_body(request, "max_batch_bytes"))
        parse = partial(_from_form, form)
    else:
        parse = partial(_from_list, await read_body(request, "max_batch_bytes"))

    def store() -> str:
        batch, fingerprint = parse()
        id = backend.batches.submit(batch, Submission(owner, idempotency_key, fingerprint))
        log.info("batch accepted", extra={"batch_id": id})
        return id

    async with backend.reading_bulk:
        id = await run_in_threadpool(store)
    document = await _awaited(backend, id, owner, wait)
    return respond(document, 200 if wait and document.finished else 202, f"/v1/batches/{id}")


@router.get("", response_model=BatchPage)
def list_batches(
    backend: Backend,
    owner: Owner,
    status: Status | None = None,
    cursor: Cursor = None,
    limit: PageSize = 50,
) -> Response:
    """Your batches, newest first."""
    return respond(backend.batches.page(owner, status, cursor, limit))


@router.get("/{id}", response_model=BatchDocument, responses=documented(404))
async def get_batch(id: Id, backend: Backend, owner: Owner, wait: WaitSeconds) -> Response:
    """The batch's progress, and how many of its rows have each status."""
    return respond(await _awaited(backend, id, owner, wait))


@router.post("/{id}/cancel", response_model=BatchDocument, responses=documented(404))
def cancel_batch(id: Id, backend: Backend, owner: Owner) -> Response:
    """Stop the batch, and keep the rows that have ended."""
    backend.batches.cancel(id, owner)
    return respond(_read(backend, id, owner))


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_batch(id: Id, backend: Backend, owner: Owner) -> None:
    """Stop the batch and forget it."""
    if not backend.batches.delete(id, owner):
        raise not_found()


@router.get("/{id}/results.csv", response_class=Response, responses=CSV_ANSWER | documented(404))
def batch_results(id: Id, backend: Backend, owner: Owner) -> Response:
    """One row a point, in input order, with the table's own columns."""
    rows, layout = backend.batches.rows(_read(backend, id, owner)), backend.batches.layout(id)
    return streamed(as_csv(rows, layout), download_headers(id))
