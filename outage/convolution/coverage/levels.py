"""Where the sites' levels lie, and their densities on a lattice."""

import math

from outage.numerics import Floats
from outage.numerics.compiled import helper, inlined
from outage.problems.coverage import Heard

# Leaving out what lies beyond `reach` and `server_range` loses under this many times `neglect`.
NEGLECTS_LOST = 3.0
_BISECTIONS = 10


@inlined
def place_of(heard: Heard, p: int) -> Heard:
    """`Heard.part`, for kernels."""
    levels, sigmas, chances, ratios, loads, copies = heard
    return Heard(levels[p], sigmas[p], chances[p], ratios[p], loads[p], copies[p])


@helper
def reach(place: Heard, site: int, state: int, neglect: float) -> float:
    """How far from its median this state's level matters; negative if it never does."""
    excess = place.chances[site, state] * place.copies[site] * len(place.chances) / neglect
    if excess <= 1:
        return -1.0
    return float(place.sigmas[site, state] * math.sqrt(2 * math.log(excess)))


@helper
def least_sigma(place: Heard) -> float:
    least = math.inf
    for site in range(len(place.levels)):
        for state in range(2):
            if place.chances[site, state] > 0:
                least = min(least, place.sigmas[site, state])
    return least


@helper
def _log_all_under(place: Heard, level: float) -> float:
    """A bound on the log-probability that every site is under this level: Φ(−z) ≤ e^(−z²/2)/2."""
    total = 0.0
    for site in range(len(place.levels)):
        depth = math.inf
        for state in range(2):
            if place.chances[site, state] > 0:
                gap = place.levels[site, state] - level
                depth = min(depth, gap / (place.sigmas[site, state] + 1e-100))
        if 0 < depth < math.inf:
            total -= place.copies[site] * (depth * depth / 2 + math.log(2))
    return total


@helper
def server_range(place: Heard, neglect: float, reaches: Floats) -> tuple[float, float]:
    """The levels between which the strongest site lies. It fills `reaches`, sites × states."""
    low, high = -math.inf, -math.inf
    for site in range(len(place.levels)):
        bottom = math.inf
        for state in range(2):
            reaches[site, state] = reach(place, site, state, neglect)
            if reaches[site, state] >= 0:
                bottom = min(bottom, place.levels[site, state] - reaches[site, state])
                high = max(high, place.levels[site, state] + reaches[site, state])
        if bottom < math.inf:
            low = max(low, bottom)
    above, log_neglect = high, math.log(neglect)
    for _ in range(_BISECTIONS):
        middle = (low + above) / 2
        if _log_all_under(place, middle) < log_neglect:
            low = middle
        else:
            above = middle
    return low, high


@helper
def site_span(
    place: Heard, site: int, reaches: Floats, origin: float, step: float
) -> tuple[int, int]:
    """The first and last lattice points at which the site may be; reversed if it has no signal."""
    low, high = math.inf, -math.inf
    for state in range(2):
        if reaches[site, state] >= 0:
            low = min(low, place.levels[site, state] - reaches[site, state])
            high = max(high, place.levels[site, state] + reaches[site, state])
    if low > high:
        return 1, 0
    return math.floor((low - origin) / step), math.ceil((high - origin) / step)


@helper
def fill_masses(
    place: Heard, site: int, reaches: Floats, origin: float, step: float, masses: Floats
) -> None:
    """The site's density at origin + i·step, times the step. Gaussians come by recurrence."""
    for i in range(len(masses)):
        masses[i] = 0.0
    for state in range(2):
        if reaches[site, state] < 0:
            continue
        centre, width = (place.levels[site, state] - origin) / step, reaches[site, state] / step
        first = max(math.floor(centre - width), 0)
        last = min(math.ceil(centre + width), len(masses) - 1)
        if first > last:
            continue
        stride = step / place.sigmas[site, state]
        z = (first - centre) * stride
        mass = place.chances[site, state] * stride * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        growth, bend = math.exp(-stride * (z + stride / 2)), math.exp(-stride * stride)
        window = masses[first : last + 1]
        for i in range(len(window)):
            window[i] += mass
            mass *= growth
            growth *= bend
