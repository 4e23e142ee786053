"""The commands that run the service."""

import os
import socket
from pathlib import Path
from typing import Annotated

import typer

from service.cores import cores
from service.errors import CommandError

Host = Annotated[str, typer.Option(envvar="OUTAGE_HOST", help="The address to listen on.")]
Port = Annotated[
    int, typer.Option(envvar="OUTAGE_PORT", min=0, max=65535, help="0 takes any free port.")
]
Workers = Annotated[
    int | None,
    typer.Option(envvar="OUTAGE_WORKERS", min=1, help="Worker processes. Default: one a core."),
]
AllowOpen = Annotated[
    bool,
    typer.Option(
        "--allow-open", envvar="OUTAGE_ALLOW_OPEN", help="Listen beyond loopback with no API key."
    ),
]


def _prepare() -> None:
    from schemas.limits import limits
    from workers.logs import configure_logs

    configure_logs()
    limits()  # a bad setting should stop the start, not the first request


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Workers = None,
    data_dir: Annotated[
        Path, typer.Option(envvar="OUTAGE_DATA_DIR", help="Where the embedded Redis keeps jobs.")
    ] = Path("outage-data"),
    allow_open: AllowOpen = False,
) -> None:
    """Run the API, the workers and an embedded Redis (or the one at OUTAGE_REDIS_URL)."""
    from service import launcher
    from service.listening import bind

    _prepare()
    launcher.serve(bind(host, port, allow_open=allow_open), workers or cores(), data_dir)


def api(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    allow_open: AllowOpen = False,
    fd: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Run the API alone, on the Redis at OUTAGE_REDIS_URL."""
    from service.launcher import check_store
    from service.listening import address_of, bind, serve_api
    from workers.settings import StoreSettings

    _prepare()
    listener = bind(host, port, allow_open=allow_open) if fd is None else socket.socket(fileno=fd)
    check_store(StoreSettings())
    if fd is None:
        print(f"The outage API is at {address_of(listener)}", flush=True)
    serve_api(listener)


def worker(
    workers: Workers = None,
    queues: Annotated[
        str,
        typer.Option(
            envvar="OUTAGE_QUEUES",
            help="What to serve: jobs (single ones), bulk (batches) or both.",
        ),
    ] = "jobs,bulk",
    check: Annotated[
        bool, typer.Option("--check", help="Only ask whether a worker on this machine is ready.")
    ] = False,
) -> None:
    """Run workers alone, on the Redis at OUTAGE_REDIS_URL."""
    from service.launcher import check_store
    from workers.app import app
    from workers.broker import QUEUES
    from workers.connection import Connection
    from workers.node import is_ready_here
    from workers.settings import StoreSettings

    chosen = [name.strip() for name in queues.split(",")]
    if not set(chosen) <= set(QUEUES):
        raise CommandError(f"--queues takes {' or '.join(QUEUES)}, or both with a comma between", 2)
    _prepare()
    check_store(StoreSettings())
    if check:
        if not is_ready_here(Connection(StoreSettings(), app)):
            raise CommandError("no worker on this machine is ready")
        return
    node = app.Worker(
        hostname=f"outage@{socket.gethostname()}-{os.getpid()}",
        concurrency=workers or cores(),
        queues=chosen,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
    )
    node.start()
    raise typer.Exit(node.exitcode or 0)
