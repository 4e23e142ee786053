"""One step of a job, on a worker: perform it, and record it."""

import json
import logging
from functools import lru_cache, partial

from pydantic import TypeAdapter

from outage.engine import steps
from outage.engine.job import Job
from outage.engine.points import Point
from outage.engine.report import report
from schemas.job import JobSpec
from workers.connection import Connection
from workers.leases import Lease, logged_as, timing
from workers.rows import batch_notes
from workers.store import ESTIMATE

_POINT = TypeAdapter(Point)

log = logging.getLogger("outage.worker")


@lru_cache(maxsize=16)
def _job(spec: str) -> Job:
    return JobSpec.model_validate_json(spec).build()


def _point(state: str) -> Point:
    return _POINT.validate_python(json.loads(state)) if state else Point()


def run_step(connection: Connection, job_id: str, step: steps.Step) -> None:
    lease = Lease(connection, f"job:{job_id}", step)
    lease.hold_during(partial(_perform, lease, step), connection.settings.max_attempts)


def _perform(
    lease: Lease, step: steps.Step, _attempt: int, spec: str, cpu_seconds: str, state: str
) -> None:
    job, row = _job(spec), lease.name.partition(".")[2]
    outcome = steps.perform(job, step, _point(state), job.stop.max_cpu_seconds - float(cpu_seconds))
    verdict = "moved"
    while verdict == "moved":
        change = _change(job, step, _point(state), outcome, row)
        verdict, state = lease.call("record_step", state, change)
    if verdict == "finished" and not row:  # a batch's rows would flood the log
        log.info("job finished", extra=logged_as(lease.name))


def _change(job: Job, step: steps.Step, before: Point, outcome: steps.Outcome, row: str) -> str:
    changed, opened = steps.record(job, step, before, outcome)
    done = sum(steps.progress(job, point) for point in changed.values())
    estimates = {index: report(job, index, point) for index, point in changed.items()}
    closed = [estimate for estimate in estimates.values() if estimate.stop_reason]
    return json.dumps(
        {
            **timing(outcome.cpu_seconds),
            "notes": batch_notes(int(row), closed) if row else {},
            "points": {
                index: {
                    "state": "" if point.stop_reason else json.dumps(_POINT.dump_python(point)),
                    "estimate": ESTIMATE.dump_json(estimates[index]).decode(),
                }
                for index, point in changed.items()
            },
            "opened": {" ".join(map(str, new)): rank for new, rank in opened.items()},
            "closed": len(closed),
            "done": repr(done - steps.progress(job, before)),
            "size": job.size,
            "budget": job.stop.max_cpu_seconds,
        }
    )
