"""A small job loads only what it needs."""

import subprocess
import sys

from tests.processes import ROOT, environment

HEAVY = [
    *(f"scipy.{part}" for part in ("fft", "integrate", "interpolate", "linalg", "optimize")),
    *("scipy.ndimage", "scipy.signal", "scipy.sparse", "scipy.spatial", "scipy.stats"),
    *("celery", "chardet", "fastapi", "httpx", "matplotlib", "openpyxl", "rasterio", "redis"),
    "numba.np.arraymath",  # a part of the compiler, which a cached kernel does not need
]
RUN = """
import atexit, sys
atexit.register(lambda: print(*sys.modules))
from service.__main__ import main
main()
"""


def modules_after_a_run():
    command = [sys.executable, "-c", RUN, "run", ROOT / "examples" / "link.yaml"]
    printed = subprocess.check_output(command, text=True, env=environment(), timeout=600)
    assert "succeeded" in printed
    return set(printed.splitlines()[-1].split())


def test_a_small_run_imports_nothing_heavy():
    loaded = modules_after_a_run()
    if "numba.np.arraymath" in loaded:  # the first run of all compiles its kernels
        loaded = modules_after_a_run()
    assert "outage.engine.local" in loaded
    assert loaded.isdisjoint(HEAVY), loaded.intersection(HEAVY)
