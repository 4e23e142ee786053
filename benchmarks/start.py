"""`outage run` on a small job, against importing the libraries that it cannot do without.

python -m benchmarks.start [SPEC ...]
"""

import resource
import statistics
import subprocess
import sys
import tempfile

from benchmarks.report import finish, row, target, timed
from tests.processes import OUTAGE, ROOT, environment

IMPORTS = [sys.executable, "-c", "import numba, scipy.special, pydantic, typer"]
SMALL_JOBS = ["link.yaml", "four-antennas.json", "cell-edge.yaml"]
_ROUNDS = 5


def children_cpu():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def seconds_of(command, variables):
    """By the clock, and in CPU time."""
    before = children_cpu()
    clock, _ = timed(lambda: subprocess.check_output(command, env=variables))
    return clock, children_cpu() - before


def main(*specs):
    specs = specs or [ROOT / "examples" / name for name in SMALL_JOBS]
    commands = {"imports": IMPORTS} | {
        str(spec).rpartition("/")[2]: [OUTAGE, "run", spec] for spec in specs
    }
    with tempfile.TemporaryDirectory() as folder:
        # As after an install, every module has its bytecode: the first round writes it.
        variables = environment() | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        # The command keeps BLAS to one thread, which starts sooner.
        variables["OPENBLAS_NUM_THREADS"] = "1"
        _, *rounds = (
            {name: seconds_of(command, variables) for name, command in commands.items()}
            for _ in range(_ROUNDS + 1)
        )
    medians = {
        name: [statistics.median(times[name][kind] for times in rounds) for kind in (0, 1)]
        for name in commands
    }
    row("", "by the clock, s", "CPU s")
    for name, seconds in medians.items():
        row(name, *seconds)
    least = medians.pop("imports")
    for name, seconds in medians.items():
        target(f"{name} over the imports, by the clock", seconds[0] / least[0], at_most=2)
        target(f"{name} over the imports, in CPU time", seconds[1] / least[1], at_most=2)
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
