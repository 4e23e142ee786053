"""`outage serve`: Redis, the workers and the API, as children of one process."""

import fcntl
import json
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx

from service.children import Child
from service.embedded import embedded_redis, flush_to_disk
from service.errors import CommandError
from service.keys import AccessSettings
from service.listening import address_of
from workers.opening import StoreError, open_store
from workers.settings import StoreSettings

_FIRST_JOB = {
    "problem": {
        "type": "diversity",
        "combining": "mrc",
        "branches": [{"family": "rayleigh", "mean_db": 10, "count": 4}],
    },
    "thresholds_db": -14,
}


def check_store(settings: StoreSettings) -> None:
    try:
        open_store(settings)
    except StoreError as error:
        raise CommandError(str(error)) from None


def serve(listener: socket.socket, workers: int, data_dir: Path) -> None:
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopping.set())
    url, children = StoreSettings().redis_url, []
    with ExitStack() as stack:
        if url is None:
            server, url = stack.enter_context(embedded_redis(data_dir))
            children.append(server)
        check_store(StoreSettings(redis_url=url))

        def start(role: str, options: list[str], inherited: list[int], grace: float) -> None:
            # -P: a folder named like one of our packages must not shadow it.
            command = [sys.executable, "-P", "-m", "service", role, *options]
            children.append(Child(role, command, os.environ | {"OUTAGE_REDIS_URL": url}, inherited))
            stack.callback(children[-1].stop, grace)

        # Workers hold nothing that is not in the store, so they need no grace.
        start("worker", ["--workers", str(workers)], [], grace=0)
        descriptor = fcntl.fcntl(listener, fcntl.F_DUPFD_CLOEXEC, 10)
        start("api", ["--fd", str(descriptor)], [descriptor], grace=3)

        address = address_of(listener)
        if _until_ready(address, children, stopping.wait):
            print(_greeting(address, workers), flush=True)
        while not stopping.wait(0.5):
            for child in children:
                child.revive()
            flush_to_disk(data_dir)


def _until_ready(address: str, children: list[Child], pause: Callable[[float], bool]) -> bool:
    with httpx.Client(timeout=0.5, trust_env=False) as client:
        while not pause(0.05):
            for child in children:
                if not child.alive:
                    raise CommandError(f"the {child.name} process could not start")
            with suppress(httpx.TransportError):
                if client.get(f"{address}/readyz").is_success:
                    return True
    return False


def _greeting(address: str, workers: int) -> str:
    key = ' -H "Authorization: Bearer $OUTAGE_API_KEY"' if AccessSettings().owners() else ""
    return (
        f"outage is ready at {address} with {workers} worker{'s' * (workers > 1)}. "
        f"The API reference is at {address}/docs. Ctrl-C stops it. Try:\n\n"
        f"curl {address}/v1/jobs{key} -H 'Prefer: wait=60' -d '{json.dumps(_FIRST_JOB)}'\n"
    )
