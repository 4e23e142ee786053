"""A data folder as a release left it, for later releases to open.

`python -m tests.stored [COMMAND]` writes the fixture for the format of that `outage` command.
Never write over a released one.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.maps import macro_map
from tests.processes import OUTAGE, ROOT, Server, eventually, gone, kill
from tests.reference import spec_of
from tests.specs import ENDLESS

FIXTURES = ROOT / "tests" / "data" / "stores"
KEY = {"Idempotency-Key": "stored"}
EASY = spec_of("mrc-rayleigh") | {"label": "Malmö"}
UNFINISHED = {
    "soc-sum-4db": spec_of("soc-sum-4db", "hrt_soc", replications=6_000_000),
    "mrc-mixed": spec_of("mrc-mixed", "splitting", replications=40) | {"verify": True},
    "cdma-7-common": spec_of("cdma-7-common", "cdma_is", replications=200_000),
}
MIXED = {"jobs": [EASY, UNFINISHED["mrc-mixed"], EASY] * 3}
# Long enough to have blocks of several rows.
SHEET = "\n".join(["site,thresholds_db", *(f"n{k},{-k / 100}" for k in range(300))]).encode()
LISTED_MAP = macro_map(3, 1) | {"area": None, "locations": [{"x": 90, "y": 5, "Flat": "Åre 1"}]}
RUNNING_MAP = macro_map(7, 250)


def load(redis, keys):
    """For format-1.json, which holds keys and not a folder."""
    pipeline = redis.pipeline()
    writers = {
        "string": pipeline.set,
        "hash": lambda key, value: pipeline.hset(key, mapping=value),
        "set": lambda key, value: pipeline.sadd(key, *value),
        "zset": pipeline.zadd,
    }
    for key, (kind, value) in keys.items():
        writers[kind](key, value)
    pipeline.execute()


def _maps(api):
    """None for a release that has no maps."""
    response = api.post("/v1/maps", json=LISTED_MAP, headers={"Prefer": "wait=60"})
    if response.status_code == 404:
        return None
    path = response.headers["location"]
    return {"finished": path, "answers": [response.json(), api.results(path)]}


def _fill(server):
    api = server.api

    def batch_once(has, response):
        eventually(lambda: api.get(response.headers["location"]).json()["counts"][has])
        return response.headers["location"]

    cancelled = api.submit(ENDLESS)
    eventually(lambda: api.replications(cancelled))
    api.post(f"{cancelled}/cancel")
    stopped = batch_once(
        "succeeded", api.post("/v1/batches", json={"jobs": [EASY, *[ENDLESS] * 9]})
    )
    api.post(f"{stopped}/cancel")
    finished = [
        cancelled,
        stopped,
        api.post("/v1/jobs", json=EASY, headers=KEY).headers["location"],
        api.submit(EASY | {"thresholds": None, "targets": [1e-9], "verify": True}),
        api.submit_table(EASY, "site,thresholds_db\nLund,-3\nÅre,0".encode()).headers["location"],
    ]
    answers = {path: [api.finished(path), api.results(path)] for path in finished}
    maps = _maps(api)
    mixed = batch_once("succeeded", api.post("/v1/batches", json=MIXED))
    sheet = api.submit_table(EASY, SHEET).headers["location"]
    eventually(lambda: api.get(sheet).json()["counts"]["succeeded"] > 70, 120)
    unfinished = {api.submit(spec): name for name, spec in UNFINISHED.items()}
    eventually(lambda: all(map(api.replications, unfinished)))
    if maps:
        maps["running"] = api.post("/v1/maps", json=RUNNING_MAP).headers["location"]
        eventually(lambda: api.get(maps["running"]).json()["progress"], 300)
    for process in [server.child("worker"), *server.pool()]:
        process.suspend()
    unfinished[api.submit(EASY)] = "mrc-rayleigh"
    queued = api.submit_table(EASY, SHEET).headers["location"]
    print({path: api.get(path).json()["status"] for path in [*unfinished, mixed, sheet, queued]})
    return {
        "finished": answers,
        "unfinished_jobs": unfinished,
        "unfinished_batch": mixed,
        "unfinished_sheets": [sheet, queued],
        "maps": maps,
    }


def main(command=OUTAGE):
    with tempfile.TemporaryDirectory() as name, Server(name, command=command) as server:
        folder = Path(name)
        (folder / "expected.json").write_text(json.dumps(_fill(server)))
        version = server.store().redis.get("outage:format")
        family = [server.process, *server.process.children(recursive=True)]
        kill(family)
        eventually(lambda: all(map(gone, family)))
        with tarfile.open(FIXTURES / f"format-{version}.tar.gz", "x:gz") as archive:
            for part in ("expected.json", "data/redis/appendonlydir"):
                archive.add(folder / part, part)


if __name__ == "__main__":
    main(*sys.argv[1:])
