"""Whatever dies in the middle of a job, it ends with the numbers of an undisturbed run."""

import json
import re
import subprocess
from functools import cache

import numpy as np
import pytest

from schemas.maps.request import read_map
from tests.maps import bands_of, macro_map
from tests.processes import (
    OUTAGE,
    Server,
    environment,
    eventually,
    gone,
    kill,
    numbers,
    rows_of,
    suspended,
)
from tests.specs import ONE_STEP, QUICK, SEVERAL_ROUNDS, job
from workers.broker import list_key

SETTINGS = {"lease_seconds": 2, "max_attempts": 3}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("faults"), **SETTINGS) as running:
        yield running


@pytest.fixture(scope="module")
def undisturbed(server):
    return numbers(server.api.run(SEVERAL_ROUNDS))


@pytest.fixture(autouse=True)
def _ready(server):
    eventually(lambda: server.api.get("/readyz").is_success and len(server.pool()) == 2)


def under_way(api):
    path = api.submit(SEVERAL_ROUNDS)
    eventually(lambda: api.replications(path))
    return path


def running_steps(server):
    return eventually(lambda: server.store().redis.zrange("outage:leases", 0, -1))


@pytest.mark.parametrize("victim", ["pool child", "worker", "redis", "api"])
def test_kill_one_process(server, undisturbed, victim):
    path = under_way(server.api)
    process = server.pool()[0] if victim == "pool child" else server.child(victim)
    assert server.api.get(path).json()["status"] == "running"
    process.kill()
    assert numbers(server.api.finished(path)) == undisturbed


@pytest.mark.parametrize("victim", ["pool child", "redis"])
def test_a_kill_in_the_middle_of_a_map_changes_no_pixel(server, victim):
    api, spec = server.api, macro_map(19, 220)
    path = api.post("/v1/maps", json=spec).headers["location"]
    eventually(lambda: api.get(path).json()["progress"])
    assert api.run(job(estimator="auto"))["status"] == "succeeded"
    assert api.get(path).json()["status"] == "running"
    kill(server.pool() if victim == "pool child" else [server.child(victim)])
    [summary] = api.finished(path)["summary"]
    expected = undisturbed_map(json.dumps(spec))
    assert summary["places"] == expected.size
    np.testing.assert_array_equal(bands_of(api, path)[0], expected.astype(np.float32))


@cache
def undisturbed_map(spec):
    return read_map(spec.encode()).plan.solve().values[0]


def test_a_worker_with_one_slot_busy_and_one_idle_outlives_redis(server):
    expected, worker = numbers(server.api.run(ONE_STEP)), server.child("worker")
    path = server.api.submit(ONE_STEP)
    eventually(lambda: any(step.endswith(" 0 0 0") for step in running_steps(server)))
    server.child("redis").kill()
    assert numbers(server.api.finished(path)) == expected
    assert server.api.run(QUICK)["status"] == "succeeded"
    assert not gone(worker)
    entries = list(map(json.loads, server.log.read_text().splitlines()))
    assert not {"py.warnings", "kombu.utils.div"} & {entry["logger"] for entry in entries}


def test_kill_everything_and_the_batch_command_carries_on(tmp_path, undisturbed):
    (tmp_path / "job.json").write_text(json.dumps(SEVERAL_ROUNDS))
    (tmp_path / "table.csv").write_text("seed\n1\n")
    with Server(tmp_path, **SETTINGS) as first:
        client = subprocess.Popen(
            [OUTAGE, "batch", "job.json", "table.csv"],
            cwd=tmp_path,
            env=environment(url=first.url),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        assert "--attach" in client.stderr.readline()
        path = under_way(first.api)
        family = [first.process, *first.process.children(recursive=True)]
        kill(family)
        eventually(lambda: all(map(gone, family)))
    with client, Server(tmp_path, port=first.url.rpartition(":")[2], **SETTINGS) as second:
        assert numbers(second.api.finished(path)) == undisturbed
        output, notes = client.communicate(timeout=90)
    assert (client.returncode, "trying again" in notes) == (0, True)
    assert [float(row["mean"]) for row in rows_of(output)] == [p["mean"] for p in undisturbed]


def test_repeated_messages_and_steps_count_once(server, undisturbed):
    path, store = under_way(server.api), server.store()
    for _ in range(3):
        for lease in running_steps(server):
            # Without its lease, a second worker computes the step too.
            store.redis.zrem("outage:leases", lease)
            for _ in range(3):
                store.send(*lease.split(" ", 1), "jobs", 0)
    assert numbers(server.api.finished(path)) == undisturbed


def test_lost_messages_are_sent_again(server):
    api, redis = server.api, server.store().redis
    with suspended(server.child("worker")):
        eventually(lambda: redis.info("clients")["blocked_clients"] == 0)
        path = api.submit(QUICK)
        batch = api.post("/v1/batches", json={"jobs": [QUICK]}).headers["location"]
        assert redis.delete(list_key("jobs", 0), list_key("bulk", 9)) == 2
    assert numbers(api.finished(path)) == numbers(api.run(QUICK))
    assert api.finished(batch)["counts"]["succeeded"] == 1


def test_a_row_that_keeps_killing_its_worker_fails_alone(server):
    api, easy = server.api, job(estimator="auto")
    path = api.post("/v1/batches", json={"jobs": [easy, ONE_STEP, easy]}).headers["location"]
    eventually(lambda: api.get(path).json()["counts"]["succeeded"] == 2)
    work, redis = f"outage:job:{path.rpartition('/')[2]}.1:work", server.store().redis
    for attempt in ("1", "2", "3"):
        eventually(lambda attempt=attempt: redis.hget(work, "tries 0 0 0") == attempt)
        kill(server.pool())
    api.finished(path)
    rows = api.results(path)
    assert [row["status"] for row in rows] == ["succeeded", "failed", "succeeded"]
    assert "died 3 times" in rows[1]["error"]
    command = [OUTAGE, "batch", "--attach", path.rpartition("/")[2], "--url", server.url]
    assert subprocess.run(command, capture_output=True, env=environment()).returncode == 1
    assert float(re.search(r"^outage_retries_total (\S+)", api.get("/metrics").text, re.M)[1]) >= 3


@pytest.mark.parametrize("how", ["dead", "hung"])
def test_without_redis_routes_answer_503_and_then_recover(server, how):
    api, redis = server.api, server.child("redis")
    path = f"/v1/jobs/{api.run(QUICK)['id']}"
    with suspended(server.process if how == "dead" else redis):
        if how == "dead":
            redis.kill()
            eventually(lambda: gone(redis))
        for response in (api.get(path), api.post("/v1/jobs", json=QUICK), api.get("/readyz")):
            assert (response.status_code, response.headers["retry-after"]) == (503, "2")
        assert api.get("/healthz").is_success
    eventually(lambda: api.get(path).is_success)
    assert api.run(QUICK)["status"] == "succeeded"
