"""A sheet of SINR links on two workers, with small jobs passing it. Needs idle cores.

python -m benchmarks.batch [ROWS]
"""

import sys
import tempfile
import time

import numpy as np

from benchmarks.report import finish, peak_megabytes, row, target, timed
from tests.processes import Server, rows_of
from tests.reference import spec_of

TERM = {"family": "lognormal"}
TEMPLATE = {
    "problem": {"type": "sinr", "signal": TERM, "interferers": [TERM] * 6, "noise_db": -104},
    "thresholds_db": 0,
    "seed": 1,
}


def sheet(rows):
    terms = ["signal", *(f"interferers.{index}" for index in range(6))]
    names = [f"problem.{term}.{field}" for term in terms for field in ("mu_db", "sigma_db")]
    low, high = [-80, 3] + [-115, 4] * 6, [-50, 8] + [-90, 8] * 6
    cells = np.random.default_rng(1).uniform(low, high, (rows, len(names))).round(2)
    lines = (",".join(map(str, [f"link {n}", *values])) for n, values in enumerate(cells))
    return "\n".join([",".join(["name", *names]), *lines]).encode()


def run(api, rows):
    table, waits, start = sheet(rows), [], time.perf_counter()
    path = api.submit_table(TEMPLATE, table, timeout=600).headers["location"]
    accepted = time.perf_counter() - start
    while not api.get(path, headers={"Prefer": "wait=2"}).json()["finished_at"]:
        waits.append(timed(lambda: api.run(spec_of("mrc-rayleigh")))[0])
    download, text = timed(lambda: api.get(f"{path}/results.csv").text)
    seconds, results = time.perf_counter() - start, rows_of(text)
    assert [result["name"] for result in results] == [f"link {n}" for n in range(rows)]
    assert all(result["converged"] == "true" for result in results)
    cpu = sum(float(result["cpu_seconds"]) for result in results)
    row(rows, accepted, download, seconds, cpu)
    return seconds, cpu, waits


def stored_bytes(server):
    return server.store().redis.info("memory")["used_memory"]


def main(rows=10_000):
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        row("rows", "accepted after, s", "download, s", "in all, s", "CPU s")
        small, _, _ = run(server.api, int(rows) // 10)
        before = stored_bytes(server)
        seconds, cpu, waits = run(server.api, int(rows))
        target("Redis, bytes a row", (stored_bytes(server) - before) / int(rows), at_most=1000)
        target("seconds in all", seconds, at_most=0.75 * cpu + 10)
        target("the time of ten times the rows", seconds / small, at_most=11)
        target("the slowest small job meanwhile, s", max(waits, default=0), at_most=2)
        target("the API's peak memory, MB", peak_megabytes(server.child("api")), at_most=500)
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
