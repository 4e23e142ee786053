"""Batches as clients see them."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import get_args

from redis import RedisError

from schemas.batch import Batch, Entry, Layout, Result
from schemas.documents import UNFINISHED, BatchDocument, Status
from schemas.notes import Note
from workers.connection import Connection
from workers.store import Accepted, Submission, job_document, new_id, submit, timeline

_ROWS_AT_ONCE = 200
# Rows wait this long for their batch to be accepted, in case the API dies meanwhile.
_STAGING_SECONDS = 3600
_PARTS = ("specs", "cells", "notes", "results")


def _parts_of(entry: Entry) -> tuple[str, ...]:
    error = json.dumps({"code": "bad_row", "message": entry.error})
    result = json.dumps(["status", "failed", "error", error]) if entry.error else ""
    return entry.spec, entry.cells, entry.note_codes, result


class BatchStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._redis = connection.redis

    def submit(self, batch: Batch, submission: Submission) -> Accepted:
        id, total = new_id(), 0
        keys = [f"outage:batch:{id}:{part}" for part in _PARTS]
        try:
            while entries := list(islice(batch.entries, _ROWS_AT_ONCE)):
                pipeline = self._redis.pipeline()
                for key, values in zip(
                    keys, zip(*map(_parts_of, entries), strict=True), strict=True
                ):
                    if found := {row: value for row, value in enumerate(values, total) if value}:
                        pipeline.hset(key, mapping=found)
                    pipeline.expire(key, _STAGING_SECONDS)
                pipeline.execute()
                total += len(entries)
        except Exception:
            with suppress(RedisError):
                self._redis.unlink(*keys)
            raise
        layout = batch.layout.model_dump_json()
        return submit(self._connection, "batch", id, submission, total, layout, batch.seed)

    def get(self, id: str, owner: str) -> BatchDocument | None:
        fields = self._redis.hgetall(f"outage:batch:{id}")
        if fields.get("owner") != owner:
            return None
        counts = {status: int(fields.get(status, 0)) for status in get_args(Status)}
        total, layout = int(fields["total"]), Layout.model_validate_json(fields["layout"])
        later = [Note.model_validate_json(v) for k, v in fields.items() if k.startswith("note ")]
        return BatchDocument(
            **timeline(id, fields),
            progress=(total - sum(counts[status] for status in UNFINISHED)) / total,
            total=total,
            counts=counts,
            seed=int(fields["seed"]),
            columns=layout.headers,
            notes=layout.notes + later,
        )

    def cancel(self, id: str, owner: str) -> None:
        self._connection.call("cancel_batch", id, owner)

    def layout(self, id: str) -> Layout:
        return Layout.model_validate_json(self._redis.hget(f"outage:batch:{id}", "layout"))

    def rows(self, batch: BatchDocument) -> Iterator[Result]:
        """In input order. A row has points only once it has ended."""
        key = f"outage:batch:{batch.id}"
        for start in range(0, batch.total, _ROWS_AT_ONCE):
            rows = range(start, min(start + _ROWS_AT_ONCE, batch.total))
            pipeline = self._redis.pipeline().hmget(key, "status", "next")
            for part in _PARTS:
                pipeline.hmget(f"{key}:{part}", list(rows))
            (status, started), *parts = pipeline.execute()
            if status is None:
                raise ConnectionError("the batch expired while it was being read")
            for row, spec, cells, codes, result in zip(rows, *parts, strict=True):
                waiting = "running" if row < int(started) else "queued"
                fields = {
                    "status": "cancelled" if status == "cancelled" else waiting,
                    "created_at": str(batch.created_at.timestamp()),
                    "spec": spec,
                }
                flat = json.loads(result or "[]")
                fields.update(zip(flat[::2], flat[1::2], strict=True))
                job = job_document(f"{batch.id}.{row}", fields)
                yield Result.of(job, json.loads(cells), codes or "")
