"""A child process that is restarted when it dies, and never outlives its parent."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

log = logging.getLogger("outage.serve")

# A shell beside each child reads a pipe that only the parent can write to. When the parent dies,
# even by SIGKILL, the read ends and the shell kills the child's whole process group.
_GUARD = 'exec 3<&0; { read -r _ <&3; kill -KILL 0; } >/dev/null 2>&1 & exec "$@" 3<&- </dev/null'
_RESTART_SECONDS = 1.0


class Child:
    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str] | None = None,
        inherited: Sequence[int] = (),
    ) -> None:
        self.name = name
        self._command, self._environment, self._inherited = command, environment, inherited
        self._start()

    def _start(self) -> None:
        self._started = time.monotonic()
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, "outage-guard", *self._command],
            stdin=subprocess.PIPE,
            stdout=sys.stderr,
            env=self._environment,
            pass_fds=self._inherited,
            start_new_session=True,
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def revive(self) -> None:
        if not self.alive and time.monotonic() - self._started > _RESTART_SECONDS:
            log.warning(
                "%s ended with status %s; restarting it", self.name, self._process.returncode
            )
            self.stop(0)
            self._start()

    def stop(self, grace_seconds: float) -> None:
        if grace_seconds:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(grace_seconds)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
