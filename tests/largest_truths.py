"""Tails of the L largest by routes that share nothing with the engine's series. All give logs."""

import itertools
import math
from collections import Counter

import mpmath
import numpy as np
from scipy import special

_NODES, _WEIGHTS = special.roots_legendre(20)


def _exponentials_above(means, threshold):
    """By partial fractions. Equal means are nudged apart, so it takes very many digits."""
    apart = [mean * (1 + k * mpmath.mpf("1e-20")) for k, mean in enumerate(means)]
    return sum(
        mpmath.exp(-threshold / m) * mpmath.fprod(m / (m - o) for o in apart if o != m)
        for m in apart
    )


def of_exponentials(means, summed, threshold, tail):
    """Given the order in which they end, the gaps between exponentials are exponentials too."""
    orders = [tuple(means)] if len(set(means)) == 1 else itertools.permutations(means)
    ways = math.factorial(len(means)) if len(set(means)) == 1 else 1
    with mpmath.workdps(400 + 20 * summed):
        above = 0
        for order in orders:
            rates = list(itertools.accumulate(1 / mpmath.mpf(mean) for mean in order))
            chance = ways * mpmath.fprod(1 / (m * r) for m, r in zip(order, rates, strict=True))
            gaps = [min(left, summed) / rate for left, rate in enumerate(rates, 1)]
            above += chance * _exponentials_above(gaps, threshold)
        return float(mpmath.log(1 - above if tail == "left" else above))


def of_best_two(terms, threshold, tail, panels=400):
    """One integral, over the second largest, y. The largest is then under t − y, or over it."""
    log_t, kinds = math.log(threshold), Counter(terms)
    log_half = log_t - math.log(2)

    def log_integrand(log_y):
        log_rest = log_t + np.log1p(-np.exp(np.minimum(log_y, log_half) - log_t))
        below = {kind: np.maximum(kind.log_at_most(log_y), -1e5) for kind in kinds}
        parts = []
        for largest in kinds:
            if tail == "left":
                log_first = _log_between(largest, log_y, log_rest)
            else:
                log_first = largest.log_at_least(np.maximum(log_y, log_rest))
            others = kinds - Counter([largest])
            for second, copies in others.items():
                log_others = sum(n * below[k] for k, n in (others - Counter([second])).items())
                log_ways = math.log(kinds[largest] * copies)
                parts.append(log_ways + log_first + second.log_pdf(log_y) + log_others)
        return np.logaddexp.reduce(parts)

    # Edges crowd towards the corner at t/2, and about each term's bulk.
    steps = np.geomspace(1e-7, 600, panels)
    centres = [log_half, *(kind.log_typical() for kind in kinds)]
    edges = np.unique([[centre - steps, centre + steps] for centre in centres])
    edges = np.union1d(edges[edges < log_half] if tail == "left" else edges, log_half)
    half = np.diff(edges)[:, None] / 2
    log_y = edges[1:, None] + half * (_NODES - 1)
    with np.errstate(all="ignore"):
        logs = log_integrand(log_y.ravel()) + np.log(half * _WEIGHTS).ravel()
    return float(special.logsumexp(logs[~np.isnan(logs)]))


def _log_between(term, log_low, log_high):
    """From the nearer tail, so that the difference keeps its digits."""
    is_low = term.log_at_most(log_low) < -math.log(2)
    larger = np.where(is_low, term.log_at_most(log_high), term.log_at_least(log_low))
    smaller = np.where(is_low, term.log_at_most(log_low), term.log_at_least(log_high))
    return larger + np.log(-np.expm1(np.minimum(smaller - larger, 0)))
