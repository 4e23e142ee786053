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
# To break a recursive schema takes Schemathesis minutes, so that is left to the long run.
SHORT_RUNS = [
    "--phases examples,fuzzing --max-examples 10 --mode positive",
    "--phases fuzzing --max-examples 10 --mode negative "
    "--exclude-name-regex ^POST./v1/(jobs|batches)$",
]


def test_every_answer_is_on_the_schema(tmp_path):
    examples = os.environ.get("OUTAGE_FUZZ_EXAMPLES")
    runs = [f"--max-examples {examples}"] if examples else SHORT_RUNS
    with Server(tmp_path, workers=1, max_cpu_seconds=0.2, max_wait_seconds=1) as server:
        command = [Path(sys.executable).with_name("schemathesis"), "run", "--seed", "1"]
        command += [f"{server.url}/openapi.json", "--checks", CHECKS]
        for options in runs:
            result = subprocess.run(
                [*command, *options.split(), "--suppress-health-check", "all"],
                cwd=tmp_path,
                capture_output=True,
                text=True,
                env=os.environ | {"NO_PROXY": "*"},
            )
            assert result.returncode == 0, result.stdout
            print(result.stdout)
    assert "Traceback" not in server.log.read_text()
