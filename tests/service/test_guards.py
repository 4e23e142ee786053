"""Keys, origins, limits and expiry."""

import json

import pytest
from playwright.sync_api import expect

from tests.maps import macro_map
from tests.processes import Api, Server, eventually
from tests.specs import ENDLESS, QUICK, job

KEYS = ("first-secret", "second-secret")
EASY = job(estimator="auto")


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    settings = {"api_keys": ", ".join(KEYS), "max_queued_jobs": 3, "max_batch_bytes": 100_000}
    with Server(
        tmp_path_factory.mktemp("guarded"), retention_days=4 / 86_400, **settings
    ) as server:
        yield server


def client(server, key):
    return Api(server.url, headers={"Authorization": f"Bearer {key}"})


def test_every_v1_route_needs_a_key(guarded):
    paths = guarded.api.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths if path.startswith("/v1") for method in paths[path]]
    assert len(routes) == 25
    with client(guarded, "first-secreT") as wrong:
        for method, path in routes:
            for api in (guarded.api, wrong):
                assert api.request(method, path.format(id="0" * 32)).status_code == 401


def test_a_key_sees_only_its_own_and_is_never_written_down(guarded):
    with client(guarded, KEYS[0]) as owner, client(guarded, KEYS[1]) as other:
        same = {"Idempotency-Key": "same"}
        path = owner.post("/v1/jobs", json=ENDLESS, headers=same).headers["location"]
        batch = owner.post("/v1/batches", json={"jobs": [ENDLESS]}).headers["location"]
        area = owner.post("/v1/maps", json=macro_map(3, 2)).headers["location"]
        for route in ("results.tif", "plot.png", "areas.geojson", "location", "view"):
            assert other.get(f"{area}/{route}").status_code == 404
        assert other.get("/v1/maps").json()["maps"] == []
        for own in (path, batch, area):
            assert other.get(own).status_code == other.get(f"{own}/results.csv").status_code == 404
            assert other.post(f"{own}/cancel").status_code == other.delete(own).status_code == 404
        assert other.get(f"{path}/plot.svg").status_code == 404
        assert other.get("/v1/batches").json()["batches"] == []
        assert other.get("/v1/jobs").json()["jobs"] == []
        assert owner.delete(area).status_code == 204
        assert other.post("/v1/jobs", json=EASY, headers=same).status_code == 202
        for own in (path, batch):
            assert not owner.get(own).json()["finished_at"]
            owner.post(f"{own}/cancel")
    written = b"".join(file.read_bytes() for file in guarded.folder.rglob("*") if file.is_file())
    assert path.rpartition("/")[2].encode() in written
    assert b"-secret" not in written


def test_the_page_asks_for_a_key(guarded, open_page):
    page = open_page(guarded.url)
    page.fill("#key", KEYS[0])
    page.press("#key", "Enter")
    page.click("#run")
    expect(page.locator("#chart .mark")).to_have_count(7, timeout=60_000)


def test_a_full_queue_answers_429(guarded):
    with client(guarded, KEYS[0]) as api:
        paths = [api.submit(ENDLESS) for _ in range(3)]
        for response in (api.post("/v1/jobs", json=EASY), api.submit_table(EASY, b"seed\n1")):
            assert (response.status_code, response.headers["retry-after"]) == (429, "10")
            assert "OUTAGE_MAX_QUEUED_JOBS" in response.text
        for path in paths:
            api.delete(path)
        assert api.run(EASY)["status"] == "succeeded"


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(("route", "limit"), [("jobs", "JOB"), ("batches", "BATCH")])
def test_a_large_body_is_refused(guarded, route, limit, chunked):
    body = json.dumps(EASY).encode() + b" " * 1_000_000
    with client(guarded, KEYS[0]) as api:
        response = api.post(f"/v1/{route}", content=iter([body]) if chunked else body)
    assert response.status_code == 413
    assert f"OUTAGE_MAX_{limit}_BYTES" in response.text


def test_finished_work_expires_with_all_its_keys_and_unfinished_work_does_not(guarded):
    redis = guarded.store().redis
    with client(guarded, KEYS[0]) as api:
        endless, key = api.submit(ENDLESS), {"Idempotency-Key": "expiring"}
        paths = [
            api.post("/v1/jobs", json=EASY, headers=key).headers["location"],
            api.submit_table(EASY, b"seed\n1", headers=key).headers["location"],
        ]
        api.finished(paths[0])  # the queue holds three
        paths.append(api.post("/v1/maps", json=macro_map(3, 2), headers=key).headers["location"])
        eventually(lambda: all(api.get(path).status_code == 404 for path in paths))
        assert api.post(f"{endless}/cancel").json()["status"] == "cancelled"
        lasting = {"celery", "counts", "format", "number", "stats", "workers"}
        eventually(lambda: {name.split(":")[1] for name in redis.keys("*")} == lasting)
        assert set(redis.hvals("outage:counts")) == {"0"}


@pytest.mark.parametrize(
    "headers", [{"Origin": "https://elsewhere.example"}, {"Origin": "null"}, {"Host": "a.example"}]
)
def test_with_no_key_a_foreign_origin_or_host_is_refused(server, headers):
    assert server.api.post("/v1/jobs", json=QUICK, headers=headers).status_code == 403
    assert server.api.get("/v1/jobs", headers={"Origin": server.url}).is_success


def test_a_long_job_does_not_starve_short_ones(api):
    endless = api.submit(ENDLESS)
    eventually(lambda: api.replications(endless))
    assert api.run(QUICK)["status"] == "succeeded"
    assert api.post(f"{endless}/cancel").json()["status"] == "cancelled"


def test_logs_are_json_and_carry_the_job_id(server):
    id = server.api.run(EASY)["id"]

    def messages():
        entries = map(json.loads, server.log.read_text().splitlines())
        return {entry["message"] for entry in entries if entry.get("job_id") == id}

    eventually(lambda: messages() == {"job accepted", "job finished"})
