"""Every published row, at the paper's replication count, beside the paper's figures.

python -m benchmarks.paper_tables [ESTIMATOR ...]
"""

import sys
from collections import defaultdict

from benchmarks.report import finish, row, target
from tests.reference import CASES, solve, standard_errors_off


def main(chosen):
    tables, ratios, worst = defaultdict(list), defaultdict(list), 0.0
    for name, case in CASES.items():
        for printed in case["published"]:
            if not chosen or printed["estimator"] in chosen:
                tables[printed["table"]].append((name, printed))
    for table, rows in sorted(tables.items()):
        print(f"\n{table}")
        row("case", "estimator", "truth", "paper", "ours", "paper's RE", "our RE", "errors off")
        for name, printed in rows:
            estimator, theirs = printed["estimator"], printed["relative_error"]
            ours = solve(name, estimator, replications=printed["replications"], max_cpu_seconds=600)
            off = standard_errors_off(name, ours.log10_mean, ours.relative_error)
            truth = 10 ** CASES[name]["log10_probability"]
            row(
                name,
                estimator,
                truth,
                printed["estimate"],
                ours.mean,
                theirs,
                ours.relative_error,
                off,
            )
            ratios[estimator].append(ours.relative_error / theirs)
            worst = max(worst, off)
    print()
    target("most standard errors from the truth", worst, at_most=4)
    for estimator, found in ratios.items():
        name = f"{estimator}: our RE over the paper's, from {min(found):.2g} up to"
        target(name, max(found), at_most=2 if estimator == "covariance_scaling" else 1.25)
    finish()


if __name__ == "__main__":
    main(sys.argv[1:])
