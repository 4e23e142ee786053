"""P(event | z), where the terms are independent lognormals."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from outage.convolution import largest, quick, shared_shadowing, sums
from outage.convolution.common_factor.events import Event
from outage.convolution.densities import SHALLOW, Window
from outage.convolution.results import AIM, Values, deep_enough
from outage.convolution.totals import Total
from outage.numerics import (
    Floats,
    Integers,
    floats,
    log_difference,
    log_or_minus_inf,
    log_sum,
)
from outage.problems import Sinr, Sum
from outage.terms import Term
from outage.terms.correlation import locations_and_stretches
from outage.terms.hazard import log_hazard, log_probability_of

# This leaves room within the aim for the lattice, and for the nodes left unsolved.
_MOST_QUICK_ERROR = 0.9 * AIM
# Floors are rounded down to a multiple of this, so that nearby thresholds share a table.
# A higher one than this would save little, and be shared less.
_FLOOR_STEP, _HIGHEST_FLOOR = 12, -36
# The nodes of a few problems. Each table is a few kilobytes.
_KEPT_TABLES = 512
# Deviations that cut an integral over a normal tail: close where it bends, and far beyond.
_NORMAL_BENDS = np.array([-150, -50, -20, -9, -4, 0, 4, 9, 20, 50, 150])
# A few units in the last place of a log.
_LOG_ROUNDING = 2e-15


def tail(
    event: Event, z: float, log_thresholds: Floats, log_least: float, log_most: float
) -> Values:
    """`log_most` bounds the least of the answers from above, which saves too shallow a table."""
    model = event.model
    terms = tuple(shared_shadowing.given_factor(event.whole, z).parts)
    upper = model.direction < 0
    if isinstance(model, Sum) and model.summed == 1:
        return _tail_of_largest_one(terms, log_thresholds, upper)
    if isinstance(model, Sum) and model.summed < len(terms):
        if independent := shared_shadowing.without_correlation(event.whole):
            # With one σ, z only moves the threshold, so all nodes share their tables.
            combined, factor = independent.parts
            terms, log_thresholds = tuple(combined.parts), log_thresholds - factor.stretch * z
        return largest.tail(terms, model.summed, log_thresholds, upper, log_least)
    given: Sum | Sinr
    if isinstance(model, Sinr):
        given = Sinr(terms[0], terms[1:], model.noise)
    else:
        given = Sum(terms, tail=model.tail)
    found = quick.solve(given, log_thresholds.tolist())
    if found and found.errors.max() < _MOST_QUICK_ERROR:
        return found

    def solve(floor: float) -> Values:
        floor = _FLOOR_STEP * math.floor(min(floor, _HIGHEST_FLOOR) / _FLOOR_STEP)
        if isinstance(model, Sinr):
            return _sinr(terms, model.noise, log_thresholds, floor)
        total, log_unit = _total(terms, floor, upper)
        return total.tail(log_thresholds - log_unit, upper=upper)

    return deep_enough(solve, log_least, log_most)


@lru_cache(maxsize=_KEPT_TABLES)
def _total(terms: tuple[Term, ...], floor: float, upper: bool) -> tuple[Total, float]:
    """With the log of its unit. Kept, as a search for a target comes back to the same nodes."""
    window = Window(SHALLOW, floor) if upper else Window(floor, SHALLOW)
    scaled, log_unit = sums.in_units(terms)
    return Total(scaled, window), log_unit


def _sinr(terms: tuple[Term, ...], noise: float, log_thresholds: Floats, floor: float) -> Values:
    signal, (total, log_unit) = terms[0], _total(terms[1:], floor, True)
    log_noise = np.array(log_or_minus_inf(noise) - log_unit)
    log_median_limits = signal.location - log_unit - log_thresholds

    def log_g(log_s: Floats, point: Integers) -> Floats:
        excess = np.logaddexp(log_s, log_noise) - log_median_limits[point]
        return floats(special.log_ndtr(excess / signal.stretch))

    bends = log_median_limits[:, None] + signal.stretch * _NORMAL_BENDS
    log_p, errors = total.mean(log_g, log_difference(bends, log_noise), np.zeros(2))
    return Values(log_p, errors + _rounding([signal], log_thresholds, log_p))


def _tail_of_largest_one(terms: Sequence[Term], log_thresholds: Floats, upper: bool) -> Values:
    mu, sigma = locations_and_stretches(terms)
    log_below = special.log_ndtr((log_thresholds - mu) / sigma)
    log_p = log_below.sum(axis=0)
    if upper:
        # The hazards of "none reaches the limit" add up.
        log_above = special.log_ndtr((mu - log_thresholds) / sigma)
        log_p = log_probability_of(log_sum(log_hazard(log_above, log_below)))
    return Values(log_p, _rounding(terms, log_thresholds, log_p))


def _rounding(terms: Sequence[Term], log_thresholds: Floats, log_p: Floats) -> Floats:
    """What the last digits of the logs do to a tail, which is steep where a term is narrow."""
    mu, sigma = locations_and_stretches(terms)
    blur = _LOG_ROUNDING * ((1 + np.abs(mu) + np.abs(log_thresholds)) / sigma).sum(axis=0)
    return floats(blur * np.sqrt(1 - 2 * np.minimum(log_p, 0)))
