"""Bulk work of any kind: many items, stored and computed a block at a time.

The ledger keeps the blocks, a window of them in flight, the counts, and the list by owner; it also
cancels, expires and recovers them. A kind brings the rest: its input, and a function from a `Block`
to an `Output`, named in workers/app.py. A batch has an input for each block, and a map has named
parts that all its blocks share.
"""

import base64
import json
import logging
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, AnyStr, NamedTuple, get_args

from redis import RedisError
from redis.client import NEVER_DECODE

from outage.numerics.compiled import cpu_clock
from schemas.documents import UNFINISHED, Status
from workers.connection import Connection
from workers.leases import Lease, logged_as, timing
from workers.store import Store, Submission, new_id, timeline

# A task should give way after about this long, so that a small job never waits long for a worker.
TASK_SECONDS = 0.5
# Blocks wait this long for their work to be accepted, in case the API dies meanwhile.
_STAGING_SECONDS = 3600
# Parts and outputs that share one round trip to Redis: about a megabyte.
_AT_ONCE = 16
# What `pack` makes of bytes that do not compress.
_PACKED_GROWTH = 4 / 3

log = logging.getLogger("outage.worker")


def pack(data: bytes) -> str:
    """A block's items are much alike, so even the quickest compression shrinks them severalfold."""
    return base64.b64encode(zlib.compress(data, 1)).decode()


def unpack(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))


class Input(NamedTuple):
    data: bytes
    items: int
    # Of those items: the ones that are known to have failed already.
    failed: int = 0


@dataclass(frozen=True)
class Block:
    number: int
    # Empty if the work has parts instead.
    data: bytes
    # How many of its items earlier tasks have dealt with.
    done: int
    # Above 1 if a worker died on it.
    attempt: int


@dataclass
class Output:
    data: bytes = b""
    succeeded: int = 0
    failed: int = 0
    # The next task's `done`, if this one gave way before the block's end.
    resume_at: int | None = None
    # For a batch: the spec of each row that goes on as a job, with steps of its own.
    jobs: dict[int, str] = field(default_factory=dict)
    # By code. The first of each is kept.
    notes: dict[str, str] = field(default_factory=dict)
    # Added up over the blocks, by name. Whole numbers, so that their order cannot matter.
    sums: Mapping[str, int] = field(default_factory=dict)


def run_block(
    connection: Connection, name: str, number: int, done: int, compute: Callable[[Block], Output]
) -> None:
    lease = Lease(connection, name, (number, done))

    def perform(attempt: int, packed: str | None) -> None:
        start = cpu_clock()
        output = compute(Block(number, unpack(packed) if packed else b"", done, attempt))
        rest = [] if output.resume_at is None else [f"{number} {output.resume_at}"]
        change = timing(cpu_clock() - start) | {
            "opened": dict.fromkeys([*rest, *(f"row {row}" for row in output.jobs)], number),
            "jobs": output.jobs,
            "notes": output.notes,
            "sums": output.sums,
            "succeeded": output.succeeded,
            "failed": output.failed,
        }
        if lease.call("record_block", pack(output.data), json.dumps(change)) == "succeeded":
            log.info("the last block is done", extra=logged_as(name))

    # One attempt more than a step has, so that a kind can always use one to set an item apart.
    lease.hold_during(perform, connection.settings.max_attempts + 1)


class BlockStore(Store):
    """A subclass names its `kind`."""

    def submit_blocks(
        self,
        inputs: Iterable[Input],
        submission: Submission,
        own_fields: Callable[[], Mapping[str, str | int]],
    ) -> str:
        """Store all the blocks or none, and give the id. `own_fields` is read after the last."""
        id, blocks, total, failed = new_id(), 0, 0, 0
        with self._staging(id) as key:
            for block in inputs:
                total, failed = total + block.items, failed + block.failed
                if earlier := self.admit(submission, total):
                    self._redis.unlink(key)
                    return earlier
                self._stage(key, {str(blocks): pack(block.data)})
                blocks += 1
        sizes = blocks, 0, blocks, total, failed
        return self.accept("submit_bulk", id, submission, *sizes, *chain(*own_fields().items()))

    def submit_parts(
        self,
        parts: Iterator[tuple[str, bytes]],
        blocks: int,
        output_bytes: int,
        submission: Submission,
        own_fields: Mapping[str, str | int],
    ) -> str:
        """For work whose blocks are one item each, and share their input.

        Room is kept in Redis for `output_bytes`. No part's name may be a number.
        """
        id, stored, room = new_id(), 0, round(output_bytes * _PACKED_GROWTH)
        with self._staging(id) as key:
            while some := dict(islice(parts, _AT_ONCE)):
                if earlier := self.admit(submission, blocks, room):
                    self._redis.unlink(key)
                    return earlier
                self._stage(key, some)
                stored += len(some)
        sizes = stored, room, blocks, blocks, 0
        return self.accept("submit_bulk", id, submission, *sizes, *chain(*own_fields.items()))

    @contextmanager
    def _staging(self, id: str) -> Iterator[str]:
        key = f"{self.key(id)}:inputs"
        try:
            yield key
        except Exception:
            with suppress(RedisError):
                self._redis.unlink(key)
            raise

    def _stage(self, key: str, inputs: Mapping[str, str | bytes]) -> None:
        self._redis.pipeline().hset(key, mapping=inputs).expire(key, _STAGING_SECONDS).execute()

    def part(self, id: str, name: str) -> bytes:
        command = "HGET", f"{self.key(id)}:inputs", name
        content: bytes | None = self._redis.execute_command(*command, **{NEVER_DECODE: True})
        return self.still_there(content)

    def outputs(self, id: str, numbers: range) -> Iterator[tuple[int, Iterator[bytes]]]:
        """Of those blocks, each that has any."""
        key = self.key(id)
        for start in range(0, len(numbers), _AT_ONCE):
            some = list(numbers[start : start + _AT_ONCE])
            pipeline = self._redis.pipeline(transaction=False).hmget(f"{key}:outputs", some)
            found, status = pipeline.hget(key, "status").execute()
            self.still_there(status)
            for number, outputs in zip(some, found, strict=True):
                if outputs:
                    yield number, map(unpack, outputs.split())

    def blocks(self, id: str) -> Iterator[tuple[bytes, Iterator[bytes]]]:
        """Each block in order: its input, and its outputs so far."""
        key = self.key(id)
        for number in range(int(self.still_there(self._redis.hget(key, "blocks")))):
            # No transaction, which a full Redis would refuse. The input is read last, as proof
            # that the outputs had not been deleted.
            pipeline = self._redis.pipeline(transaction=False).hget(f"{key}:outputs", number)
            outputs, packed = pipeline.hget(f"{key}:inputs", number).execute()
            yield unpack(self.still_there(packed)), map(unpack, (outputs or "").split())

    def still_there(self, value: AnyStr | None) -> AnyStr:
        if value is None:
            raise ConnectionError(f"the {self.kind} was deleted, or expired, while it was read")
        return value


def sums_in(fields: dict[str, str]) -> dict[str, int]:
    return {name[4:]: int(value) for name, value in fields.items() if name.startswith("sum ")}


def standing(id: str, fields: dict[str, str]) -> dict[str, Any]:
    """What the document of any bulk work holds."""
    counts = {status: int(fields.get(status, 0)) for status in get_args(Status)}
    total = int(fields["total"])
    return timeline(id, fields) | {
        "progress": (total - sum(counts[status] for status in UNFINISHED)) / total,
        "total": total,
        "counts": counts,
        "error": json.loads(fields.get("error", "null")),
    }
