"""Health and metrics."""

from collections.abc import Iterator
from itertools import accumulate
from typing import get_args

from fastapi import APIRouter, HTTPException, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString
from pydantic import BaseModel, Field

from schemas.documents import UNFINISHED, Status
from service.api.context import Backend
from service.api.errors import documented
from workers.broker import PRIORITIES, QUEUES, list_key
from workers.connection import Connection
from workers.leases import STEP_SECONDS_BUCKETS

router = APIRouter(tags=["Monitoring"], responses=documented(403))


class Health(BaseModel):
    status: str = "ok"


class Readiness(Health):
    workers: int
    queues: dict[str, int] = Field(description="How many of the workers serve each queue")


@router.get("/healthz")
async def alive() -> Health:
    """The API is alive."""
    return Health()


@router.get("/readyz", responses=documented(503))
def ready(backend: Backend) -> Readiness:
    """Redis answers, and a worker is taking tasks from it."""
    slots, by_queue = backend.connection.live_slots()
    if not slots:
        raise HTTPException(503, "No worker is ready.", {"Retry-After": "2"})
    return Readiness(workers=slots, queues=by_queue)


class _StoreMetrics(Collector):
    """The figures live in Redis, so any API process reports those of the whole service."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def _waiting_tasks(self) -> Metric:
        tasks = GaugeMetricFamily("outage_waiting_tasks", "Messages in a queue", labels=["queue"])
        for queue in QUEUES:
            lists = (list_key(queue, priority) for priority in PRIORITIES)
            tasks.add_metric([queue], sum(map(self._connection.redis.llen, lists)))
        return tasks

    def collect(self) -> Iterator[Metric]:
        counts, stats = map(self._connection.redis.hgetall, ("outage:counts", "outage:stats"))
        jobs = GaugeMetricFamily("outage_jobs", "Stored jobs, rows and tiles", labels=["status"])
        for status in get_args(Status):
            jobs.add_metric([status], int(counts.get(status, 0)))
        yield jobs
        depth = sum(int(counts.get(status, 0)) for status in UNFINISHED)
        yield GaugeMetricFamily("outage_queue_depth", "Unfinished jobs, rows and tiles", depth)
        yield self._waiting_tasks()
        slots, _ = self._connection.live_slots()
        yield GaugeMetricFamily("outage_workers", "Live worker processes", slots)
        retries = int(stats.get("retries", 0))
        yield CounterMetricFamily("outage_retries", "Steps taken back from a dead worker", retries)
        totals = accumulate(
            int(stats.get(f"steps {i}", 0)) for i in range(len(STEP_SECONDS_BUCKETS))
        )
        yield HistogramMetricFamily(
            "outage_chunk_seconds",
            "CPU seconds of each step or block",
            buckets=list(zip(map(floatToGoString, STEP_SECONDS_BUCKETS), totals, strict=True)),
            sum_value=float(stats.get("step seconds", 0)),
        )


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}} | documented(503),
)
def metrics(backend: Backend) -> Response:
    """Prometheus metrics."""
    text = generate_latest(_StoreMetrics(backend.connection))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
