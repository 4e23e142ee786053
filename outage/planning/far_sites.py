"""Cuts a tile into blocks of places, each with its near sites and a few crowds for the others.

The interference from far sites varies slowly. So it is computed at 5 × 5 probes across a block,
and interpolated in between. The block is then quartered, and each quarter folds the sites that
have become far for it, as in a tree code (Barnes and Hut, Nature 324, 1986). The cost of a place
thus hardly grows with the network.

The stated error is the most that the 3 × 3 probes among them miss at the other 16. That is the
error of a much rougher interpolation than the one that is used.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outage.convolution.coverage import Places, crowds_of
from outage.convolution.coverage.folding import joined, mean_powers
from outage.numerics import Floats, Integers, floats
from outage.numerics.interrupts import checkpoint
from outage.planning.layouts import Points
from outage.planning.network import Network
from outage.planning.propagation import Propagation
from outage.problems.coverage import NATS_A_DB, Heard

# So many of the strongest sites at each probe stay near: at first, and then for the places that
# this left unconverged.
NEAR_SITES = (40, 200)
# With fewer places, or with few sites to spare, the probes cost more than they save.
FEWEST_PLACES = 100
_SPARE_SITES = 1.6
# A far site is at least this many of the block's radii from its centre.
_FAR_RADII = 2.5
# And its beam is at least this many radii wide there, so that it cannot slip between probes.
_BEAM_RADII = 2.8
# Places times cells in one call: this bounds the memory, and keeps the arrays in the cache.
_LEVELS_A_BLOCK = 1 << 16
# Chebyshev's points, from −1 to 1. Every other one makes the rough set.
_NODES = -np.cos(np.linspace(0, math.pi, 5))
_TINY = 1e-300


class Block(NamedTuple):
    # Indices into the tile's points.
    places: Integers
    network: Network
    # For each place, the sites left out, and the absolute error of their mean power.
    crowds: Heard | None = None
    slack: Floats | None = None

    def take(self, chosen: Integers | slice) -> "Block":
        if self.crowds is None or self.slack is None:
            return self._replace(places=self.places[chosen])
        crowds = self.crowds.part(chosen)
        return Block(self.places[chosen], self.network, crowds, self.slack[chosen])

    def with_crowds(self, heard: Places) -> Places:
        if self.crowds is None or self.slack is None:
            return heard
        return heard._replace(crowds=self.crowds, crowd_error=self.slack / _power(self.crowds))


def _power(crowds: Heard) -> Floats:
    return floats(np.maximum((mean_powers(crowds) * crowds.copies).sum(axis=1), _TINY))


def plain_blocks(block: Block, most_levels: int = _LEVELS_A_BLOCK) -> Iterator[Block]:
    """Parts that are small enough to solve, with nothing more folded."""
    if len(block.network):
        size = max(most_levels // len(block.network), 1)
        for start in range(0, len(block.places), size):
            yield block.take(slice(start, start + size))


def folded_blocks(
    whole: Block, points: Points, propagation: Propagation, near_sites: int
) -> Iterator[Block]:
    # The probes of a block have one height.
    _, level, counts = np.unique(
        points.height_m[whole.places], return_inverse=True, return_counts=True
    )
    yield from plain_blocks(whole.take(np.flatnonzero(counts[level] < FEWEST_PLACES)))
    waiting = [
        whole.take(np.flatnonzero(level == k)) for k in np.flatnonzero(counts >= FEWEST_PLACES)
    ]

    def is_crowded(block: Block) -> bool:
        return block.network.site_count > _SPARE_SITES * near_sites

    while waiting:
        checkpoint()
        block = waiting.pop()
        here = points.take(block.places)
        if is_crowded(block) and len(block.places) >= FEWEST_PLACES:
            block = _fold(block, here, propagation, near_sites)
        parts = _quarters(here) if is_crowded(block) else []
        if len(parts) > 1 and max(map(len, parts)) >= FEWEST_PLACES:
            waiting += map(block.take, parts)
        else:
            yield from plain_blocks(block)


def _quarters(points: Points) -> list[Integers]:
    """Halves, if the block is long and narrow."""
    longest = max(np.ptp(points.x), np.ptp(points.y))
    x, y = ((a > (a.min() + a.max()) / 2) & (np.ptp(a) > longest / 2) for a in points[:2])
    parts = (np.flatnonzero(2 * x + y == quarter) for quarter in range(4))
    return [part for part in parts if part.size]


def _fold(block: Block, here: Points, propagation: Propagation, near_sites: int) -> Block:
    network = block.network
    centre = [(a.min() + a.max()) / 2 for a in here[:2]]
    half = [np.ptp(a) / 2 for a in here[:2]]
    x, y = np.meshgrid(centre[0] + half[0] * _NODES, centre[1] + half[1] * _NODES, indexing="ij")
    probes = Points(x.ravel(), y.ravel(), np.full(x.size, here.height_m[0]))
    heard = network.heard_at(probes, propagation)

    distance = np.hypot(network.x - centre[0], network.y - centre[1])
    radii = np.maximum(_FAR_RADII, _BEAM_RADII / np.radians(network.horizontal_deg))
    is_near = _strongest(heard, near_sites)
    is_near[network.site_of_cell[distance < radii * math.hypot(*half)]] = True
    if is_near.all():
        return block
    probed = crowds_of(_only(heard, ~is_near))

    rough = floats(np.kron(*[_weights(_NODES[::2], _NODES)] * 2))
    every_other = np.arange(x.size).reshape(x.shape)[::2, ::2].ravel()
    roughly = _interpolated(probed.part(every_other), rough)
    missed = np.abs(np.log(_power(roughly) / _power(probed))).max()
    across, up = (
        _weights(_NODES, (a - middle) / (reach or 1.0))
        for a, middle, reach in zip(here[:2], centre, half, strict=True)
    )
    crowds = _interpolated(probed, (across[:, :, None] * up[:, None]).reshape(len(up), -1))
    slack = _power(crowds) * np.expm1(missed)
    if block.crowds is not None:
        crowds, slack = joined(crowds, block.crowds), slack + block.slack
    near = network.take(np.flatnonzero(is_near[network.site_of_cell]))
    return Block(block.places, near, crowds, slack)


def _interpolated(probed: Heard, weights: Floats) -> Heard:
    """`weights` are places × probes. Logs keep the sign of what must not be negative."""

    def linearly(field: Floats) -> Floats:
        return np.tensordot(weights, field, 1)

    def in_logs(field: Floats) -> Floats:
        is_everywhere = (field > 0).all(axis=0)
        logs = np.log(np.where(is_everywhere, field, 1.0))
        return np.where(is_everywhere, np.exp(linearly(logs)), np.maximum(linearly(field), 0.0))

    # A state that some probes lack takes its level there from the others.
    is_there = probed.chances > 0
    shares = is_there / np.maximum(is_there.sum(axis=0), 1)
    levels, sigmas = (
        np.where(is_there, field, (field * shares).sum(axis=0))
        for field in (probed.levels, probed.sigmas)
    )
    chances = in_logs(probed.chances)
    return Heard(
        linearly(levels),
        in_logs(sigmas),
        chances / chances.sum(axis=2, keepdims=True),
        np.minimum(in_logs(probed.ratios), 1.0),
        np.minimum(in_logs(probed.loads), 1.0),
        np.tile(probed.copies[0], (len(weights), 1)),
    )


def _strongest(heard: Places, count: int) -> NDArray[np.bool_]:
    """Which sites are among the strongest at any place, by the mean square of their power.

    That gives due weight to a rare line of sight, and none to the load: an idle cell can serve.
    """
    order = np.argsort(heard.site_of_cell, kind="stable")
    starts = np.flatnonzero(np.diff(heard.site_of_cell[order], prepend=-1))
    top_db = np.maximum.reduceat(heard.cells_db[:, order], starts, axis=1)
    k, chance = 2 * NATS_A_DB, heard.los_probability
    blocked = (1 - chance) * np.exp((k * heard.sigma_db) ** 2 / 2)
    clear = chance * np.exp(k * heard.los_gain_db + (k * heard.los_sigma_db) ** 2 / 2)
    strength = k * top_db + np.log(blocked + clear)
    chosen = np.zeros(len(starts), bool)
    chosen[np.argpartition(strength, -count, axis=1)[:, -count:]] = True
    return chosen


def _only(heard: Places, sites: NDArray[np.bool_]) -> Places:
    def of_sites(field: Floats | float) -> Floats | float:
        return field[:, sites] if isinstance(field, np.ndarray) else field

    cells = sites[heard.site_of_cell]
    return heard._replace(
        cells_db=heard.cells_db[:, cells],
        site_of_cell=(np.cumsum(sites) - 1)[heard.site_of_cell[cells]],
        load=floats(heard.load)[cells],
        sigma_db=of_sites(heard.sigma_db),
        los_probability=of_sites(heard.los_probability),
        los_gain_db=of_sites(heard.los_gain_db),
        los_sigma_db=of_sites(heard.los_sigma_db),
    )


def _weights(nodes: Floats, at: Floats) -> Floats:
    """Lagrange's weights for each position: positions × nodes."""
    return floats(np.vander(at, len(nodes)) @ np.linalg.inv(np.vander(nodes)))
