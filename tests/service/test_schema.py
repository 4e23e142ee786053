"""Schemathesis: no 500, and no answer off the schema. OUTAGE_FUZZ_EXAMPLES makes it longer."""

import os
import subprocess
import sys
from pathlib import Path

from tests.processes import Server

CHECKS = (
    "not_a_server_error,status_code_conformance,"
    "content_type_conformance,response_schema_conformance"
)


def test_every_answer_is_on_the_schema(tmp_path):
    examples = os.environ.get("OUTAGE_FUZZ_EXAMPLES")
    phases = "examples,fuzzing" + ",coverage,stateful" * bool(examples)
    with Server(tmp_path, workers=1, max_cpu_seconds=0.2, max_wait_seconds=1) as server:
        command = [Path(sys.executable).with_name("schemathesis"), "run", "--seed", "1"]
        options = ["--checks", CHECKS, "--phases", phases, "--max-examples", examples or "8"]
        result = subprocess.run(
            [*command, f"{server.url}/openapi.json", *options, "--suppress-health-check", "all"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            env=os.environ | {"NO_PROXY": "*"},
        )
    assert result.returncode == 0, result.stdout
    print(result.stdout)
    assert "Traceback" not in server.log.read_text()
