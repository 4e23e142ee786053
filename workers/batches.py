"""Batches as clients see them."""

import json
from collections.abc import Iterator
from itertools import chain, repeat

from schemas.batch import Batch, Entry, Layout, Result
from schemas.documents import BatchDocument, BatchPage, Status
from schemas.notes import Note
from workers.blocks import BlockStore, standing
from workers.rows import ANSWERS, entries_of, in_blocks, result_of
from workers.store import Submission, job_document


class BatchStore(BlockStore):
    kind = "batch"

    def submit(self, batch: Batch, submission: Submission) -> str:
        return self.submit_blocks(
            in_blocks(batch.entries),
            submission,
            lambda: {"layout": batch.layout.model_dump_json(), "seed": batch.seed},
        )

    def get(self, id: str, owner: str) -> BatchDocument | None:
        if not (fields := self.fields(id, owner)):
            return None
        layout = Layout.model_validate_json(fields["layout"])
        later = [Note.model_validate_json(v) for k, v in fields.items() if k.startswith("note ")]
        return BatchDocument(
            **standing(id, fields),
            seed=int(fields["seed"]),
            columns=layout.headers,
            notes=layout.notes + later,
        )

    def page(self, owner: str, status: Status | None, cursor: int | None, limit: int) -> BatchPage:
        batches, next_cursor = self.listed(self.get, owner, status, cursor, limit)
        return BatchPage(batches=batches, next_cursor=next_cursor)

    def layout(self, id: str) -> Layout:
        return Layout.model_validate_json(
            self.still_there(self._redis.hget(self.key(id), "layout"))
        )

    def rows(self, batch: BatchDocument) -> Iterator[Result]:
        """In input order. A row has points only once it has ended."""
        key = self.key(batch.id)
        waiting: Status = batch.status if batch.status in ("cancelled", "failed") else "queued"
        for data, outputs in self.blocks(batch.id):
            first, entries = entries_of(data)
            rows = range(first, first + len(entries))
            # In this order, a row that ends meanwhile is seen in one or the other.
            pipeline = self._redis.pipeline(transaction=False).hkeys(f"{key}:flying")
            pipeline.hmget(f"{key}:results", list(rows)).hget(key, "status")
            flying, jobs, status = pipeline.execute()
            self.still_there(status)
            answers = chain(chain.from_iterable(map(ANSWERS.validate_json, outputs)), repeat(None))
            for row, entry, job, answer in zip(rows, entries, jobs, answers, strict=False):
                if job:
                    yield _from_job(entry, job)
                else:
                    yield result_of(entry, answer, "running" if f"row {row}" in flying else waiting)


def _from_job(entry: Entry, stored: str) -> Result:
    flat = json.loads(stored)
    fields = {
        "created_at": "0",
        "spec": entry.spec,
        **dict(zip(flat[::2], flat[1::2], strict=True)),
    }
    return Result.of(job_document("", fields), json.loads(entry.cells), entry.note_codes)
