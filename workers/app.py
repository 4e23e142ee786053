"""The Celery app, as in `celery -A workers.app worker`. The `OUTAGE_*` settings are all it needs.

The numerical code is imported only by a worker: `inspect` and Flower can do without, and BLAS must
hear of its number of threads first.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from celery import signals

from workers.broker import BLOCK_TASK, STEP_TASK, create_celery
from workers.connection import Connection
from workers.logs import configure_logs
from workers.node import Preparation, Sweep, load_kernels
from workers.settings import StoreSettings

app = create_celery(StoreSettings())
app.steps["worker"].add(Preparation)
app.steps["consumer"].add(Sweep)


@cache
def _connection() -> Connection:
    return Connection(StoreSettings(), app)


@app.task(name=STEP_TASK)
def step(job_id: str, point: int, chunk: int, stage: int) -> None:
    """A job's survey (point -1), or a point's plan (chunk -1), or one chunk of its samples."""
    from outage.engine.steps import Step
    from workers.runner import run_step

    run_step(_connection(), job_id, Step(point, chunk, stage))


@app.task(name=BLOCK_TASK)
def block(kind: str, id: str, number: int, done: int) -> None:
    """One block of bulk work, less the first `done` of its items."""
    from workers.blocks import Block, Output, run_block
    from workers.maps import compute_tile
    from workers.rows import compute_rows

    computations: dict[str, Callable[[Block], Output]] = {
        "batch": compute_rows,
        "map": partial(compute_tile, _connection(), id),
    }
    run_block(_connection(), f"{kind}:{id}", number, done, computations[kind])


@signals.setup_logging.connect
def _log_as_json(loglevel: int | None, **_: Any) -> None:
    configure_logs(loglevel)


@signals.worker_process_init.connect
def _prepare_process(**_: Any) -> None:
    load_kernels()  # a forked process has them already
