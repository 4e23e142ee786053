"""Every test here also runs under the documented ACL, with options in the Redis address, with
another app's CELERY_BROKER_URL in the environment, and with one node that spawns its process."""

import json
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from tests.maps import LONG_MAP, macro_map
from tests.processes import Api, eventually, free_port, gone, numbers, outage, suspended
from tests.specs import ENDLESS, QUICK, job
from tests.workers.deployment import CELERY, Deployment
from workers.broker import list_key
from workers.connection import Connection
from workers.opening import open_store
from workers.settings import StoreSettings

EASY = job(estimator="auto")
SHEET = b"thresholds\n" + b"0.5\n" * 100


@pytest.fixture(scope="module")
def deployment():
    # pytest's own folders may be too long for a socket's path.
    with tempfile.TemporaryDirectory() as folder, Deployment(Path(folder)) as running:
        running.set_up()
        yield running


@pytest.fixture
def site(deployment):
    deployment.until_serving(jobs=2, bulk=1)
    yield deployment
    assert deployment.admin.acl_log() == []
    assert list(deployment.admin.info("keyspace")) == ["db3"]
    assert all(key.startswith("outage:") for key in deployment.admin.scan_iter())
    assert not any(map(gone, [deployment.jobs_node, deployment.general_node]))


def id_of(path):
    return path.rpartition("/")[2]


def test_inspect_names_the_job_that_two_nodes_share(site):
    path = site.api.submit(ENDLESS)

    def on_both_nodes():
        _, text = site.celery("inspect", "active", "--json", "--timeout", 2)
        nodes = json.loads(text.splitlines()[-1]) if "{" in text else {}
        tasks = [task for active in nodes.values() for task in active]
        return len({task["hostname"] for task in tasks}) == 2 and tasks

    eventually(lambda: site.api.replications(path) > 50)
    tasks = eventually(on_both_nodes, 90)
    site.api.delete(path)
    assert {(task["name"], task["args"][0]) for task in tasks} == {("outage.step", id_of(path))}
    assert tasks[0]["args"] != tasks[1]["args"]
    code, text = site.celery("status", "--timeout", 2)
    assert (code, "2 nodes online" in text) == (0, True)


def test_a_spawned_node_on_the_jobs_queue_runs_jobs_and_never_bulk_work(site):
    api, expected = site.api, numbers(site.api.run(QUICK))
    assert any("spawn_main" in " ".join(child.cmdline()) for child in site.jobs_node.children())
    with suspended(site.general_node):
        site.until_serving(jobs=1, bulk=0)
        batch = api.submit_table(EASY, SHEET).headers["location"]
        done = api.run(QUICK)
        assert numbers(done) == expected
        assert api.get(batch).json()["status"] == "queued"
        # However long the batch, only a window of its blocks is in the queue.
        assert 'outage_waiting_tasks{queue="bulk"} 2.0' in api.get("/metrics").text
    assert api.finished(batch)["counts"]["succeeded"] == 100
    assert f'"job_id": "{done["id"]}"' in (site.folder / "jobs.log").read_text()


def test_flower_shows_the_tasks(site):
    port = free_port()
    command = [*CELERY, "flower", "--address=127.0.0.1", f"--port={port}", "--basic-auth=a:b"]
    flower = site.start("flower", command, site.url)
    with Api(f"http://127.0.0.1:{port}", auth=("a", "b")) as page:

        def shows_a_new_job():
            page.get("/api/tasks")
            id = site.api.run(QUICK)["id"]
            tasks = page.get("/api/tasks").json().values()
            return any(t["name"] == "outage.step" and id in t["args"] for t in tasks)

        eventually(shows_a_new_job, 90)
    flower.kill()


def test_work_resumes_after_every_connection_goes_silent(site):
    expected = numbers(site.api.run(QUICK))
    site.proxy.silence_every_open_connection()
    assert numbers(site.api.finished(site.api.submit(QUICK), seconds=60)) == expected


def test_a_node_that_reaches_redis_but_gets_no_messages_is_not_ready(site):
    site.proxy.silence_at = b"BRPOP"
    try:
        eventually(lambda: site.api.get("/readyz").status_code == 503, 60)
        path = site.api.submit(QUICK)
    finally:
        site.proxy.silence_at = None
    assert site.api.finished(path, seconds=60)["status"] == "succeeded"


