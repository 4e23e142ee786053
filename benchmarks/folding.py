"""Maps of many sites, whose weak ones are folded, against every site apart.

python -m benchmarks.folding [NETWORKS] [FIRST_SEED]
"""

import sys

import numpy as np

from benchmarks.report import finish, row, target
from tests.networks import folding_errors

if __name__ == "__main__":
    given = [int(word) for word in sys.argv[1:]]
    networks, first = (*given, *(240, 0)[len(given) :])
    row("fading", "places", "median true", "worst true", "median stated", "over 1%")
    for fading, count in (("rayleigh", networks), ("none", networks // 4)):
        found = [folding_errors(seed, fading) for seed in range(first, first + count)]
        true, stated = np.concatenate(found, axis=1)
        sizes = np.median(true), true.max(), np.median(stated), (stated > 0.01).mean()
        row(fading, len(true), *map(float, sizes))
        target("the worst true error over the stated one", (true / stated).max(), at_most=1)
    finish()
