"""Extreme but valid specs, on a worker whose address space is capped at 2 GB.

python -m benchmarks.extremes [COUNT [SEED]]
"""

import json
import random
import sys
import tempfile
from itertools import islice

from benchmarks.report import finish, peak_megabytes, target
from tests.extremes import cap_memory, extreme_specs, is_answer_or_reason
from tests.processes import Server

BUDGET_SECONDS = 1.0


def main(count=400, seed=1):
    unexplained, answered, longest = 0, 0, 0.0
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=1) as server:
        cap_memory(server)
        [worker] = server.pool()
        for spec in islice(extreme_specs(random.Random(int(seed)), BUDGET_SECONDS), int(count)):
            before = worker.cpu_times().user
            job = server.api.run(spec)
            seconds = worker.cpu_times().user - before
            answered += any(point["converged"] for point in job["points"])
            unexplained, longest = (
                unexplained + (not is_answer_or_reason(job)),
                max(longest, seconds),
            )
            if not is_answer_or_reason(job) or seconds > BUDGET_SECONDS + 1:
                text = json.dumps(spec)
                print(f"{seconds:.1f} s, {job['error']}: {text[:130]} … {text[-150:]}", flush=True)
        print(f"{answered} of {count} converged; peak memory {peak_megabytes(worker):.0f} MB")
    target("jobs with neither an answer nor a reason", unexplained, at_most=0)
    target("the most CPU seconds past the budget", longest - BUDGET_SECONDS, at_most=1)
    finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
