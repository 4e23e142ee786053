"""A worker's side of the store: claim a step, perform it, record it."""

import json
import logging
import math
import time
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from pydantic import TypeAdapter
from redis import RedisError

from outage.engine import steps
from outage.engine.job import Job
from outage.engine.points import Point
from outage.engine.report import report
from outage.numerics.interrupts import watched_by
from schemas.job import JobSpec
from schemas.notes import notes_on_points
from workers.connection import Connection
from workers.store import ESTIMATE

STEP_SECONDS_BUCKETS = (0.001, 0.01, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, math.inf)
# How often a running step renews its lease and learns whether it is still wanted.
_RENEWAL_SECONDS = 0.25
_POINT = TypeAdapter(Point)

log = logging.getLogger("outage.worker")


class _UnwantedError(Exception):
    """The job has ended, or another worker has recorded this step."""


@dataclass(frozen=True)
class Claim:
    job_id: str
    name: str
    spec: str
    cpu_seconds: str
    state: str

    @property
    def step(self) -> steps.Step:
        return steps.Step(*map(int, self.name.split()))


@lru_cache(maxsize=16)
def _job(spec: str) -> Job:
    return JobSpec.model_validate_json(spec).build()


def _point(state: str) -> Point:
    return _POINT.validate_python(json.loads(state)) if state else Point()


class Runner:
    def __init__(self, connection: Connection, wake: Callable[[int], None]) -> None:
        self._connection, self._wake = connection, wake
        self._lease_seconds = connection.settings.lease_seconds

    def claim(self) -> Claim | None:
        found = self._connection.call("claim", self._lease_seconds)
        return Claim(*found) if found else None

    def run(self, claim: Claim) -> None:
        try:
            job = _job(claim.spec)
            seconds_left = job.stop.max_cpu_seconds - float(claim.cpu_seconds)
            with watched_by(self._lease_keeper(claim)):
                outcome = steps.perform(job, claim.step, _point(claim.state), seconds_left)
            self._record(claim, job, outcome)
        except _UnwantedError:
            pass
        except RedisError:
            raise  # the lease runs out, and the step is done again
        except Exception as error:
            log.exception("job failed", extra={"job_id": claim.job_id})
            message = f"The computation failed ({type(error).__name__}: {error})."
            self._connection.call("fail", claim.job_id, claim.name, "computation_failed", message)

    def _lease_keeper(self, claim: Claim) -> Callable[[], None]:
        renewed = time.monotonic()

        def keep() -> None:
            nonlocal renewed
            if time.monotonic() - renewed < _RENEWAL_SECONDS:
                return
            renewed = time.monotonic()
            with suppress(RedisError):  # it may be back by the time the step ends
                if not self._connection.call(
                    "renew", claim.job_id, claim.name, self._lease_seconds
                ):
                    raise _UnwantedError

        return keep

    def _record(self, claim: Claim, job: Job, outcome: steps.Outcome) -> None:
        verdict, answer = "moved", claim.state
        while verdict == "moved":
            change = _change(job, claim.step, _point(answer), outcome)
            verdict, answer = self._connection.call(
                "record", claim.job_id, claim.name, answer, change
            )
        if verdict == "finished" and "." not in claim.job_id:  # a batch's rows would flood the log
            log.info("job finished", extra={"job_id": claim.job_id})
        self._wake(int(answer))


def _change(job: Job, step: steps.Step, before: Point, outcome: steps.Outcome) -> str:
    changed, opened = steps.record(job, step, before, outcome)
    done = sum(steps.progress(job, point) for point in changed.values())
    estimates = {index: report(job, index, point) for index, point in changed.items()}
    notes = notes_on_points([estimate for estimate in estimates.values() if estimate.stop_reason])
    return json.dumps(
        {
            "notes": [note.model_dump() for note in notes],
            "points": {
                index: {
                    "state": "" if point.stop_reason else json.dumps(_POINT.dump_python(point)),
                    "estimate": ESTIMATE.dump_json(estimates[index]).decode(),
                }
                for index, point in changed.items()
            },
            "opened": {" ".join(map(str, new)): rank for new, rank in opened.items()},
            "closed": sum(point.stop_reason is not None for point in changed.values()),
            "done": repr(done - steps.progress(job, before)),
            "cpu": repr(outcome.cpu_seconds),
            "bucket": bisect_left(STEP_SECONDS_BUCKETS, outcome.cpu_seconds),
            "size": job.size,
            "budget": job.stop.max_cpu_seconds,
        }
    )
