"""A big sheet of SINR links, from upload to the last byte of results, against the first release.

python -m benchmarks.sheet [ROWS [THE RELEASE'S ROWS]]

Each server has two workers. The times by the clock need idle cores; the CPU times less so.
"""

import json
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks import baseline
from benchmarks.report import finish, peak_megabytes, row, target, timed
from tests.processes import OUTAGE, Server, environment, rows_of

TERM = {"family": "lognormal"}
TEMPLATE = {
    "problem": {"type": "sinr", "signal": TERM, "interferers": [TERM] * 6, "noise_db": -104},
    "thresholds_db": 0,
    "seed": 1,
}
FADED = json.loads(json.dumps(TEMPLATE).replace("lognormal", "rayleigh"))
_PATIENCE = 3600


class Cost(NamedTuple):
    """Of one row, in seconds."""

    clock: float
    cpu: float


def sheet(rows):
    terms = ["signal", *(f"interferers.{index}" for index in range(6))]
    names = [f"problem.{term}.{field}" for term in terms for field in ("mu_db", "sigma_db")]
    low, high = [-80, 3] + [-115, 4] * 6, [-50, 8] + [-90, 8] * 6
    cells = np.random.default_rng(1).uniform(low, high, (rows, len(names))).round(2)
    lines = (",".join(map(str, [f"link {n}", *values])) for n, values in enumerate(cells))
    return "\n".join([",".join(["name", *names]), *lines]).encode()


def stored_bytes(server):
    return server.store().redis.info("memory")["used_memory"]


def faded(table):
    """The same links, with Rayleigh fading on top of every term."""
    return table.replace(b".mu_db", b".mean_db").replace(b".sigma_db", b".shadowing_sigma_db")


def cpu_of(server):
    processes = [server.process, *server.process.children(recursive=True)]
    return sum(sum(process.cpu_times()[:4]) for process in processes)


def checked(text, rows):
    results = rows_of(text)
    assert [result["name"] for result in results] == [f"link {n}" for n in range(rows)]
    assert all(result["converged"] == "true" for result in results)
    return [float(result["mean"]) for result in results]


def run(name, server, rows, template=TEMPLATE, written=lambda table: table):
    api, table = server.api, written(sheet(rows))
    cpu, start = cpu_of(server), time.perf_counter()
    path = api.submit_table(template, table, timeout=_PATIENCE).headers["location"]
    upload = time.perf_counter() - start
    api.finished(path, _PATIENCE)
    download, text = timed(lambda: api.get(f"{path}/results.csv").text)
    seconds, cpu = time.perf_counter() - start, cpu_of(server) - cpu
    row(name, rows, upload, download, seconds, round(rows / seconds), round(1e6 * cpu / rows))
    return Cost(seconds / rows, cpu / rows), checked(text, rows)


def run_locally(folder, rows):
    template, table, results = (folder / name for name in ("link.json", "links.csv", "results.csv"))
    template.write_text(json.dumps(TEMPLATE))
    table.write_bytes(sheet(rows))
    command = [OUTAGE, "batch", template, table, "--local", "--workers", "2", "-o", results]
    before = sum(psutil.Process().cpu_times()[2:4])
    seconds, code = timed(
        lambda: subprocess.call(command, env=environment(), stderr=subprocess.DEVNULL)
    )
    cpu = sum(psutil.Process().cpu_times()[2:4]) - before
    assert code == 0
    row("--local", rows, "", "", seconds, round(rows / seconds), round(1e6 * cpu / rows))
    return Cost(seconds / rows, cpu / rows), checked(results.read_text(), rows)


def run_the_release(folder, rows):
    folder.mkdir()
    source, python = shlex.quote(str(baseline.folder())), shlex.quote(sys.executable)
    command = folder / "outage"
    command.write_text(f'#!/bin/sh\nPYTHONPATH={source} exec {python} -P -m service "$@"\n')
    command.chmod(0o700)
    with Server(folder, command=command) as server:
        run("the release, warming up", server, 50)
        return run("the release", server, rows)


def main(rows=100_000, release_rows=2000):
    row("", "rows", "upload, s", "download, s", "in all, s", "rows a s", "CPU µs a row")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        old, old_means = run_the_release(folder / "release", release_rows)
        with Server(folder) as server:
            run("warming up", server, 200)
            run("warming up, with fading", server, 200, FADED, faded)
            tenth, _ = run("today", server, rows // 10)
            before = stored_bytes(server)
            new, means = run("today", server, rows)
            stored = stored_bytes(server) - before
            with_fading, _ = run("with fading", server, rows, FADED, faded)
            memory = peak_megabytes(server.child("api"))
        local, local_means = run_locally(folder, rows)
    assert local_means == means
    off = max(abs(mean / was - 1) for mean, was in zip(means, old_means, strict=False))
    target("the largest relative change from the release", off, at_most=1e-5)
    for index, kind in enumerate(("by the clock", "in CPU time")):
        target(f"times the release's speed, {kind}", old[index] / new[index], at_least=20)
        target(f"the same with --local, {kind}", old[index] / local[index], at_least=20)
        target(f"the speed kept with fading, {kind}", new[index] / with_fading[index], at_least=0.5)
        target(f"ten times the rows, {kind}", 10 * new[index] / tenth[index], at_most=11)
    target("rows a minute", 60 / new.clock, at_least=100_000)
    target("the API's peak memory, MB", memory, at_most=500)
    target("Redis, bytes a row", stored / rows, at_most=1000)
    finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
