"""The first release, unpacked beside today's code, so that one run can time them both."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

COMMIT = "3a50e00"
TODAY = Path(__file__).parent.parent
# Git ignores it. The release's compiled kernels stay here too, so only one run waits for them.
_CACHE = TODAY / ".baseline_cache"


def folder():
    """Where the release's source is. It needs a clone that has the commit, so not a shallow one."""
    unpacked = _CACHE / COMMIT
    if not unpacked.exists():
        _CACHE.mkdir(exist_ok=True)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=TODAY)
        with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(Path(scratch, COMMIT), filter="data")
            Path(scratch, COMMIT).rename(unpacked)
    return unpacked


def run(snippet, given=None, *, source=None):
    """Runs Python source in a new process, against the release or another `source` such as `TODAY`.

    The snippet finds `given` under that name, and what it leaves in `result` comes back. Both
    travel as JSON.
    """
    source = source or folder()
    lines = ["import json", "given = json.loads(input())", snippet, "print(json.dumps(result))"]
    printed = subprocess.check_output(
        [sys.executable, "-c", "\n".join(lines)],
        input=json.dumps(given),
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)},
        text=True,
    )
    return json.loads(printed.splitlines()[-1])
