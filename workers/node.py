"""What a worker node does beside its tasks, as Celery bootsteps."""

import gc
import logging
import os
import socket
import time
from contextlib import suppress
from functools import cache
from typing import Any

from celery import bootsteps
from celery.worker import state
from kombu.transport.redis import Channel
from redis import RedisError

from workers.broker import QUEUES
from workers.connection import Connection
from workers.opening import StoreError, open_store
from workers.settings import StoreSettings
from workers.threads import use_one_blas_thread

_SWEEP_SECONDS = 1.0
# A node counts as ready for this long after it last said so.
_ALIVE_SECONDS = 5.0
# An idle consumer asks for a message anew each second, as soon as Redis has answered.
_OVERDUE_SECONDS = 2.5

log = logging.getLogger("outage.worker")


@cache
def load_kernels() -> None:
    use_one_blas_thread()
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
        _survive_a_dead_socket_on_close()
        load_kernels()


class Sweep(bootsteps.StartStopStep):
    """Runs in the consumer's own loop, so a node whose loop is stuck stops being counted."""

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def __init__(self, parent: Any, **options: Any) -> None:
        super().__init__(parent, **options)
        self._connection = Connection(StoreSettings(), parent.app)
        self._timer: Any = None

    def start(self, parent: Any) -> None:
        self._timer = parent.timer.call_repeatedly(_SWEEP_SECONDS, self._sweep, (parent,))

    def stop(self, parent: Any) -> None:
        if self._timer:
            self._timer.cancel()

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
    channel, slots = consumer.task_consumer.channel, consumer.pool.num_processes
    queues = [queue for queue in QUEUES if queue in channel.active_queues]
    is_asking = time.monotonic() - (channel._brpop_sent_at or 0) < _OVERDUE_SECONDS
    is_busy = len(state.active_requests) >= slots
    # The processes that have reported for work. Only the prefork pool starts any.
    has_started = getattr(getattr(consumer.pool, "_pool", None), "_fileno_to_inq", True)
    if not (queues and has_started and (is_asking or is_busy)):
        return ""
    return f"{socket.gethostname()}-{os.getpid()} {','.join(queues)} {slots}"


def is_ready_here(connection: Connection) -> bool:
    alive = connection.redis.zrangebyscore("outage:workers", connection.redis.time()[0], "+inf")
    return any(offer.rpartition("-")[0] == socket.gethostname() for offer in alive)


def _survive_a_dead_socket_on_close() -> None:
    """kombu 5.7 reads a pending BRPOP as it closes a channel, and dies if Redis has restarted."""
    close = Channel.close

    def close_anyway(channel: Any) -> None:
        try:
            close(channel)
        except RedisError:
            channel._in_poll = None
            close(channel)

    Channel.close = close_anyway  # type: ignore[method-assign,assignment]
