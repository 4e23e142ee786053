"""What an earlier release stored opens whole, and its unfinished work is finished."""

import json

import pytest

from tests.processes import Server, outage
from tests.reference import standard_errors_off
from tests.stored import EASY, FIXTURES, KEY, load
from workers.connection import FORMAT


def holds(found, stored):
    """A later release may add fields, and may not drop or change one."""
    if isinstance(stored, dict):
        return all(holds(found[name], value) for name, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_each_format_opens(tmp_path, version):
    fixture = json.loads((FIXTURES / f"format-{version}.json").read_text())
    with Server(tmp_path, retention_days=1e6) as server:
        api, redis = server.api, server.store().redis
        load(redis, fixture["keys"])
        for path, answers in fixture["finished"].items():
            assert holds([api.get(path).json(), api.results(path)], answers)
        assert (
            api.post("/v1/jobs", json=EASY, headers=KEY).headers["location"] in fixture["finished"]
        )
        for path, case in fixture["unfinished_jobs"].items():
            [point] = api.finished(path)["points"]
            assert point["converged"]
            assert standard_errors_off(case, point["log10_mean"], point["relative_error"]) < 4
        assert api.finished(fixture["unfinished_batch"])["counts"]["succeeded"] == 9

        redis.set("outage:format", FORMAT + 1)
        refused = outage("worker", redis_url=server.redis_url)
        assert (refused.returncode, "upgrade outage" in refused.stderr) == (1, True)
