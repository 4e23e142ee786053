"""A store as a release left it, for later releases to open.

`python -m tests.stored` writes the fixture for a new format. Never write over a released one.
"""

import json
import tempfile

from tests.processes import ROOT, Server, eventually
from tests.reference import spec_of
from tests.specs import ENDLESS
from workers.connection import FORMAT

FIXTURES = ROOT / "tests" / "data" / "stores"
KEY = {"Idempotency-Key": "stored"}
EASY = spec_of("mrc-rayleigh") | {"label": "Malmö"}
UNFINISHED = {
    "soc-sum-4db": spec_of("soc-sum-4db", "hrt_soc", replications=6_000_000),
    "mrc-mixed": spec_of("mrc-mixed", "splitting", replications=40) | {"verify": True},
    "cdma-7-common": spec_of("cdma-7-common", "cdma_is", replications=200_000),
}


def dump(redis):
    readers = {
        "string": redis.get,
        "hash": redis.hgetall,
        "set": lambda key: sorted(redis.smembers(key)),
        "zset": lambda key: dict(redis.zrange(key, 0, -1, withscores=True)),
    }
    keys = sorted(set(redis.keys("outage:*")) - {"outage:workers"})
    return {key: [kind := redis.type(key), readers[kind](key)] for key in keys}


def load(redis, keys):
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


def _fill(server):
    api = server.api
    cancelled = api.submit(ENDLESS)
    eventually(lambda: api.replications(cancelled))
    api.post(f"{cancelled}/cancel")
    finished = [
        cancelled,
        api.post("/v1/jobs", json=EASY, headers=KEY).headers["location"],
        api.submit(EASY | {"thresholds": None, "targets": [1e-9], "verify": True}),
        api.submit_table(EASY, b"site,thresholds_db\nLund,-3\nYstad,0").headers["location"],
    ]
    answers = {path: [api.finished(path), api.results(path)] for path in finished}
    batch = api.post("/v1/batches", json={"jobs": [EASY, UNFINISHED["mrc-mixed"], EASY] * 3})
    eventually(lambda: api.get(batch.headers["location"]).json()["counts"]["succeeded"])
    unfinished = {api.submit(spec): name for name, spec in UNFINISHED.items()}
    eventually(lambda: all(map(api.replications, unfinished)))
    for process in [server.child("worker"), *server.pool()]:
        process.suspend()
    unfinished[api.submit(EASY)] = "mrc-rayleigh"
    return {
        "finished": answers,
        "unfinished_jobs": unfinished,
        "unfinished_batch": batch.headers["location"],
        "keys": dump(server.store().redis),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Server(folder) as running:
        fixture = _fill(running)
    with (FIXTURES / f"format-{FORMAT}.json").open("x", encoding="utf-8") as file:
        file.write(json.dumps(fixture, indent=1) + "\n")
