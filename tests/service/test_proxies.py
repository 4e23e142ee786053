"""The API from another origin, under a path prefix, and by another host name."""

import http.client
import json
import re
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml
from playwright.sync_api import expect

from service.keys import AccessSettings
from tests.processes import OUTAGE, ROOT, Api, environment, eventually, outage
from tests.specs import QUICK, job

EASY = job(estimator="auto")
PREFIX = "/tools/outage"
PLANNER = "https://planner.example"
KEY = "planner-key"


@contextmanager
def api_process(server, **settings):
    """One more API on the shared server's store and workers."""
    options = {"env": environment(redis_url=server.redis_url, **settings), "text": True}
    with subprocess.Popen([OUTAGE, "api", "--port", "0"], stdout=subprocess.PIPE, **options) as api:
        try:
            with Api(re.search(r"http://\S+", api.stdout.readline())[0]) as client:
                eventually(lambda: client.get("/healthz").is_success)
                yield client
        finally:
            api.terminate()


@contextmanager
def web_server(answer):
    """Its address. `answer` gives the status, headers and body for a request."""

    class Handler(BaseHTTPRequestHandler):
        def handle_any(self):
            status, headers, body = answer(self)
            with suppress(ConnectionError):
                self.send_response_only(status)
                for name, value in headers:
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_POST = handle_any

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web:
        threading.Thread(target=web.serve_forever, args=[0.02]).start()
        try:
            yield f"http://127.0.0.1:{web.server_port}"
        finally:
            web.shutdown()


@pytest.fixture(scope="module")
def planner():
    with web_server(lambda _: (200, [("Content-Type", "text/html")], b"A planning tool")) as url:
        yield url


@pytest.fixture(scope="module")
def keyed(server, planner):
    # A prefix that is also the start of the API's own paths.
    with api_process(server, api_keys=KEY, allowed_origins=planner, root_path="/v1") as api:
        yield api


@pytest.fixture(scope="module")
def keyless(server):
    """With the Host names that the compose file allows."""
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    hosts = re.sub(r"\$\{.*?\}", "", compose["x-outage"]["environment"]["OUTAGE_ALLOWED_HOSTS"])
    settings = {"allowed_hosts": hosts, "allowed_origins": PLANNER, "root_path": f"{PREFIX}/"}
    with api_process(server, **settings) as api:
        yield api


@pytest.fixture(scope="module")
def proxy(keyless):
    def forward(request):
        if not f"{request.path}/".startswith(f"{PREFIX}/"):
            return 404, [], b""
        body = request.rfile.read(int(request.headers.get("content-length", 0)))
        upstream = http.client.HTTPConnection("127.0.0.1", keyless.base_url.port)
        path = request.path.removeprefix(PREFIX) or "/"
        upstream.request(request.command, path, body, dict(request.headers))
        with upstream.getresponse() as reply:
            headers = [pair for pair in reply.getheaders() if pair[0] != "transfer-encoding"]
            return reply.status, headers, reply.read()

    with web_server(forward) as url:
        yield url


def preflight(api, origin):
    asks = {"Access-Control-Request-Method": "DELETE", "Access-Control-Request-Headers": "prefer"}
    return api.options("/v1/jobs", headers=asks | {"Origin": origin})


FETCH = """async ([url, options]) => {
  const reply = await fetch(url, options);
  return [reply.status, Object.fromEntries(reply.headers), await reply.text()];
}"""


def test_a_page_at_an_allowed_origin_reads_answers_headers_and_errors(
    server, keyed, planner, browser
):
    # Not `open_page`: Playwright skips preflights when it watches requests.
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(planner)

        def fetch(path, key=KEY, **options):
            headers = {"Authorization": f"Bearer {key}", "Prefer": "wait=60"}
            headers |= {"Content-Type": "application/json", "Idempotency-Key": "from a page"}
            url = str(keyed.base_url.join(path))
            return page.evaluate(FETCH, [url, options | {"headers": headers}])

        status, headers, body = fetch("/v1/jobs", method="POST", body=json.dumps(EASY))
        path, id = headers["location"], json.loads(body)["id"]
        assert (status, path) == (200, f"/v1/v1/jobs/{id}")
        assert id in fetch(f"{path}/results.csv")[1]["content-disposition"]
        assert fetch(path, key="wrong")[0] == 401
        assert fetch("/v1/jobs", method="POST", body="{}")[0] == 422
        server.store().redis.hset(f"outage:job:{id}", "spec", "not JSON")
        assert fetch(path)[0] == 500
        assert fetch(path, method="DELETE")[0] == 204


def test_another_origin_is_told_the_setting_and_allowed_nothing(keyed, keyless):
    stranger = f"{PLANNER}.elsewhere.example"
    posted = keyless.post("/v1/jobs", json=EASY, headers={"Origin": stranger})
    for response in (preflight(keyed, stranger), preflight(keyless, stranger), posted):
        assert response.status_code == 403
        assert "OUTAGE_ALLOWED_ORIGINS" in response.json()["detail"]
        assert "access-control-allow-origin" not in response.headers


