"""How soon the service answers: under load, after a cancel, and after a death. Needs idle cores."""

import socket
import tempfile
import time
from contextlib import ExitStack

import numpy as np

from benchmarks.report import finish, row, target, timed
from tests.processes import Server, eventually, kill
from tests.specs import ENDLESS, QUICK, SEVERAL_ROUNDS, job

POLLS, LONG_POLLS, LONG_JOBS = 3000, 200, 8


def slow_poll_seconds(api, path):
    times = []
    for _ in range(POLLS):
        times.append(timed(lambda: api.get(path).raise_for_status())[0])
        time.sleep(0.002)
    return float(np.percentile(times, 99))


def under_load(server):
    api = server.api
    path = f"/v1/jobs/{api.run(job(estimator='auto'))['id']}"
    idle, endless = slow_poll_seconds(api, path), api.submit(ENDLESS)
    request = f"GET {endless} HTTP/1.1\r\nHost: localhost\r\nPrefer: wait=120\r\n\r\n".encode()
    with ExitStack() as stack:
        address = (api.base_url.host, api.base_url.port)
        waiting = [
            stack.enter_context(socket.create_connection(address)) for _ in range(LONG_POLLS)
        ]
        for connection in waiting:
            connection.sendall(request)
        eventually(lambda: api.replications(endless))
        busy = slow_poll_seconds(api, path)
        api.post(f"{endless}/cancel")
        assert all(b" 200 " in connection.recv(100) for connection in waiting)
    row("99th percentile of a poll, ms", "idle", 1e3 * idle, "busy", 1e3 * busy)
    target("the 99th percentile, busy over idle", busy / idle, at_most=5)


def behind_other_work(server):
    api, table = server.api, b"thresholds\n" + b"0.5\n" * 20_000
    paths = [api.submit(ENDLESS) for _ in range(LONG_JOBS)]
    for template in (job(estimator="auto"), ENDLESS):
        paths.append(api.submit_table(template, table, timeout=600).headers["location"])
    waits = {"auto": [], "sampled": []}
    for _ in range(20):
        for name, spec in [("auto", job(estimator="auto")), ("sampled", QUICK)]:
            time.sleep(0.25)
            waits[name].append(timed(lambda spec=spec: api.run(spec))[0])
    for path in paths:
        api.delete(path)
    for name, seconds in waits.items():
        target(f"the slowest small {name} job behind the others, s", max(seconds), at_most=2)


def after_a_cancel(server):
    api, long_steps = server.api, {"name": "splitting", "particles": 1_000_000}
    path = api.submit(ENDLESS | {"estimator": long_steps})
    redis, chunks = server.store().redis, f"job:{path.rpartition('/')[2]} 0 [0-9]*"
    eventually(lambda: len(list(redis.zscan_iter("outage:leases", chunks))) == 2, 120)
    api.post(f"{path}/cancel")
    seconds, _ = timed(lambda: api.run(job(estimator="auto")))
    target("seconds from a cancel to the next job's end", seconds, at_most=2)


def after_a_death(server):
    api, undisturbed = server.api, timed(lambda: server.api.run(SEVERAL_ROUNDS))[0]
    delays = []
    for victim in ("pool", "worker", "redis", "api"):
        start, path = time.perf_counter(), api.submit(SEVERAL_ROUNDS)
        eventually(lambda path=path: api.replications(path))
        kill(server.pool()[:1] if victim == "pool" else [server.child(victim)])
        api.finished(path)
        delays.append(time.perf_counter() - start - undisturbed)
        row("seconds lost to kill -9 of", victim, delays[-1])
    target("the most seconds lost", max(delays), at_most=30)
    redis = server.child("redis")
    redis.suspend()
    seconds, response = timed(lambda: api.post("/v1/jobs", json=ENDLESS))
    redis.resume()
    assert response.status_code == 503
    target("seconds to a 503 when Redis hangs", seconds, at_most=2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Server(folder) as running:
        under_load(running)
        behind_other_work(running)
        after_a_cancel(running)
        after_a_death(running)
    finish()
