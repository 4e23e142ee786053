"""A client that openapi-python-client makes from the schema, whose terms are recursive."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

TOOLS = Path(sys.executable).parent


@pytest.fixture(scope="module")
def generated(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    (folder / "openapi.json").write_bytes(server.api.get("/openapi.json").content)
    # The generator knows no image type, and would warn of the routes that give one.
    images = dict.fromkeys(["image/svg+xml", "image/png", "image/tiff"], "application/octet-stream")
    settings = {"post_hooks": [], "content_type_overrides": images}
    (folder / "config.yml").write_text(json.dumps(settings))
    options = "--path openapi.json --config config.yml --meta none --output-path outage_client"
    result = subprocess.run(
        [TOOLS / "openapi-python-client", "generate", *options.split(), "--fail-on-warning"],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield lambda name="": importlib.import_module(f"outage_client{name}")


@pytest.fixture
def solve(generated, server):
    client = generated().Client(server.url, httpx_args={"trust_env": False}, timeout=None)

    def submit_and_read(spec):
        job = generated(".api.jobs.submit_job").sync(client=client, body=spec)
        assert isinstance(job, generated(".models").JobDocument), job
        server.api.finished(f"/v1/jobs/{job.id}")
        return generated(".api.jobs.get_job").sync(job.id, client=client)

    return submit_and_read


def test_it_submits_a_nested_job_and_reads_its_result(generated, solve):
    models = generated(".models")
    hop = models.Rayleigh(family=models.RayleighFamily.RAYLEIGH, mean_db=10, count=2)
    relay = models.Relay(family="relay", hops=[hop], activity=0.9)
    problem = models.DiversityProblem(type_="diversity", branches=[relay])
    job = solve(models.JobSpec(problem=problem, thresholds=1.0, seed=1))
    [point] = job.points
    # 1 − 0.9·exp(−2/10)
    assert point.mean == pytest.approx(0.263142, rel=4 * point.relative_error + 1e-5)
    assert (point.converged, job.notes) == (True, [])


def test_it_reads_and_writes_every_scenario_unchanged(generated, api):
    body = api.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]["requestBody"]
    for example in body["content"]["application/json"]["examples"].values():
        spec = example["value"]
        assert generated(".models").JobSpec.from_dict(spec).to_dict() == spec
