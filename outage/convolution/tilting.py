"""The terms' densities under a real tilt, scaled so that products of hundreds stay in range."""

import math
from typing import NamedTuple

import numpy as np

from outage.convolution.panels import NEXT_TO_NOTHING, NOTHING, ORDER, WEIGHTS
from outage.numerics import Floats, Integers
from outage.numerics.compiled import helper, kernel


class Choice(NamedTuple):
    """The best `summed` of so many copies of each kind, with the commonest kind first."""

    copies: Integers
    summed: int
    # Only outcomes with a term in this panel or a later one count; 0 lets all count.
    first_big: int


class Tilted(NamedTuple):
    """Densities times e^(−tilt·x), by panel and kind, scaled so that no product overflows."""

    # At each node, in units of Φ.
    densities: Floats
    # log Φ at the panel's start. One more row holds nothing.
    log_above: Floats
    # The shares of F and z·Φ in their sum.
    stay: Floats
    rise: Floats
    # The share of the big terms' z·Φ, over the largest such share, as it may be far under 1e-308.
    big: Floats
    # For each panel: log z, and the log of the unit of its result.
    log_z: Floats
    log_units: Floats


@kernel
def tilt_terms(
    log_densities: Floats, tilted_x: Floats, log_below: Floats, choice: Choice
) -> Tilted:
    """`log_below` is log F at each panel's end."""
    panels, kinds = log_below.shape
    densities, log_above = np.empty(log_densities.shape), np.full((panels + 1, kinds), NOTHING)
    stay, rise = np.zeros((panels, kinds)), np.zeros((panels, kinds))
    big, log_big = np.zeros((panels, kinds)), np.empty(kinds)
    log_z, log_units, log_odds = np.zeros(panels), np.zeros(panels), np.empty(kinds)
    for panel in range(panels - 1, -1, -1):
        for kind in range(kinds):
            peak, values = log_above[panel + 1, kind], densities[panel, kind]
            for node in range(ORDER):
                values[node] = log_densities[panel, kind, node] - tilted_x[panel, node]
                peak = max(peak, values[node])
            total = math.exp(log_above[panel + 1, kind] - peak)
            for node in range(ORDER):
                values[node] = math.exp(values[node] - peak)
                total += WEIGHTS[node] * values[node]
            for node in range(ORDER):
                values[node] /= total
            log_above[panel, kind] = peak + math.log(total)
            log_odds[kind] = log_above[panel, kind] - log_below[panel, kind]
        z = _log_balance(log_odds, choice)
        log_z[panel] = z = z if panel else min(z, 0.0)
        if abs(z) > -NEXT_TO_NOTHING:  # too many terms lie above, or too few
            log_units[panel] = NOTHING
            continue
        log_units[panel] = -z * (choice.summed - (panel == 0))
        for kind in range(kinds):
            low, high = log_below[panel, kind], log_above[panel, kind] + z
            lesser = math.exp(-abs(high - low))
            stay[panel, kind] = (1.0 if low > high else lesser) / (1 + lesser)
            rise[panel, kind] = (lesser if low > high else 1.0) / (1 + lesser)
            log_both = max(low, high) + math.log1p(lesser)
            log_units[panel] += choice.copies[kind] * log_both
            log_big[kind] = log_above[max(choice.first_big, panel), kind] + z - log_both
        if panel < choice.first_big:
            log_largest = log_big.max()
            log_units[panel] += log_largest
            for kind in range(kinds):
                big[panel, kind] = math.exp(log_big[kind] - log_largest)
    return Tilted(densities, log_above, stay, rise, big, log_z, log_units)


@helper
def _log_balance(log_odds: Floats, choice: Choice) -> float:
    """log z such that Σ min(1, z·odds) = L, which makes the wanted coefficient a large one."""
    log_z, before = -math.inf, -1
    while True:
        sure, peak, total = 0, -math.inf, 0.0
        for kind in range(len(log_odds)):
            if log_z + log_odds[kind] >= 0:
                sure += choice.copies[kind]
            else:
                peak = max(peak, log_odds[kind])
        if sure <= before or sure >= choice.summed:
            return log_z
        for kind in range(len(log_odds)):
            if log_z + log_odds[kind] < 0:
                total += choice.copies[kind] * math.exp(log_odds[kind] - peak)
        log_z, before = math.log((choice.summed - sure) / total) - peak, sure
