"""One estimator, with its defaults, through HTTP, on every reference case that it accepts.

python -m benchmarks.reference_over_http [ESTIMATOR [RELATIVE_ERROR]]
"""

import sys
import tempfile

from benchmarks.report import finish, row, target
from tests.processes import Server
from tests.reference import CASES, spec_of, standard_errors_off


def main(estimator="splitting", relative_error=0.01):
    worst, unconverged, slowest = 0.0, 0, 0.0
    row("case", "estimator", "log10 mean", "rel. error", "errors off", "CPU s", "converged")
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        for name in CASES:
            spec = spec_of(name, estimator, relative_error=float(relative_error))
            response = server.api.post("/v1/jobs", json=spec)
            if "does not fit" in response.text:
                continue
            [point] = server.api.finished(response.headers["location"])["points"]
            found, error, seconds = (
                point["log10_mean"],
                point["relative_error"],
                point["cpu_seconds"],
            )
            off = standard_errors_off(name, found, error) if found is not None else 0.0
            row(name, point["estimator"], found, error, off, seconds, point["converged"])
            worst, slowest = max(worst, off), max(slowest, seconds)
            unconverged += not point["converged"]
    target("most standard errors from the truth", worst, at_most=4)
    target("cases not converged", unconverged, at_most=0)
    target("most CPU seconds", slowest, at_most=120)
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