def test_with_no_key_an_allowed_origin_gets_in_but_not_by_a_foreign_host(keyless):
    assert preflight(keyless, PLANNER).is_success
    for host, status in [("localhost", 200), ("planner.example", 403)]:
        response = keyless.get("/v1/jobs", headers={"Origin": PLANNER, "Host": host})
        assert response.status_code == status
        assert response.headers["access-control-allow-origin"] == PLANNER


@pytest.mark.parametrize("path", ["/metrics", "/healthz", "/v1/jobs"])
def test_the_compose_network_may_use_the_service_name_and_no_other(keyless, path):
    assert keyless.get(path, headers={"Host": "api:8000"}).is_success
    for host in ("api.example:8000", "other:8000", "[", ""):
        assert keyless.get(path, headers={"Host": host}).status_code in (400, 403)


def test_origins_and_hosts_are_read_as_people_write_them():
    access = AccessSettings(
        allowed_origins="HTTPS://A.example:443/, http://[::1]:3000,https://bücher.example,",
        allowed_hosts="API:8000, [fd00::1]:80, fd00::2, https://b.example/, outage_api_1",
    )
    origins = {"https://a.example", "http://[::1]:3000", "https://xn--bcher-kva.example"}
    assert access.allowed_origins == origins
    assert access.allowed_hosts == {"api", "fd00::1", "fd00::2", "b.example", "outage_api_1"}
    assert AccessSettings(api_keys=KEY, allowed_origins="*").allowed_origins == {"*"}
    for text in ("planner.example", "null", f"{PLANNER}/tool", "https://*.example", "*"):
        with pytest.raises(ValueError, match="origin"):
            AccessSettings(allowed_origins=text)


def test_a_bad_setting_stops_the_start_and_is_named(tmp_path):
    result = outage("serve", "--port", 0, cwd=tmp_path, allowed_origins="*", root_path=PLANNER)
    assert result.returncode == 2
    names = [line.split(": ")[1] for line in result.stderr.splitlines()]
    assert names == ["OUTAGE_ALLOWED_ORIGINS", "OUTAGE_ROOT_PATH"]


def test_locations_and_the_schema_lead_through_the_proxy(proxy):
    with Api(proxy) as api:
        for route, body in [("jobs", EASY), ("batches", {"jobs": [EASY]})]:
            path = api.post(f"{PREFIX}/v1/{route}", json=body).headers["location"]
            assert api.finished(path)["status"] == "succeeded"
        assert api.get(f"{PREFIX}/v1/jobs/?a=1").headers["location"] == f"{PREFIX}/v1/jobs?a=1"
        assert api.get(f"{PREFIX}/openapi.json").json()["servers"] == [{"url": PREFIX}]


def test_a_proxy_may_leave_the_prefix_on(keyless):
    for path in ("", "/docs", "/page/app.js", "/v1/jobs"):
        assert keyless.get(PREFIX + path).is_success


@pytest.mark.parametrize("slash", ["", "/"])
def test_the_page_runs_a_job_through_the_proxy(proxy, open_page, slash):
    page = open_page(proxy + PREFIX + slash)
    page.locator("#fields input").first.wait_for()
    page.click("#run")
    expect(page.locator("#runs .status", has_text="succeeded")).to_have_count(1, timeout=60_000)
    line = page.evaluate("import('./page/api.js').then((api) => api.curlLine('{}'))")
    assert f"{proxy}{PREFIX}/v1/jobs" in line


def test_the_api_reference_loads_through_the_proxy(proxy, open_page):
    page = open_page(f"{proxy}{PREFIX}/docs")
    expect(page.get_by_text("/v1/estimators")).to_be_visible(timeout=60_000)


def test_the_command_line_works_through_the_proxy(proxy):
    result = outage("submit", "-", "--json", "--url", f"{proxy}{PREFIX}/", stdin=json.dumps(EASY))
    assert json.loads(result.stdout)["status"] == "succeeded"


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/", "/v1/estimators", "/nothing"])
def test_head_is_get_without_the_body(api, path):
    head, get = api.head(path), api.get(path)
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert head.headers["content-length"] == get.headers["content-length"]


@pytest.mark.parametrize("lines", [["respond-async", "wait=60"], ["wait=60", "return=minimal"]])
def test_prefer_lines_are_one_list(api, lines):
    response = api.post("/v1/jobs", json=QUICK, headers=[("Prefer", line) for line in lines])
    assert (response.status_code, response.json()["status"]) == (200, "succeeded")


@pytest.mark.parametrize("empty", ["", '""'])
@pytest.mark.parametrize(("route", "body"), [("jobs", EASY), ("batches", {"jobs": [EASY]})])
def test_an_empty_idempotency_key_is_no_key(api, route, body, empty):
    options = {"json": body, "headers": {"Idempotency-Key": empty}}
    assert len({api.post(f"/v1/{route}", **options).json()["id"] for _ in range(2)}) == 2


def test_the_greeting_is_the_first_thing_said(server):
    assert server.url in server.greeting.splitlines()[0]
    assert "py.warnings" not in server.log.read_text()
