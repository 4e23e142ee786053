"""What a worker node does beside its tasks, as Celery bootsteps."""

import gc
import logging
import os
import socket
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

from celery import bootsteps
from celery.worker import state
from redis import RedisError

from workers import channel
from workers.broker import QUEUES
from workers.connection import Connection
from workers.opening import StoreError, open_store
from workers.settings import StoreSettings
from workers.threads import use_one_blas_thread

_SWEEP_SECONDS = 1.0
# Time enough for forked processes to report for work.
_FIRST_SWEEP_SECONDS = 0.1
# A node counts as ready for this long after it last said so.
_ALIVE_SECONDS = 5.0
# Redis answers an idle consumer each second, if only to say that there is no message.
_OVERDUE_SECONDS = 2.5

log = logging.getLogger("outage.worker")


@cache
def load_kernels() -> None:
    use_one_blas_thread()
    import workers.maps
    import workers.runner  # noqa: F401
    from outage.warm_up import warm_up

    warm_up()
    gc.freeze()


class Preparation(bootsteps.Step):
    """Before the pool starts, so that it shares the compiled kernels and no job pays for them."""

    def create(self, parent: Any) -> None:
        use_one_blas_thread()
        try:
            open_store(StoreSettings())
        except StoreError as error:
            raise SystemExit(f"outage: {error}") from None
        channel.amend()
        # At each lost connection, Celery would advise a setting that loses running tasks.
        warnings.filterwarnings("ignore", message=r"(?s).*worker_cancel_long_running_tasks")
        load_kernels()


class Sweep(bootsteps.StartStopStep):
    """Runs in the consumer's own loop, so a node whose loop is stuck stops being counted."""

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def __init__(self, parent: Any, **options: Any) -> None:
        super().__init__(parent, **options)
        self._connection = Connection(StoreSettings(), parent.app)
        self._timers: list[Any] = []

    def start(self, parent: Any) -> None:
        channel.note_answer(parent.task_consumer.channel)  # it has just declared its queues
        # The ledger sends unfinished steps again. kombu would try too, and with Redis down it
        # would write them to a file.
        parent.task_consumer.channel.qos.restore_at_shutdown = False
        # A process that dies as the node starts is replaced like any other, and need not end it.
        parent.pool.did_start_ok = lambda: True
        self._timers = [
            parent.timer.call_after(_FIRST_SWEEP_SECONDS, self._sweep, (parent,)),
            parent.timer.call_repeatedly(_SWEEP_SECONDS, self._sweep, (parent,)),
        ]

    def stop(self, parent: Any) -> None:
        for timer in self._timers:
            timer.cancel()

    shutdown = stop

    def _sweep(self, consumer: Any) -> None:
        from workers.leases import logged_as

        retention_seconds = self._connection.settings.retention_days * 86_400
        with suppress(RedisError):
            offer = _offer(consumer)
            for name in self._connection.call("sweep", offer, _ALIVE_SECONDS, retention_seconds):
                log.warning("a worker died on a step", extra=logged_as(name))


def _offer(consumer: Any) -> str:
    """The node, its queues and its number of processes; or nothing, unless it truly consumes."""
    source, slots = consumer.task_consumer.channel, consumer.pool.num_processes
    queues = [queue for queue in QUEUES if queue in source.active_queues]
    is_answered = channel.seconds_unanswered(source) < _OVERDUE_SECONDS
    is_busy = len(state.active_requests) >= slots
    # The processes that have reported for work. Only the prefork pool starts any.
    has_started = getattr(getattr(consumer.pool, "_pool", None), "_fileno_to_inq", True)
    if not (queues and has_started and (is_answered or is_busy)):
        return ""
    return f"{socket.gethostname()}-{os.getpid()} {','.join(queues)} {slots}"


def is_ready_here(connection: Connection) -> bool:
    alive = connection.redis.zrangebyscore("outage:workers", connection.redis.time()[0], "+inf")
    return any(offer.rpartition("-")[0] == socket.gethostname() for offer in alive)
