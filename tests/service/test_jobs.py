import json
import shlex
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.processes import eventually, numbers
from tests.specs import ENDLESS, QUICK, RAYLEIGH, job

WAIT = {"Prefer": "wait=60"}


def test_a_job_is_stored_then_answered(api):
    response = api.post("/v1/jobs", json=job(thresholds=[0.5, 0, 0.01]) | {"label": "<b>é</b>"})
    assert response.status_code == 202
    assert response.headers["location"] == f"/v1/jobs/{response.json()['id']}"
    done = api.finished(response.headers["location"])
    assert (done["status"], done["progress"], done["error"]) == ("succeeded", 1, None)
    assert done["created_at"] <= done["started_at"] <= done["finished_at"]
    assert done["spec"]["label"] == "<b>é</b>"
    assert [point["threshold"] for point in done["points"]] == [0.5, 0, 0.01]
    point = done["points"][2]
    assert point["converged"]
    assert point["threshold_db"] == -20
    assert point["confidence_interval"][0] < point["mean"] < point["confidence_interval"][1]
    assert point["wnrv"] == pytest.approx(point["relative_error"] ** 2 * point["cpu_seconds"])


def test_posting_the_spec_as_run_repeats_the_job(api):
    first = api.run(QUICK | {"seed": None})
    assert numbers(api.run(first["spec"])) == numbers(first)


def test_the_curl_line_in_the_greeting_works(server, program):
    _, *arguments = shlex.split(server.greeting.splitlines()[-1])
    printed = subprocess.check_output([program("curl"), "--silent", "--noproxy", "*", *arguments])
    [point] = json.loads(printed)["points"]
    assert point["mean"] == pytest.approx(1.0432e-11, rel=1e-4 + 4 * point["relative_error"], abs=0)


def test_waiting_answers_200_only_if_the_job_ended(api):
    assert api.post("/v1/jobs", json=QUICK, headers=WAIT).status_code == 200
    response = api.post("/v1/jobs", json=ENDLESS, headers={"Prefer": "respond-async, wait=1"})
    assert response.status_code == 202
    assert api.delete(response.headers["location"]).status_code == 204


def test_a_running_then_cancelled_job_shows_its_estimates_so_far(api):
    path = api.submit(ENDLESS)
    eventually(lambda: api.replications(path) > 32)
    running = api.get(path).json()
    assert running["status"] == "running"
    assert 0 < running["progress"] < 1
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(api.get, path, headers=WAIT)
        cancelled = api.post(f"{path}/cancel").json()
        assert waiting.result().json() == cancelled
    [point] = cancelled["points"]
    assert (cancelled["status"], point["stop_reason"]) == ("cancelled", "cancelled")
    assert point["mean"] > 0
    assert not point["converged"]
    assert api.post(f"{path}/cancel").json() == cancelled


def test_a_spent_budget_ends_the_job_and_says_so(api):
    done = api.run(job(estimator="naive", thresholds=[1e-3, 2e-3], max_cpu_seconds=0.5))
    assert done["status"] == "succeeded"
    for point in done["points"]:
        assert (point["converged"], point["stop_reason"]) == (False, "budget")
        assert point["confidence_interval"][1] > 0


def test_a_deleted_job_is_gone(api):
    path = api.submit(ENDLESS)
    assert api.delete(path).status_code == 204
    for response in (api.get(path), api.delete(path), api.post(f"{path}/cancel")):
        assert response.status_code == 404
        assert response.headers["content-type"] == "application/problem+json"


def test_an_id_cannot_name_another_key(api):
    path = api.submit(ENDLESS)
    assert api.get(f"{path}:todo").status_code == 404
    api.delete(path)


def test_an_idempotency_key_creates_one_job(api):
    headers, unseeded = {"Idempotency-Key": uuid.uuid4().hex}, QUICK | {"seed": None}
    with ThreadPoolExecutor(8) as pool:
        posts = pool.map(lambda _: api.post("/v1/jobs", json=unseeded, headers=headers), range(8))
        assert len({response.json()["id"] for response in posts}) == 1
    other = api.post("/v1/jobs", json=QUICK, headers=headers)
    assert other.status_code == 422
    assert "Idempotency-Key" in other.json()["detail"]


def test_the_list_pages_newest_first_and_filters(api):
    ids = [api.run(job(thresholds=0))["id"] for _ in range(3)]
    cancelled = api.post(f"{api.submit(ENDLESS)}/cancel").json()["id"]
    first = api.get("/v1/jobs", params={"limit": 2}).json()
    api.run(job(thresholds=0))
    second = api.get("/v1/jobs", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [one["id"] for one in first["jobs"] + second["jobs"]] == [cancelled, *ids[::-1]]
    assert api.get("/v1/jobs", params={"status": "cancelled"}).json()["jobs"][0]["id"] == cancelled
    assert api.get("/v1/jobs", params={"status": "lost"}).status_code == 422


@pytest.mark.parametrize("content_type", [None, "application/x-www-form-urlencoded"])
def test_the_content_type_and_a_byte_order_mark_do_not_matter(api, content_type):
    headers = WAIT | ({"Content-Type": content_type} if content_type else {})
    response = api.post("/v1/jobs", content=json.dumps(QUICK).encode("utf-8-sig"), headers=headers)
    assert response.json()["status"] == "succeeded"


@pytest.mark.parametrize(
    ("body", "status", "pointer"),
    [
        (json.dumps(job(RAYLEIGH | {"mean": float("nan")})), 422, "/problem/terms/0/mean"),
        (json.dumps(job({"family": "\ud800"})), 422, "/problem/terms/0/family"),
        ('{"problem": ', 400, ""),
        (" " * 1_000_001, 413, ""),
        ([b" " * 600_000] * 2, 413, ""),
    ],
    ids=["nan", "surrogate", "broken", "large", "large and chunked"],
)
def test_bad_input_is_a_problem_document(api, body, status, pointer):
    response = api.post("/v1/jobs", content=body if isinstance(body, str) else iter(body))
    assert response.status_code == response.json()["status"] == status
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["errors"][0]["pointer"] == pointer


def test_the_schema_has_a_working_example_of_each_problem_type(api):
    schema = api.get("/openapi.json").json()
    body = schema["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    specs = [example["value"] for example in body["examples"].values()]
    types = schema["components"]["schemas"]["JobSpec"]["properties"]["problem"]["discriminator"]
    assert {spec["problem"]["type"] for spec in specs} == set(types["mapping"])
    for spec in specs:
        assert all(point["converged"] for point in api.run(spec)["points"])


def test_estimators_are_listed_with_their_options(api):
    listed = {entry["name"]: entry for entry in api.get("/v1/estimators").json()}
    assert listed["splitting"]["options"]["particles"]["default"] == 3000
    assert all(entry["applies_to"] and entry["source"] for entry in listed.values())


def test_health_and_metrics(api):
    api.run(QUICK)
    assert api.get("/healthz").status_code == 200
    assert api.get("/readyz").json()["workers"] == 2
    lines = api.get("/metrics").text.splitlines()
    samples = dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    assert float(samples['outage_jobs{status="succeeded"}']) >= 1
    assert float(samples["outage_chunk_seconds_count"]) >= 3
    assert (samples["outage_queue_depth"], samples["outage_retries_total"]) == ("0.0", "0.0")
