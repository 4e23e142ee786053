"""The connection to Redis: the script that changes the ledger, and the tasks that follow."""

import logging
from importlib import resources
from typing import Any

import redis
from celery import Celery
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

from workers.broker import BLOCK_TASK, BROKER_PREFIX, QUEUES, STEP_TASK, create_celery
from workers.settings import StoreSettings

FORMAT = 2
FINISHED_CHANNEL = "outage:finished"
# New work is refused above this share of Redis's `maxmemory`. The rest lets accepted work finish.
FULL_SHARE = 0.8

_PARTS = ("constants", "common", "flight", "endings", "requests", "work", "sweep")
_SOURCE = "\n".join(
    [
        f"local FORMAT, BROKER_PREFIX, FULL_SHARE = {FORMAT}, '{BROKER_PREFIX}', {FULL_SHARE}",
        *(
            (resources.files("workers") / "lua" / f"{part}.lua").read_text(encoding="utf-8")
            for part in _PARTS
        ),
        # A full Redis stops a script only at its first write, and never for a DEL. So results,
        # cancels and deletes get through; submissions check for room themselves.
        "redis.call('DEL', 'outage:nothing')",
        "return {ops[ARGV[1]](unpack(ARGV, 2)) or false, outbox}",
    ]
)

log = logging.getLogger("outage.broker")


class Connection:
    def __init__(self, settings: StoreSettings, celery: Celery | None = None) -> None:
        self.settings, self.celery = settings, celery or create_celery(settings)
        pool = redis.ConnectionPool(**settings.redis_options, retry=Retry(NoBackoff(), 0))
        # redis-py types each reply as "a value or an awaitable", which no caller can use.
        self.redis: Any = redis.Redis(connection_pool=pool)
        self._script = self.redis.register_script(_SOURCE)

    def call(self, operation: str, *arguments: str | float) -> Any:
        """Run one operation of workers/lua, and send the tasks that it has noted as sent."""
        answer, outbox = self._script(args=[operation, *arguments])
        try:
            for message in outbox:
                self.send(*message)
        except (KombuError, redis.RedisError, OSError) as error:
            log.warning("could not send a task (%s); a sweep will send it again", error)
        return answer

    def send(self, name: str, step: str, queue: str, priority: int) -> None:
        kind, _, id = name.partition(":")
        task, whose = (STEP_TASK, [id]) if kind == "job" else (BLOCK_TASK, [kind, id])
        arguments = [*whose, *map(int, step.split())]
        self.celery.send_task(task, arguments, queue=queue, priority=priority, ignore_result=True)

    def live_slots(self) -> tuple[int, dict[str, int]]:
        """The worker processes that consume: in all, and from each queue."""
        total, *each = self.call("live_slots")
        return total, dict(zip(QUEUES, each, strict=True))
