"""What an earlier release stored opens whole, and its unfinished work is finished."""

import json
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from service.embedded import embedded_redis
from tests.processes import Server, outage
from tests.reference import standard_errors_off
from tests.stored import EASY, FIXTURES, KEY, SHEET, load
from workers.connection import FORMAT, Connection
from workers.opening import open_store
from workers.settings import StoreSettings


def holds(found, stored):
    """A later release may add fields, and may not drop or change one."""
    if isinstance(stored, dict):
        return all(holds(found[name], value) for name, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


def check_opens_whole(api, fixture):
    for path, answers in fixture["finished"].items():
        assert holds([api.get(path).json(), api.results(path)], answers)
    assert api.post("/v1/jobs", json=EASY, headers=KEY).headers["location"] in fixture["finished"]
    for path, case in fixture["unfinished_jobs"].items():
        [point] = api.finished(path)["points"]
        assert point["converged"]
        assert standard_errors_off(case, point["log10_mean"], point["relative_error"]) < 4
    assert api.finished(fixture["unfinished_batch"])["counts"]["succeeded"] == 9
    assert [row["converged"] for row in api.results(fixture["unfinished_batch"])] == ["true"] * 9


def check_maps(api, maps):
    path = maps["finished"]
    assert holds([api.get(path).json(), api.results(path)], maps["answers"])
    [summary] = api.finished(maps["running"])["summary"]
    assert summary["places"] == 250**2
    last = api.results(maps["running"])[-1]
    spec = api.get(f"{maps['running']}/location?x={last['x']}&y={last['y']}").json()
    place = api.run(spec)
    assert place["points"][0]["mean"] == pytest.approx(float(last["mean"]), rel=2e-4)
    for path in (maps["finished"], maps["running"], f"/v1/jobs/{place['id']}"):
        assert api.delete(path).status_code == 204


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_data_folder_of_each_format_opens(tmp_path, version):
    with tarfile.open(FIXTURES / f"format-{version}.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / member.name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    fixture = json.loads((tmp_path / "expected.json").read_text())
    with Server(tmp_path, retention_days=1e6, lease_seconds=2) as server:
        api, redis = server.api, server.store().redis
        check_opens_whole(api, fixture)
        api.finished(afresh := api.submit_table(EASY, SHEET).headers["location"])
        expected = api.results(afresh)
        for path in fixture["unfinished_sheets"]:
            assert api.finished(path)["counts"]["succeeded"] == len(expected)
            for row, same in zip(api.results(path), expected, strict=True):
                assert row["site"] == same["site"]
                assert float(row["mean"]) == pytest.approx(float(same["mean"]), rel=1e-5, abs=0)

        if maps := fixture.get("maps"):
            check_maps(api, maps)

        batches = [f"/v1/batches/{one['id']}" for one in api.get("/v1/batches").json()["batches"]]
        assert batches[:4] == [
            afresh,
            *fixture["unfinished_sheets"][::-1],
            fixture["unfinished_batch"],
        ]
        for path in {*batches, *fixture["finished"], *fixture["unfinished_jobs"]}:
            assert api.delete(path).status_code == 204
        lasting = {"celery", "counts", "format", "number", "stats", "workers"}
        assert {key.split(":")[1] for key in redis.keys("outage:*")} == lasting
        assert not redis.exists("outage", "unacked", "unacked_index")
        assert set(redis.hvals("outage:counts")) == {"0"}
    assert "Traceback" not in server.log.read_text()


def test_several_processes_may_migrate_at_once_and_a_newer_format_is_refused(tmp_path):
    fixture = json.loads((FIXTURES / "format-1.json").read_text())
    with embedded_redis(tmp_path / "elsewhere") as (_, url):
        open_store(settings := StoreSettings(redis_url=url))
        load(redis := Connection(settings).redis, fixture["keys"])
        with ThreadPoolExecutor() as pool:
            list(pool.map(open_store, [settings] * 4))
        redis.set("outage:format", 1)  # as if killed just before its end
        with Server(tmp_path, redis_url=url, retention_days=1e6) as server:
            check_opens_whole(server.api, fixture)

        redis.set("outage:format", FORMAT + 1)
        refused = outage("worker", redis_url=url)
        assert (refused.returncode, "upgrade outage" in refused.stderr) == (1, True)
