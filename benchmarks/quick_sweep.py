"""The quick path against the adaptive one, on random problems: `python -m benchmarks.quick_sweep`.

Give the number of problems, and then the first seed, to run a part of the 20,000.
"""

import math
import sys
import time
from collections import Counter, defaultdict

import numpy as np

from benchmarks.report import finish, row, target
from outage.convolution import dispatch, quick
from outage.convolution.results import OutOfReachError
from tests.ordinary_links import random_question


def main(count=20_000, first=0):
    tallies, worst, wrong = defaultdict(Counter), 0.0, 0
    for seed in range(first, first + count):
        style, model, level = random_question(seed)
        start = time.process_time()
        found = quick.solve(model, [level])
        tally = Counter(problems=1, seconds=time.process_time() - start, taken=int(bool(found)))
        if found is not None:
            [log_value], [error] = found
            try:
                with np.errstate(all="ignore"):
                    [log_true], [its_error] = dispatch.solve_adaptively(model, np.array([level]))
            except OutOfReachError:
                log_true, its_error = log_value, math.inf
            tally["under 1e-12"] = int(log_value < math.log(1e-12))
            tally["unchecked"] = int(not its_error < 1e-5)
            gap = abs(math.expm1(log_value - log_true)) / (error + its_error)
            worst = max(worst, gap)
            if gap > 1:
                wrong += 1
                print(f"seed {seed}: {log_value} ± {error:.1e}, not {log_true} ± {its_error:.1e}")
        for group in (*style, "all"):
            tallies[group].update(tally)
        if (done := seed + 1 - first) % 1000 == 0:
            print(f"{done} done, {tallies['all']['taken']} taken, largest gap {worst:.2f}")
    row("group", "problems", "taken", "under 1e-12", "unchecked", "mean µs")
    for group, tally in sorted(tallies.items()):
        problems = tally["problems"]
        shown = f"{tally['taken'] / problems:.1%}", tally["under 1e-12"], tally["unchecked"]
        row(group, problems, *shown, round(1e6 * tally["seconds"] / problems))
    print(f"The largest gap is {worst:.2f} of the two stated errors together.")
    target("answers outside their stated error", wrong, at_most=0)
    finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
