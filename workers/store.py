"""Jobs as clients see them."""

import hashlib
import json
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from outage import Estimate
from outage.engine.report import cut_short
from schemas.documents import UNFINISHED, JobDocument, JobPage, Status
from schemas.job import JobSpec
from schemas.limits import limits
from schemas.notes import Note, notes_on_points
from workers.connection import Connection

ESTIMATE = TypeAdapter(Estimate)


class QueueFullError(Exception):
    pass


class IdempotencyConflictError(Exception):
    pass


@dataclass(frozen=True)
class Submission:
    """Who submits, and what lets a repeated request be recognised."""

    owner: str
    idempotency_key: str | None = None
    fingerprint: str = ""


@dataclass(frozen=True)
class Accepted:
    id: str
    wake_ups: int


def new_id() -> str:
    return uuid.uuid4().hex


def submit(
    connection: Connection, kind: str, id: str, submission: Submission, *content: str | int
) -> Accepted:
    idempotency = ""
    if submission.idempotency_key is not None:
        digest = hashlib.sha256(submission.idempotency_key.encode()).hexdigest()
        idempotency = f"outage:idempotency:{submission.owner}:{kind}:{digest}"
    verdict, id, wake_ups = connection.call(
        f"submit_{kind}",
        id,
        submission.owner,
        idempotency,
        submission.fingerprint,
        limits().max_queued_jobs,
        *content,
    )
    if verdict != "accepted":
        refusals = {"full": QueueFullError, "conflict": IdempotencyConflictError}
        raise refusals.get(verdict, ConnectionError)
    return Accepted(id, wake_ups)


def job_document(id: str, fields: dict[str, str]) -> JobDocument:
    status = fields["status"]
    size = sum(name.startswith("point ") for name in fields)
    points = [ESTIMATE.validate_json(fields[f"point {index}"]) for index in range(size)]
    if status not in UNFINISHED:
        # A job succeeds with points still open only when its budget is spent.
        points = [cut_short(p, "budget" if status == "succeeded" else status) for p in points]
    return JobDocument.model_validate(
        {
            **timeline(id, fields),
            "progress": 1.0
            if status == "succeeded"
            else round(float(fields.get("progress", 0)), 4),
            "spec": json.loads(fields["spec"]),
            "points": points,
            "notes": json.loads(fields.get("notes", "[]")) + notes_on_points(points),
            "error": json.loads(fields.get("error", "null")),
        }
    )


def timeline(id: str, fields: dict[str, str]) -> dict[str, Any]:
    times = {name: float(value) for name, value in fields.items() if name.endswith("_at")}
    return {"id": id, "status": fields["status"], **times}


class JobStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._redis = connection.redis

    def submit(self, spec: JobSpec, notes: Sequence[Note], submission: Submission) -> Accepted:
        as_run = json.dumps(spec.seeded().as_run())
        noted = json.dumps([note.model_dump() for note in notes])
        return submit(self._connection, "job", new_id(), submission, as_run, noted)

    def get(self, id: str, owner: str) -> JobDocument | None:
        fields = self._redis.hgetall(f"outage:job:{id}")
        return job_document(id, fields) if fields.get("owner") == owner else None

    def page(self, owner: str, status: Status | None, cursor: int | None, limit: int) -> JobPage:
        listed = self._redis.zrevrangebyscore(
            f"outage:index:{owner}:{status or 'all'}",
            "+inf" if cursor is None else f"({cursor}",
            "-inf",
            start=0,
            num=limit + 1,
            withscores=True,
        )
        found = [self.get(id, owner) for id, _ in listed[:limit]]
        return JobPage(
            jobs=[job for job in found if job and status in (None, job.status)],
            next_cursor=str(int(listed[limit - 1][1])) if len(listed) > limit else None,
        )

    def cancel(self, id: str, owner: str) -> None:
        self._connection.call("cancel_job", id, owner)

    def delete(self, id: str, owner: str) -> bool:
        return bool(self._connection.call("delete_job", id, owner))
