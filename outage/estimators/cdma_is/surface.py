"""Learning the tilt from the variance surface (section 5 of the CDMA paper).

All points of a surface share their random numbers: a higher θ only adds mobiles, and a higher μ
only moves their shadowing. With several strata, each gets a surface in turn, the others held fixed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from outage.estimators.cdma_is.tilts import Tilt, Uplink, log_density_ratio
from outage.numerics import Floats, Integers, floats, log_sum
from outage.numerics.interrupts import checkpoint

# Offsets from the starting tilt, in deviations of the stratum's load and mean shadowing.
_OFFSETS = np.linspace(-2.0, 2.0, 9)
_TREE_POINTS = 24
_MOST_MOBILES = 1_500_000

# Given a stratum's mean load now, gives mean loads to try, and each network's count at each.
Arrivals = Callable[[float, int, Generator], tuple[Floats, Integers]]


class Surface(NamedTuple):
    log_boosts: Floats
    shifts: Floats
    # log(1 + variance/p²) by shift and boost; inf where no network was in outage.
    log_moment_ratio: Floats


def on_a_grid(load: float, networks: int, rng: Generator) -> tuple[Floats, Integers]:
    """Fixed values of θ. Each step adds a Poisson number of mobiles."""
    loads = load * np.exp(_OFFSETS / math.sqrt(max(load, 4.0)))
    return loads, rng.poisson(np.diff(loads, prepend=0), (networks, len(loads))).cumsum(axis=1)


def on_a_tree(load: float, networks: int, rng: Generator) -> tuple[Floats, Integers]:
    """Each network branches where θ gains it one mobile, a step of −log(U)/K.

    The curve is read between the merged branch points of all networks, thinned to a few dozen.
    """
    lowest, highest = load * np.exp(_OFFSETS[[0, -1]] / math.sqrt(max(load, 4.0)))
    steps = rng.standard_exponential((networks, math.ceil(highest + 8 * math.sqrt(highest) + 10)))
    branches = steps.cumsum(axis=1)
    merged = np.append(branches[(branches > lowest) & (branches < highest)], [lowest, highest])
    loads = np.quantile(merged, (np.arange(_TREE_POINTS) + 0.5) / _TREE_POINTS)
    return loads, np.array([(branches <= at).sum(axis=1) for at in loads]).T


def search(
    uplink: Uplink, start: Tilt, arrivals: Arrivals, networks: int, rng: Generator
) -> tuple[Tilt, dict[int, Surface]]:
    tilt, surfaces = Tilt(start.log_boost.copy(), start.shift.copy()), {}
    for stratum in map(int, np.flatnonzero(uplink.loads)):
        surface = surfaces[stratum] = _survey(uplink, tilt, stratum, arrivals, networks, rng)
        ratios = surface.log_moment_ratio
        if np.isfinite(ratios).any():
            # The middle of the basin, as its very lowest point is mostly noise.
            weights = np.exp(-8 * (ratios - ratios.min()))
            tilt.log_boost[stratum] = np.average(surface.log_boosts, weights=weights.sum(axis=0))
            tilt.shift[stratum] = np.average(surface.shifts, weights=weights.sum(axis=1))
    return tilt, surfaces


def _survey(
    uplink: Uplink, tilt: Tilt, stratum: int, arrivals: Arrivals, networks: int, rng: Generator
) -> Surface:
    true_load = uplink.loads[stratum]
    load = true_load * math.exp(tilt.log_boost[stratum])
    networks = min(networks, math.ceil(_MOST_MOBILES / (load + 10)))
    others = Tilt(tilt.log_boost.copy(), tilt.shift)
    others.log_boost[stratum] = -700.0  # no mobiles
    background = uplink.draw(others, np.ones(networks), rng)
    log_others = np.delete(uplink.log_density_ratios(others, background), stratum, 1).sum(axis=1)

    loads, counts = arrivals(load, networks, rng)
    most = max(int(counts.max()), 1)
    log_ratio, shadowing = np.reshape(
        uplink.mobiles_of(stratum, networks * most, rng), (2, networks, most)
    )

    def among_present(values: Floats) -> Floats:
        return np.take_along_axis(np.pad(values.cumsum(axis=1), ((0, 0), (1, 0))), counts, axis=1)

    log_boosts = np.log(loads / true_load)
    shifts = tilt.shift[stratum] + _OFFSETS / math.sqrt(max(load, 4.0))
    ratios, total_shadowing = [], among_present(shadowing)
    for shift in shifts:
        checkpoint()
        added = among_present(np.exp(np.minimum(log_ratio + uplink.model.sigma * shift, 0.0)))
        log_own = log_density_ratio(
            true_load, log_boosts, shift, floats(counts), total_shadowing + counts * shift
        )
        hit = added + background.networks.crowd[:, None] > uplink.limit
        log_values = np.where(hit, -log_own - log_others[:, None], -np.inf)
        log_square = np.where(hit.any(axis=0), log_sum(2 * log_values), np.inf)
        ratios.append(log_square - 2 * log_sum(log_values) + math.log(networks))
    return Surface(log_boosts, shifts, np.array(ratios))
