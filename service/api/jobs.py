"""The job routes."""

import logging
from functools import partial

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from schemas.documents import JobDocument, JobPage, Status
from schemas.notes import notes_on_spec
from schemas.reading import accept, read_noted
from service.api.access import Owner
from service.api.context import (
    CSV_ANSWER,
    Backend,
    Cursor,
    Id,
    IdempotencyKey,
    PageSize,
    Services,
    download_headers,
    fingerprint,
    found,
    not_found,
    read_body,
    respond,
)
from service.api.errors import documented
from service.api.openapi import job_body
from service.api.waiting import WaitSeconds
from service.exports.table import job_as_csv
from workers.store import Submission

router = APIRouter(prefix="/jobs", tags=["Jobs"])
log = logging.getLogger("outage.api")


def _read(backend: Services, id: str, owner: str) -> JobDocument:
    return found(backend.jobs.get(id, owner))


async def _awaited(backend: Services, id: str, owner: str, seconds: float) -> JobDocument:
    read = partial(_read, backend, id, owner)
    return await backend.endings.wait(backend.jobs.name(id), seconds, read)


@router.post(
    "",
    status_code=202,
    response_model=JobDocument,
    responses={200: {"model": JobDocument, "description": "It ended within the wait"}}
    | documented(400, 404, 413, 429),
    openapi_extra=job_body(),
)
async def submit_job(
    request: Request,
    backend: Backend,
    owner: Owner,
    wait: WaitSeconds,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Store a job and queue it. The body is JSON or YAML, whatever its content type says."""
    body = await read_body(request, "max_job_bytes")

    def store() -> str:
        data, notes = read_noted(body)
        spec = accept(data)
        submission = Submission(owner, idempotency_key, fingerprint(data))
        id = backend.jobs.submit(spec, notes + notes_on_spec(data), submission)
        log.info("job accepted", extra={"job_id": id})
        return id

    id = await run_in_threadpool(store)
    document = await _awaited(backend, id, owner, wait)
    return respond(document, 200 if wait and document.finished else 202, f"/v1/jobs/{id}")


@router.get("", response_model=JobPage)
def list_jobs(
    backend: Backend,
    owner: Owner,
    status: Status | None = None,
    cursor: Cursor = None,
    limit: PageSize = 50,
) -> Response:
    """Your jobs, newest first."""
    return respond(backend.jobs.page(owner, status, cursor, limit))


@router.get("/{id}", response_model=JobDocument, responses=documented(404))
async def get_job(id: Id, backend: Backend, owner: Owner, wait: WaitSeconds) -> Response:
    """The job, with its estimates so far."""
    return respond(await _awaited(backend, id, owner, wait))


@router.post("/{id}/cancel", response_model=JobDocument, responses=documented(404))
def cancel_job(id: Id, backend: Backend, owner: Owner) -> Response:
    """Stop the job and keep its estimates so far. A finished job stays as it is."""
    backend.jobs.cancel(id, owner)
    return respond(_read(backend, id, owner))


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_job(id: Id, backend: Backend, owner: Owner) -> None:
    """Stop the job and forget it."""
    if not backend.jobs.delete(id, owner):
        raise not_found()


@router.get("/{id}/results.csv", response_class=Response, responses=CSV_ANSWER | documented(404))
def job_results(id: Id, backend: Backend, owner: Owner) -> Response:
    """The points as a table."""
    return Response(job_as_csv(_read(backend, id, owner)), headers=download_headers(id))


@router.get(
    "/{id}/plot.svg",
    response_class=Response,
    responses={200: {"content": {"image/svg+xml": {}}}} | documented(404),
)
def job_plot(id: Id, backend: Backend, owner: Owner) -> Response:
    """The points as a curve on a log axis, with its interval."""
    from service.exports.plot import draw  # matplotlib is slow to load, and most never need it

    return Response(draw(_read(backend, id, owner)), media_type="image/svg+xml")
