"""Without fading, where the curve is too sharp to invert: a fixed set of Sobol' snapshots.

With little or no shadowing the curve is made of steps. The points are the same in every call, so
the answer is repeatable, and its error comes from how far several scrambles of them differ.
"""

import math

import numpy as np
from scipy import special

from outage.convolution.coverage.accuracy import Accuracy
from outage.convolution.coverage.folding import spelled_out
from outage.numerics import Floats, Integers, quiet_log
from outage.numerics.compiled import kernel
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import qmc
from outage.problems.coverage import Heard

_SCRAMBLES = 16
_FIRST_POINTS = 256
# Student's t with 15 degrees of freedom passes this once in a thousand times.
_STANDARD_ERRORS = 4.0
# An event that no snapshot met has, as surely, at most this many expected.
_UNSEEN = 6.0
# Of uniform numbers drawn at once, to bound the memory.
_BLOCK_VALUES = 2**18
# Of a place with crowds, this many sites are drawn. The weaker ones add only their mean.
_MOST_SITES = 500


@kernel
def _count_outages(
    place: Heard, log_noise: float, points: Floats, limits: Floats, hits: Integers
) -> None:
    """Each site has two columns of `points`: a uniform number, and a normal one."""
    levels, sigmas, chances, ratios, loads, _ = place
    # The first columns are the most even, so the strongest sites take them.
    column = 2 * np.argsort(np.argsort(-levels[:, 0], kind="mergesort"))
    reference = levels[np.argmax(levels[:, 0] - 1e9 * (chances.sum(axis=1) == 0)), 0]
    medians, noise = np.exp(levels - reference), math.exp(log_noise - reference)
    for point in points:
        signal = withheld = disturbance = 0.0
        for site in range(len(levels)):
            if chances[site, 0] + chances[site, 1] == 0:
                continue
            # One uniform number makes all of a site's choices, stretched after each.
            uniform, clear = point[column[site]], chances[site, 1]
            state = 1 if uniform < clear else 0
            uniform = uniform / clear if state else (uniform - clear) / (1 - clear)
            power = medians[site, state]
            if sigmas[site, state] > 0:
                power *= math.exp(sigmas[site, state] * point[column[site] + 1])
            strongest = 0.0
            for cell in range(ratios.shape[1]):
                load = loads[site, cell]
                is_on = uniform < load or load == 1
                if 0 < load < 1:
                    uniform = (uniform - load * (1 - is_on)) / (load if is_on else 1 - load)
                if cell == 0:
                    strongest = power * is_on
                else:
                    disturbance += power * ratios[site, cell] * is_on
            if power > signal:
                signal, withheld, strongest = power, strongest, withheld
            disturbance += strongest
        share = (disturbance + noise) / signal
        for k in range(len(limits)):
            hits[k] += share >= limits[k]


def solve(
    heard: Heard, limits: Floats, log_noise: Floats, accuracy: Accuracy
) -> tuple[Floats, Floats]:
    """Outages and absolute errors, places × `disturbance_limits`. A limit of NaN is skipped."""
    if (heard.copies > 1).any():
        heard, others = spelled_out(heard, min(int(heard.copies.sum(axis=1).max()), _MOST_SITES))
        log_noise = np.logaddexp(log_noise, quiet_log(others))
    columns = 2 * heard.levels.shape[1]
    engines = [qmc.Sobol(columns, bits=52, seed=seed) for seed in range(_SCRAMBLES)]
    block = 2 ** int(math.log2(_BLOCK_VALUES / columns))
    hits = np.zeros((len(limits), _SCRAMBLES, limits.shape[1]), np.int64)
    means, errors = np.zeros(limits.shape), np.zeros(limits.shape)
    is_open, drawn = ~np.isnan(limits), 0
    while is_open.any() and drawn * _SCRAMBLES * columns / 2 < accuracy.most_site_draws:
        more = max(drawn, _FIRST_POINTS)
        for scramble, engine in enumerate(engines):
            for _ in range(max(more // block, 1)):
                checkpoint()
                points = engine.random(min(more, block))
                points[:, 1::2] = special.ndtri(points[:, 1::2])
                for p in np.flatnonzero(is_open.any(axis=1)):
                    _count_outages(
                        heard.part(p), log_noise[p], points, limits[p], hits[p, scramble]
                    )
        drawn += more
        spread = hits.std(axis=1, ddof=1) * math.sqrt(_SCRAMBLES)
        means[is_open] = hits.mean(axis=1)[is_open] / drawn
        errors[is_open] = (_STANDARD_ERRORS * spread[is_open] + _UNSEEN) / (drawn * _SCRAMBLES)
        is_open &= errors > accuracy.allowed(means)
    return means, errors
