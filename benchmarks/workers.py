"""One job in this process, on one worker and on two; and a worker's memory. Needs idle cores."""

import statistics
import tempfile

from benchmarks.report import finish, peak_megabytes, row, target, timed
from tests.processes import Server, numbers
from tests.reference import solve, spec_of

CASE, SECONDS, ROUNDS = "weibull0.5-4of8-0.005", 20, 3


def main():
    probe = solve(CASE, "splitting", replications=100)
    replications = round(100 * SECONDS / probe.cpu_seconds)
    spec = spec_of(CASE, "splitting", replications=replications)
    with (
        tempfile.TemporaryDirectory() as first,
        tempfile.TemporaryDirectory() as second,
        Server(first, workers=1) as one,
        Server(second, workers=2) as two,
    ):
        row("in process, s", "one worker, s", "two workers, s")
        kept, speed_ups = [], []
        for _ in range(ROUNDS):
            local, point = timed(lambda: solve(CASE, "splitting", replications=replications))
            single, on_one = timed(lambda: one.api.run(spec))
            double, on_two = timed(lambda: two.api.run(spec))
            assert numbers(on_one) == numbers(on_two)
            assert on_one["points"][0]["mean"] == point.mean
            row(local, single, double)
            kept.append(local / single)
            speed_ups.append(single / double)
        target("two workers over one, median", statistics.median(speed_ups), at_least=1.8)
        target("one worker over in-process, median", statistics.median(kept), at_least=0.9)
        two.api.run(spec_of(CASE, "naive", replications=10**8))
        two.api.run(spec_of("massive-mimo", "splitting", replications=8))
        peak = max(map(peak_megabytes, [two.child("worker"), *two.pool()]))
        target("a worker's peak memory, MB", peak, at_most=400)
    finish()


if __name__ == "__main__":
    main()
