"""A task's hold on its step, which lets the step be given to another if the task dies."""

import json
import logging
import math
import time
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from redis import RedisError

from outage.numerics.interrupts import watched_by
from workers.connection import Connection

STEP_SECONDS_BUCKETS = (0.001, 0.01, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, math.inf)
# How often a running step renews its lease and learns whether it is still wanted.
_RENEWAL_SECONDS = 0.25

log = logging.getLogger("outage.worker")


class Unwanted(BaseException):
    """The work has ended, or another worker has recorded this step.

    Not an Exception, so that it passes the code that lets a row fail alone.
    """


def logged_as(name: str) -> dict[str, str]:
    kind, _, id = name.partition(":")
    return {f"{kind}_id": id}


def timing(cpu_seconds: float) -> dict[str, Any]:
    """What every record of a step holds, for the metrics."""
    return {"cpu": repr(cpu_seconds), "bucket": bisect_left(STEP_SECONDS_BUCKETS, cpu_seconds)}


def failure_message(error: Exception) -> str:
    return f"The computation failed ({type(error).__name__}: {error})."


class Lease:
    def __init__(self, connection: Connection, name: str, step: tuple[int, ...]) -> None:
        self._connection, self.name, self._step = connection, name, " ".join(map(str, step))
        self._seconds, self._renewed = connection.settings.lease_seconds, time.monotonic()

    def call(self, operation: str, *arguments: str | float) -> Any:
        return self._connection.call(operation, self.name, self._step, *arguments)

    def hold_during(self, work: Callable[..., None], most_attempts: int) -> None:
        """Call `work` with the attempt's number and the step's data, if it is still to be done."""
        try:
            if not (found := self.call("start", self._seconds)):
                return
            if found[0] > most_attempts:
                self._fail(
                    "worker_lost",
                    f"The worker died {most_attempts} times on one step, perhaps for lack of "
                    "memory. Try fewer terms or particles.",
                )
            else:
                self._guard(work, found)
        except RedisError as error:
            log.warning("Redis is unavailable (%s); a sweep will send the step again", error)

    def _guard(self, work: Callable[..., None], found: list[Any]) -> None:
        try:
            with suppress(Unwanted), watched_by(self._renew):
                work(*found)
        except RedisError:
            raise
        except Exception as error:
            log.exception("the computation failed", extra=logged_as(self.name))
            self._fail("computation_failed", failure_message(error))

    def _fail(self, code: str, message: str) -> None:
        self.call("fail", json.dumps({"code": code, "message": message}))

    def _renew(self) -> None:
        if time.monotonic() - self._renewed < _RENEWAL_SECONDS:
            return
        with suppress(RedisError):  # it may be back by the time the step ends
            if not self.call("renew", self._seconds):
                raise Unwanted
        self._renewed = time.monotonic()
