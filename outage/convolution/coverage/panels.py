"""Rayleigh fading, by Gauss–Legendre panels: the rule for any shadowing, however small.

The panels follow each state's own bell, so narrow and wide ones can mix. A state with no shadowing
is one level, and is summed exactly.
"""

import math

import numpy as np

from outage.convolution.coverage import counts
from outage.numerics import Floats
from outage.numerics.compiled import helper, kernel
from outage.problems.coverage import Heard

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# At a fineness of 1 a panel spans this many deviations, and no more than this many nepers.
_DEVIATIONS_A_PANEL, _WIDEST_PANEL = 3.0, 4.0


@helper
def _density(place: Heard, site: int, state: int, level: float) -> float:
    sigma = place.sigmas[site, state]
    z = (level - place.levels[site, state]) / sigma
    return float(
        place.chances[site, state] * math.exp(-z * z / 2) / (sigma * math.sqrt(2 * math.pi))
    )


@kernel
def server_nodes(
    place: Heard, reaches: Floats, span: tuple[float, float], antennas: int, fineness: float
) -> tuple[Floats, Floats]:
    """Levels of the server, and their weights. A level that a state has exactly has weight 0."""
    low, high = span
    levels, weights = [0.0][:0], [0.0][:0]
    for site in range(len(reaches)):
        for state in range(2):
            level = place.levels[site, state]
            if reaches[site, state] == 0 and level >= low and level not in levels:
                levels.append(level)
                weights.append(0.0)
    while low < high:
        # The noise's count turns within 1/√M of a neper.
        end, is_inside, next_start = (
            low + _WIDEST_PANEL / math.sqrt(antennas) / fineness,
            False,
            high,
        )
        for site in range(len(reaches)):
            for state in range(2):
                level, reach = place.levels[site, state], reaches[site, state]
                if reach < 0 or level + reach <= low:
                    continue
                width = _DEVIATIONS_A_PANEL * place.sigmas[site, state] / fineness
                end = min(end, max(level - reach, low) + width)
                if level - reach <= low:
                    is_inside = True
                else:
                    next_start = min(next_start, level - reach)
        if not is_inside:
            low = next_start
            continue
        for node in range(len(_NODES)):
            levels.append(low + (end - low) * _NODES[node])
            weights.append((end - low) * _WEIGHTS[node])
        low = end
    return np.array(levels), np.array(weights)


@kernel
def on_panels(
    place: Heard,
    reaches: Floats,
    nodes: tuple[Floats, Floats, float],
    log_threshold: float,
    log_noise: float,
    antennas: int,
) -> float:
    """The outage with the server at these `server_nodes`, which come with their fineness."""
    levels, weights, fineness = nodes
    size, order = len(levels), len(_NODES)
    state = counts.new_pass(antennas, size)
    below, level_with = np.empty((antennas + 1, size)), np.empty((antennas + 1, size))
    serving = np.empty(size)
    room = max(size, order)
    law, spare = np.empty((antennas + 1, room)), np.empty((3, room))
    means, masses = np.empty(room), np.empty(order)
    threshold = math.exp(log_threshold)

    for site in range(len(reaches)):
        if max(reaches[site, 0], reaches[site, 1]) < 0:
            continue
        ratios, loads = place.ratios[site], place.loads[site]
        below[:], level_with[:], serving[:] = 0.0, 0.0, 0.0
        for kind in range(2):
            median, reach = place.levels[site, kind], reaches[site, kind]
            if reach == 0:
                chance = place.chances[site, kind]
                for i in range(size):
                    means[i] = math.exp(log_threshold + min(median - levels[i], 0.0))
                counts.site_law(means, ratios, loads, law, spare, size)
                for i in range(size):
                    if median == levels[i] and weights[i] == 0:
                        serving[i] += chance
                        for m in range(antennas + 1):
                            level_with[m, i] += chance * law[m, i]
                    elif median <= levels[i]:
                        for m in range(antennas + 1):
                            below[m, i] += chance * law[m, i]
            if reach <= 0:
                continue
            widest = min(_DEVIATIONS_A_PANEL * place.sigmas[site, kind], _WIDEST_PANEL) / fineness
            for i in range(size):
                serving[i] += weights[i] * _density(place, site, kind, levels[i])
                top = min(levels[i], median + reach)
                while top > median - reach:
                    # The chance of a count of M falls by up to M nepers for each neper of gap.
                    width = min(widest, (_WIDEST_PANEL / antennas + levels[i] - top) / fineness)
                    for node in range(order):
                        level = top - width * _NODES[node]
                        means[node] = math.exp(log_threshold + level - levels[i])
                        masses[node] = width * _WEIGHTS[node] * _density(place, site, kind, level)
                    counts.site_law(means, ratios, loads, law, spare, order)
                    for m in range(antennas + 1):
                        for node in range(order):
                            below[m, i] += masses[node] * law[m, node]
                    top -= width
        counts.add_rivals(state, below, serving, place.copies[site])
        # A site that is level with the server loses to an earlier one, and beats a later one.
        level_with += below
        counts.add_count(state.served, level_with, state.spare)
        counts.add_server(state, serving, threshold, ratios, loads)
        counts.add_count(state.weaker, below, state.spare)

    tails, total = np.empty(antennas + 1), 0.0
    for i in range(size):
        counts.poisson_tails(log_threshold + log_noise - levels[i], tails)
        total += counts.reaching(state.served, i, tails)
    return total
