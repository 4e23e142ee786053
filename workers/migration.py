"""From format 1, whose workers chose their own steps and whose batches were stored by row.

Each job or batch changes in one transaction, which also sets its `format`. So the migration may be
killed and run again, and several processes may run it at once.
"""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from redis.exceptions import NoPermissionError, WatchError

from schemas.batch import Entry
from schemas.documents import UNFINISHED
from workers.blocks import pack
from workers.connection import Connection
from workers.rows import ANSWERS, entries_of, in_blocks

_ROWS_AT_ONCE = 500
_OLD_BATCH_PARTS = ("specs", "cells", "notes", "ready", "running")
_OLD_KEYS = ("outage:ready", "outage:leases", "outage:workers")

log = logging.getLogger("outage.store")


def from_format_1(connection: Connection) -> None:
    redis = connection.redis
    log.info("bringing the stored data from format 1 to format 2")
    open_jobs = [key.removesuffix(":work") for key in _scan(redis, "outage:job:*:work")]
    batches = [key for key in _scan(redis, "outage:batch:*") if key.count(":") == 2]
    for keys, convert in [(open_jobs, _convert_job), (batches, _convert_batch)]:
        keys.sort(key=lambda key: float(redis.hget(key, "created_at") or 0))
        for key in keys:
            redis.transaction(partial(_convert_once, convert, key), key)
    redis.transaction(_convert_the_rest, "outage:format")
    with suppress(NoPermissionError):  # they lie outside our prefix, and do no harm
        _drop_old_messages(redis)
    for key in [*batches, *open_jobs]:
        connection.call("fill_window", key.removeprefix("outage:"))
    redis.set("outage:format", 2)


def _scan(redis: Any, pattern: str) -> set[str]:
    return set(redis.scan_iter(pattern, count=1000))


def _convert_once(convert: Callable[[Any, str], None], key: str, pipeline: Any) -> None:
    if pipeline.hget(key, "format") == "1":
        convert(pipeline, key)
        pipeline.hset(key, "format", 2)


def _convert_job(pipeline: Any, key: str) -> None:
    """A step had its count of tries from when it was opened, and left `todo` while it was held."""
    tried = [name for name in pipeline.hkeys(f"{key}:work") if name.startswith("tries ")]
    ranks = dict(pipeline.zrange(f"{key}:todo", 0, -1, withscores=True))
    pipeline.multi()
    pipeline.delete(f"{key}:todo")
    for name in tried:
        step = name.removeprefix("tries ")
        in_full = step if step.count(" ") == 2 else f"{step} 0"
        pipeline.hdel(f"{key}:work", name).zadd(f"{key}:todo", {in_full: ranks.get(step, 0)})


def _entries(pipeline: Any, key: str, total: int) -> Iterator[Entry]:
    for first in range(0, total, _ROWS_AT_ONCE):
        rows = list(range(first, min(first + _ROWS_AT_ONCE, total)))
        parts = [
            pipeline.hmget(f"{key}:{part}", rows) for part in ("specs", "cells", "notes", "results")
        ]
        for spec, cells, codes, result in zip(*parts, strict=True):
            # No spec: another process has just converted the batch, and this attempt is void.
            yield Entry(spec or "", cells, codes or "", _why_skipped(result))


def _why_skipped(result: str | None) -> str | None:
    """A skipped row had its result from the start, and must not be run or counted again."""
    flat = json.loads(result or "[]")
    error = json.loads(dict(zip(flat[::2], flat[1::2], strict=True)).get("error", "{}"))
    return error["message"] if error.get("code") == "bad_row" else None


def _convert_batch(pipeline: Any, key: str) -> None:
    """Rows that had started stay jobs, and their results stay where they are."""
    batch, id = pipeline.hgetall(key), key.rpartition(":")[2]
    if batch.get("format") != "1":  # converted or deleted a moment ago, so this attempt is void
        raise WatchError
    started, is_open = int(batch.get("next", 0)), batch["status"] in UNFINISHED
    inputs, outputs, todo = [], {}, {}
    for number, block in enumerate(in_blocks(_entries(pipeline, key, int(batch["total"])))):
        inputs.append(pack(block.data))
        done = min(max(started - entries_of(block.data)[0], 0), block.items)
        if is_open and done < block.items:
            todo[f"{number} {done}"] = number
            outputs[number] = f"{pack(ANSWERS.dump_json([None] * done))} "
    running = [f"row {job.partition('.')[2]}" for job in pipeline.smembers(f"{key}:running")]
    place = pipeline.incr("outage:number")
    pipeline.multi()
    for number, packed in enumerate(inputs):
        pipeline.hset(f"{key}:inputs", number, packed)
    if todo:
        pipeline.zadd(f"{key}:todo", todo).hset(f"{key}:outputs", mapping=outputs)
    if running:
        pipeline.hset(f"{key}:flying", mapping=dict.fromkeys(running, ""))
    pipeline.hset(key, mapping={"blocks": len(inputs), "number": place}).hdel(key, "next")
    for status in ("all", batch["status"]):
        pipeline.zadd(f"outage:index:{batch['owner']}:batch:{status}", {id: place})
    pipeline.unlink(*(f"{key}:{part}" for part in _OLD_BATCH_PARTS))


def _convert_the_rest(pipeline: Any) -> None:
    if pipeline.get("outage:format") != "1":
        return
    ends = {
        name: at for name, at in pipeline.zscan_iter("outage:expiry", count=1000) if ":" not in name
    }
    pipeline.multi()
    for name, at in ends.items():
        renamed = name.replace(" ", ":") if " " in name else f"job:{name}"
        pipeline.zrem("outage:expiry", name).zadd("outage:expiry", {renamed: at})
    pipeline.unlink(*_OLD_KEYS)


def _drop_old_messages(redis: Any) -> None:
    """They only woke a worker. Another Celery app may share `unacked`, so the rest of it stays."""
    redis.unlink("outage", "_kombu.binding.outage", "_kombu.binding_permanent.outage")
    for tag, message in redis.hscan_iter("unacked"):
        if '"outage.work"' in message:
            redis.pipeline().hdel("unacked", tag).zrem("unacked_index", tag).execute()
