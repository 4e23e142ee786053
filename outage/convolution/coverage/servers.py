"""Which site most often serves."""

import math

import numpy as np
from scipy import special

from outage.convolution.coverage.levels import (
    fill_masses,
    least_sigma,
    place_of,
    server_range,
    site_span,
)
from outage.numerics import Floats, Integers
from outage.numerics.compiled import helper, kernel
from outage.problems.coverage import Heard

# These give each site's chance to about 1e-3, which is enough to draw the border between two.
_NEGLECT, _STEP = 1e-3, 0.6
_MOST_LEVELS = 1000
_QUANTILES = special.ndtri((np.arange(64) + 0.5) / 64)


@kernel
def _on_lattice(place: Heard, reaches: Floats, origin: float, step: float, size: int) -> Floats:
    masses, ratios, all_under = np.empty(size + 2), np.zeros((len(reaches), size)), np.ones(size)
    for site in range(len(reaches)):
        first, last = site_span(place, site, reaches, origin, step)
        if first > last or last < 0:
            continue
        fill_masses(place, site, reaches, origin - step, step, masses)
        over = 0.0
        for i in range(min(last, size - 1), -1, -1):
            # The trapezoidal rule from the top down, with its first end correction.
            under = max(
                1 - over - masses[i + 1] / 2 - (masses[i + 2] - masses[i]) / 24, _NEGLECT**2
            )
            over += masses[i + 1]
            ratios[site, i] = masses[i + 1] / under
            all_under[i] *= under
    chances = np.zeros(len(reaches))
    for site, i in np.ndindex(ratios.shape):
        chances[site] += ratios[site, i] * all_under[i]
    return chances


@helper
def _chance_of_winning(place: Heard, server: int, level: float) -> float:
    chance = 1.0
    for site in range(len(place.levels)):
        if site == server:
            continue
        over = 0.0
        for state in range(2):
            gap, sigma = level - place.levels[site, state], place.sigmas[site, state]
            if sigma > 0:
                over += place.chances[site, state] * math.erfc(gap / sigma / math.sqrt(2)) / 2
            elif gap < 0 or (gap == 0 and site < server):
                over += place.chances[site, state]
        chance *= 1 - over
        if chance < _NEGLECT**2:
            break
    return chance


@kernel
def _by_quantiles(place: Heard, reaches: Floats, low: float) -> Floats:
    """For shadowing that is too small for a lattice."""
    chances = np.zeros(len(reaches))
    for site, state in np.ndindex(reaches.shape):
        median, sigma = place.levels[site, state], place.sigmas[site, state]
        if reaches[site, state] >= 0 and median + reaches[site, state] >= low:
            count = len(_QUANTILES) if sigma > 0 else 1
            for k in range(count):
                wins = _chance_of_winning(place, site, median + sigma * _QUANTILES[k])
                chances[site] += place.chances[site, state] * wins / count
    return chances


@kernel
def likeliest_sites(heard: Heard) -> Integers:
    """−1 where no site has a signal."""
    best, reaches = np.full(len(heard.levels), -1), np.empty(heard.levels.shape[1:])
    for p in range(len(best)):
        place = place_of(heard, p)
        step = _STEP * least_sigma(place)
        if step == math.inf:
            continue
        low, high = server_range(place, _NEGLECT / 10, reaches)
        if high - low < _MOST_LEVELS * step:
            chances = _on_lattice(place, reaches, low, step, int((high - low) / step) + 2)
        else:
            chances = _by_quantiles(place, reaches, low)
        # Of equals, the first, whatever the rounding.
        best[p] = np.argmax(chances >= chances.max() * (1 - 1e-9))
    return best
