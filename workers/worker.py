"""The worker process: Celery's pool, and a thread that sweeps up after the dead."""

import gc
import logging
import os
import socket
import threading
import time
from contextlib import suppress
from functools import partial
from typing import Any

from celery import signals
from kombu.transport.redis import Channel
from redis import RedisError

from outage.warm_up import warm_up
from workers.broker import WORK_TASK, create_celery, wake
from workers.connection import Connection
from workers.runner import Runner
from workers.settings import StoreSettings

_SWEEP_SECONDS = 1.0
_ALIVE_SECONDS = 5.0
# A task takes steps for this long: quick steps then share one trip through the broker.
_SHIFT_SECONDS = 2.0

log = logging.getLogger("outage.worker")


def run_worker(settings: StoreSettings, slots: int) -> None:
    connection = Connection(settings)
    app = create_celery(settings, patient=True)
    wake_workers = partial(wake, create_celery(settings, patient=False))
    runner = Runner(connection, wake_workers)

    @app.task(name=WORK_TASK, shared=False)
    def work() -> None:
        try:
            end = time.monotonic() + _SHIFT_SECONDS
            while time.monotonic() < end:
                if not (claim := runner.claim()):
                    return
                runner.run(claim)
            wake_workers(1)
        except RedisError as error:
            log.warning("Redis is unavailable: %s", error)

    name = f"{socket.gethostname()}-{os.getpid()}"

    def start_sweeping(**_: object) -> None:
        arguments = (settings, f"{name} {slots}")
        threading.Thread(target=_sweep_for_ever, args=arguments, daemon=True).start()

    signals.worker_ready.connect(start_sweeping)
    _survive_a_dead_socket_on_close()
    # Before the fork, so that the pool shares the compiled kernels and no job pays for them.
    warm_up()
    gc.freeze()
    app.Worker(
        hostname=f"outage@{name}",
        concurrency=slots,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


def is_ready_here(settings: StoreSettings) -> bool:
    store = Connection(settings).redis
    alive = store.zrangebyscore("outage:workers", store.time()[0], "+inf")
    return any(name.rpartition("-")[0] == socket.gethostname() for name in alive)


def _sweep_for_ever(settings: StoreSettings, name: str) -> None:
    # Its own connections: a pool child forked while this thread held a lock would inherit it held.
    connection, app = Connection(settings), create_celery(settings, patient=False)
    retention_seconds = settings.retention_days * 86_400
    while True:
        with suppress(RedisError):
            lost = connection.call(
                "sweep", name, _ALIVE_SECONDS, settings.max_attempts, retention_seconds
            )
            for job_id in lost:
                log.warning("a worker died on a step", extra={"job_id": job_id})
            wake(app, connection.call("wake_ups"))
        time.sleep(_SWEEP_SECONDS)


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
