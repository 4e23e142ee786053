"""Batches as clients see them."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple, get_args

from redis import RedisError

from schemas.batch import Batch
from schemas.documents import UNFINISHED, BatchDocument, JobDocument, Status
from workers.connection import Connection
from workers.store import Accepted, Submission, job_document, new_id, submit, timeline

_ROWS_AT_ONCE = 200
# Rows wait this long for their batch to be accepted, in case the API dies meanwhile.
_STAGING_SECONDS = 3600


class Layout(NamedTuple):
    """What a table of the results must know before its first row."""

    columns: list[str]
    is_ascii: bool


class BatchStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._redis = connection.redis

    def submit(self, batch: Batch, submission: Submission) -> Accepted:
        id, total, is_ascii = new_id(), 0, "".join(batch.columns).isascii()
        keys = [f"outage:batch:{id}:{part}" for part in ("specs", "cells")]
        try:
            while entries := list(islice(batch.entries, _ROWS_AT_ONCE)):
                pipeline = self._redis.pipeline()
                for key, values in zip(keys, zip(*entries, strict=True), strict=True):
                    pipeline.hset(key, mapping=dict(enumerate(values, total)))
                    pipeline.expire(key, _STAGING_SECONDS)
                    is_ascii &= all(map(str.isascii, values))
                pipeline.execute()
                total += len(entries)
        except Exception:
            with suppress(RedisError):
                self._redis.unlink(*keys)
            raise
        layout = json.dumps(Layout(batch.columns, is_ascii)._asdict())
        return submit(self._connection, "batch", id, submission, total, layout, batch.seed)

    def get(self, id: str, owner: str) -> BatchDocument | None:
        fields = self._redis.hgetall(f"outage:batch:{id}")
        if fields.get("owner") != owner:
            return None
        counts = {status: int(fields.get(status, 0)) for status in get_args(Status)}
        total = int(fields["total"])
        return BatchDocument(
            **timeline(id, fields),
            progress=(total - sum(counts[status] for status in UNFINISHED)) / total,
            total=total,
            counts=counts,
            seed=int(fields["seed"]),
        )

    def cancel(self, id: str, owner: str) -> None:
        self._connection.call("cancel_batch", id, owner)

    def layout(self, id: str) -> Layout:
        return Layout(**json.loads(self._redis.hget(f"outage:batch:{id}", "layout")))

    def rows(self, batch: BatchDocument) -> Iterator[tuple[list[Any], JobDocument]]:
        """Each row's cells and job, in input order. A job has points only once it has ended."""
        key = f"outage:batch:{batch.id}"
        for start in range(0, batch.total, _ROWS_AT_ONCE):
            rows = range(start, min(start + _ROWS_AT_ONCE, batch.total))
            pipeline = self._redis.pipeline().hmget(key, "status", "next")
            for part in ("specs", "cells", "results"):
                pipeline.hmget(f"{key}:{part}", list(rows))
            (status, started), *parts = pipeline.execute()
            if status is None:
                raise ConnectionError("the batch expired while it was being read")
            for row, spec, cells, result in zip(rows, *parts, strict=True):
                waiting = "running" if row < int(started) else "queued"
                fields = {
                    "status": "cancelled" if status == "cancelled" else waiting,
                    "created_at": str(batch.created_at.timestamp()),
                    "spec": spec,
                }
                flat = json.loads(result or "[]")
                fields.update(zip(flat[::2], flat[1::2], strict=True))
                yield json.loads(cells), job_document(f"{batch.id}.{row}", fields)
