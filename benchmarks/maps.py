"""Maps on a server: workers, size, memory, and small jobs passing them. Needs idle cores.

python -m benchmarks.maps [SIDE]     The largest map has SIDE pixels a side (2,000).
"""

import statistics
import sys
import tempfile
import time

from benchmarks.report import finish, peak_megabytes, row, target, timed
from tests.maps import macro_map
from tests.processes import Server
from tests.reference import spec_of

ROUNDS, USUAL_SIDE = 3, 400
FILES = ("results.tif", "plot.png", "areas.geojson", "results.csv")
# Somewhere on Earth, so that every file can be made.
PLACED = {"crs": "EPSG:3857"}


def run(api, sites, side, waits=None):
    """Seconds from the request to the end, and the path. `waits` gathers small jobs' times."""
    spec, start = macro_map(sites, side) | PLACED, time.perf_counter()
    path = api.post("/v1/maps", json=spec).headers["location"]
    while not (document := api.get(path, headers={"Prefer": "wait=3"}).json())["finished_at"]:
        if waits is not None:
            waits.append(timed(lambda: api.run(spec_of("mrc-rayleigh")))[0])
    seconds, [summary] = time.perf_counter() - start, document["summary"]
    assert (summary["places"], summary["unconverged"]) == (side**2, 0)
    row(sites, side**2, seconds, document["cpu_seconds"])
    return seconds, path


def workers(one, two):
    for server in (one, two):
        run(server.api, 19, 100)
    pairs = [[run(s.api, 19, USUAL_SIDE)[0] for s in (one, two)] for _ in range(ROUNDS)]
    target("two workers over one, median", statistics.median(a / b for a, b in pairs), at_least=1.8)


def sites(api, waits):
    few, many = (run(api, count, USUAL_SIDE, waits)[0] for count in (200, 2000))
    target("2,000 sites over 200", many / few, at_most=3)


def size(server, side, waits):
    api = server.api
    tenth, _ = run(api, 19, round(side / 10**0.5), waits)
    whole, path = run(api, 19, side, waits)
    target("the time of ten times the pixels", whole / tenth, at_most=11)
    target("million pixels a minute", 60e-6 * side**2 / whole, at_least=1)
    for name in FILES:
        start = time.perf_counter()
        with api.stream("GET", f"{path}/{name}?outage=0.03") as response:
            megabytes = sum(map(len, response.raise_for_status().iter_bytes())) / 1e6
        row(name, f"{megabytes:.1f} MB", time.perf_counter() - start)
    for role in ("api", "redis", "worker"):
        processes = [server.child(role), *(server.pool() if role == "worker" else [])]
        target(f"peak memory, MB: {role}", max(map(peak_megabytes, processes)), at_most=600)


def main(side=2000):
    row("sites", "pixels", "seconds", "CPU s")
    with tempfile.TemporaryDirectory() as folder, Server(folder) as two:
        with tempfile.TemporaryDirectory() as other, Server(other, workers=1) as one:
            workers(one, two)
        waits = []
        sites(two.api, waits)
        size(two, int(side), waits)
    target("the slowest small job meanwhile, s", max(waits), at_most=2)
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
