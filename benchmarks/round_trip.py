"""A small `auto` job over HTTP, against a bare Celery task that does nothing, on the same Redis."""

import os
import statistics
import subprocess
import sys
import tempfile

from celery import Celery

from benchmarks.report import finish, row, target, timed
from tests.processes import Server
from tests.reference import spec_of

TRIPS = 300
app = Celery("bare")


@app.task(name="nothing")
def nothing():
    return None


def main():
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        url = server.redis_url.replace("unix://", "redis+socket://") + "?virtual_host=1"
        os.environ.update(CELERY_BROKER_URL=url, CELERY_RESULT_BACKEND=url)
        command = [sys.executable, "-m", "celery", "-q", "-A", __spec__.name, "worker", "-c", "2"]
        options = {"json": spec_of("mrc-rayleigh"), "headers": {"Prefer": "wait=10"}}
        bare, overheads = [], []
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
            try:
                for _ in range(TRIPS):
                    bare.append(timed(lambda: nothing.delay().get(timeout=60))[0])
                    seconds, response = timed(lambda: server.api.post("/v1/jobs", **options))
                    overheads.append(seconds - response.json()["points"][0]["cpu_seconds"])
            finally:
                worker.terminate()
    ours, theirs = statistics.median(overheads), statistics.median(bare)
    row("bare Celery, ms", "ours less compute, ms")
    row(1e3 * theirs, 1e3 * ours)
    target("our round trip, less its compute time, over Celery's", ours / theirs, at_most=3)
    finish()


if __name__ == "__main__":
    main()
