import json
import signal
import subprocess
from contextlib import ExitStack

import psutil
import pytest
import yaml

from tests.processes import (
    OUTAGE,
    ROOT,
    Api,
    Server,
    environment,
    eventually,
    free_port,
    gone,
    kill,
    numbers,
    outage,
)
from tests.specs import QUICK, SEVERAL_ROUNDS


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopping_leaves_no_process_and_a_restart_finds_the_jobs(tmp_path, how):
    # Too long and too odd for a socket's path.
    folder = tmp_path / ("données 100% " * 8)
    folder.mkdir()
    with Server(folder, lease_seconds=2) as server:
        done = server.api.run(QUICK)
        unfinished = server.api.submit(SEVERAL_ROUNDS)
        family = server.process.children(recursive=True)
        server.process.send_signal(how)
        assert server.process.wait(30) == (-how if how == signal.SIGKILL else 0)
        eventually(lambda: all(map(gone, family)), 5)
    with Server(folder) as server:
        assert server.api.get(f"/v1/jobs/{done['id']}").json() == done
        assert server.api.finished(unfinished)["status"] == "succeeded"
    assert "Traceback" not in server.log.read_text()


def test_a_taken_port_or_data_folder_gets_one_line(server, tmp_path):
    port = server.url.rpartition(":")[2]
    for options, cause in [
        (["--port", port, "--data-dir", tmp_path], f"port {port} is in use"),
        (["--port", 0, "--data-dir", server.folder / "data"], "is in use; choose another"),
        (["--port", 0, "--data-dir", server.log], "cannot use the data folder"),
        (["--host", "0.0.0.0", "--data-dir", tmp_path], "--allow-open"),
    ]:
        result = outage("serve", *options)
        assert result.returncode != 0
        [line] = result.stderr.splitlines()
        assert cause in line
    assert server.api.get("/readyz").is_success


def test_the_compose_commands_work_as_separate_processes(tmp_path, program, api):
    """One worker there, two in the shared server, and `outage run` give the same numbers."""
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert "ports" not in services["redis"]
    redis_port, api_port = str(free_port()), str(free_port())
    redis_url = f"redis://127.0.0.1:{redis_port}/0"
    # A later option wins, which keeps each one on loopback here.
    redis, *redis_options = services["redis"]["command"]
    commands = [
        [program(redis), *redis_options, "--bind", "127.0.0.1", "--port", redis_port],
        [OUTAGE, *services["api"]["command"], "--host", "127.0.0.1", "--port", api_port],
        [OUTAGE, *services["worker"]["command"]],
    ]
    with ExitStack() as stack, Api(f"http://127.0.0.1:{api_port}") as separate:

        def start(command):
            options = {"env": environment(redis_url=redis_url), "stdout": subprocess.DEVNULL}
            process = stack.enter_context(psutil.Popen(command, cwd=tmp_path, **options))
            stack.callback(lambda: kill([*process.children(recursive=True), process]))

        start(commands[0])
        start(commands[1])
        eventually(lambda: separate.get("/healthz").is_success)
        assert separate.get("/readyz").status_code == 503
        check = services["worker"]["healthcheck"]["test"][2:]
        assert outage(*check, redis_url=redis_url).returncode == 1
        early = separate.submit(SEVERAL_ROUNDS)
        start(commands[2])
        on_one_worker = numbers(separate.finished(early))
        assert outage(*check, redis_url=redis_url).returncode == 0
    local = json.loads(outage("run", "-", "--json", stdin=json.dumps(SEVERAL_ROUNDS)).stdout)
    assert on_one_worker == numbers(api.run(SEVERAL_ROUNDS)) == numbers(local)