@contextmanager
def filled(site, share):
    """Redis holds this share of its maxmemory."""
    site.admin.set("outage:ballast", b"x" * 20_000_000)
    site.admin.config_set("maxmemory", round(site.admin.info("memory")["used_memory"] / share))
    try:
        yield
    finally:
        site.admin.config_set("maxmemory", 0)
        site.admin.delete("outage:ballast")


def check_refuses_new_work(api):
    for response in (api.post("/v1/jobs", json=EASY), api.submit_table(EASY, SHEET)):
        assert (response.status_code, "maxmemory" in response.json()["detail"]) == (429, True)


def test_a_nearly_full_redis_refuses_new_work_and_finishes_the_old(site):
    api, key = site.api, {"Idempotency-Key": "before it filled"}
    with suspended(site.general_node):
        batch = api.submit_table(EASY, SHEET, headers=key).headers["location"]
    with filled(site, 0.87):
        check_refuses_new_work(api)
        assert api.submit_table(EASY, SHEET, headers=key).headers["location"] == batch
        assert api.finished(batch)["counts"]["succeeded"] == 100


def test_a_map_is_refused_if_its_results_would_not_fit(site):
    with filled(site, 0.5):
        too_large = site.api.post("/v1/maps", json=LONG_MAP)
        assert (too_large.status_code, "maxmemory" in too_large.text) == (429, True)
        small = site.api.post("/v1/maps", json=macro_map(3, 10))
        assert site.api.finished(small.headers["location"])["status"] == "succeeded"


def test_a_full_redis_still_reads_cancels_and_deletes(site):
    api = site.api
    api.finished(done := api.submit_table(EASY, SHEET).headers["location"])
    rows, survivor = api.results(done), api.submit(ENDLESS)
    doomed = [api.submit(ENDLESS), api.submit_table(ENDLESS, SHEET).headers["location"]]
    eventually(lambda: api.replications(survivor))
    with filled(site, 2):
        check_refuses_new_work(api)
        assert api.results(done) == rows
        for path in doomed:
            assert api.post(f"{path}/cancel").json()["status"] == "cancelled"
        for path in [done, *doomed]:
            assert (api.delete(path).status_code, api.get(path).status_code) == (204, 404)
        assert all(api.get(path).is_success for path in ("/v1/jobs", "/v1/batches", "/metrics"))
        # The workers meet the full Redis as they send tasks, and again as they reconnect.
        eventually(lambda: "could not send" in (site.folder / "general.log").read_text())
        site.admin.client_kill_filter(user="outage")
        eventually(lambda: api.get("/readyz").status_code == 503 and api.get(survivor).is_success)
        stalled_at = api.replications(survivor)
    eventually(lambda: api.replications(survivor) > stalled_at, 60)
    api.delete(survivor)


@pytest.mark.parametrize(
    ("arguments", "url", "cause"),
    [
        ([], "redis://:hidden@127.0.0.1:{port}?colour=red", "colour"),
        ([], "redis://nobody:hidden@127.0.0.1:{port}", "check the user, password"),
        (["--queues", "job"], "redis://127.0.0.1:{port}", "--queues takes jobs or bulk"),
    ],
)
def test_a_bad_address_or_queue_gets_one_line(deployment, arguments, url, cause):
    result = outage("worker", *arguments, redis_url=url.format(port=deployment.port))
    deployment.admin.acl_log_reset()
    [line] = result.stderr.splitlines()
    assert (result.returncode > 0, cause in line, "hidden" in line) == (True, True, False)


def test_celery_gets_the_tls_options_and_checks_the_certificate(tmp_path, program):
    certificate, key, port = tmp_path / "cert.pem", tmp_path / "key.pem", free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    files = ["-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *request.split(), *files], check=True, capture_output=True)
    options = f"--bind 127.0.0.1 --port 0 --tls-port {port} --tls-auth-clients no".split()
    files = ["--tls-cert-file", certificate, "--tls-key-file", key]
    with psutil.Popen([program("redis-server"), *options, *files], cwd=tmp_path) as server:
        try:
            url = f"rediss://127.0.0.1:{port}"
            open_store(trusting := StoreSettings(redis_url=f"{url}/2?ssl_ca_certs={certificate}"))
            (store := Connection(trusting)).send("job:0", "-1 -1 0", "jobs", 3)
            assert store.redis.llen(list_key("jobs", 3)) == 1
            with pytest.raises(Exception, match="CERTIFICATE_VERIFY_FAILED"):
                Connection(StoreSettings(redis_url=url)).send("job:0", "-1 -1 0", "jobs", 3)
        finally:
            server.kill()
