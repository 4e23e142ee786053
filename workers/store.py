"""Jobs as clients see them, and what they share with bulk work."""

import hashlib
import json
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import TypeAdapter

from outage import Estimate
from outage.engine.report import cut_short
from schemas.documents import UNFINISHED, Document, JobDocument, JobPage, Status
from schemas.job import JobSpec
from schemas.limits import limits
from schemas.notes import Note, notes_on_points
from workers.connection import Connection

ESTIMATE = TypeAdapter(Estimate)


class QueueFullError(Exception):
    pass


class StoreFullError(Exception):
    pass


class IdempotencyConflictError(Exception):
    pass


_REFUSALS = {
    "queue full": QueueFullError,
    "store full": StoreFullError,
    "conflict": IdempotencyConflictError,
    "lost": ConnectionError,
}


@dataclass(frozen=True)
class Submission:
    """Who submits, and what lets a repeated request be recognised."""

    owner: str
    idempotency_key: str | None = None
    fingerprint: str = ""


def new_id() -> str:
    return uuid.uuid4().hex


def _id_or_refusal(verdict: str, id: str) -> str:
    if verdict in _REFUSALS:
        raise _REFUSALS[verdict]
    return id


class Store:
    """What is done alike for every kind of work."""

    kind: ClassVar[str]

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._redis = connection.redis

    def name(self, id: str) -> str:
        return f"{self.kind}:{id}"

    def key(self, id: str) -> str:
        return f"outage:{self.name(id)}"

    def _terms(self, submission: Submission) -> tuple[str, str, int]:
        idempotency = ""
        if submission.idempotency_key is not None:
            digest = hashlib.sha256(submission.idempotency_key.encode()).hexdigest()
            idempotency = f"outage:idempotency:{submission.owner}:{self.kind}:{digest}"
        return idempotency, submission.fingerprint, limits().max_queued_jobs

    def admit(self, submission: Submission, items: int, output_bytes: int = 0) -> str | None:
        """Raises if that many items would be refused now. Gives the id of a repeated request."""
        answer = self._connection.call("turn_away", *self._terms(submission), items, output_bytes)
        return _id_or_refusal(*answer) if answer else None

    def accept(self, operation: str, id: str, submission: Submission, *content: str | int) -> str:
        terms = (self.name(id), submission.owner, *self._terms(submission))
        return _id_or_refusal(*self._connection.call(operation, *terms, *content))

    def fields(self, id: str, owner: str) -> dict[str, str] | None:
        fields: dict[str, str] = self._redis.hgetall(self.key(id))
        return fields if fields.get("owner") == owner else None

    def listed(
        self,
        read: Callable[[str, str], Document | None],
        owner: str,
        status: Status | None,
        cursor: int | None,
        limit: int,
    ) -> tuple[list[Document], str | None]:
        """A page of documents, newest first, and the next page's cursor."""
        kind = "" if self.kind == "job" else f"{self.kind}:"
        ids = self._redis.zrevrangebyscore(
            f"outage:index:{owner}:{kind}{status or 'all'}",
            "+inf" if cursor is None else f"({cursor}",
            "-inf",
            start=0,
            num=limit + 1,
            withscores=True,
        )
        found = [read(id, owner) for id, _ in ids[:limit]]
        next_cursor = str(int(ids[limit - 1][1])) if len(ids) > limit else None
        return [one for one in found if one and status in (None, one.status)], next_cursor

    def cancel(self, id: str, owner: str) -> None:
        self._connection.call("cancel", self.name(id), owner)

    def delete(self, id: str, owner: str) -> bool:
        return bool(self._connection.call("delete", self.name(id), owner))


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


class JobStore(Store):
    kind = "job"

    def submit(self, spec: JobSpec, notes: Sequence[Note], submission: Submission) -> str:
        as_run = json.dumps(spec.seeded().as_run())
        noted = json.dumps([note.model_dump() for note in notes])
        return self.accept("submit_job", new_id(), submission, as_run, noted)

    def get(self, id: str, owner: str) -> JobDocument | None:
        fields = self.fields(id, owner)
        return job_document(id, fields) if fields else None

    def page(self, owner: str, status: Status | None, cursor: int | None, limit: int) -> JobPage:
        jobs, next_cursor = self.listed(self.get, owner, status, cursor, limit)
        return JobPage(jobs=jobs, next_cursor=next_cursor)
