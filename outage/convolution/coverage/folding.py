"""Many weak sites as a few crowds. A crowd is one site with `copies`.

Sites that are about as loud, and whose other cells add about as much, form a crowd. In each state
it has their summed chance and the first two moments of their power, and its cells have the first
two moments of theirs. Like them it has a load, and may serve. What is lost is only how they differ
among themselves, so narrower crowds give a better answer.
"""

import math
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats, Integers, capped_exp, floats, quiet_log
from outage.numerics.compiled import kernel
from outage.problems.coverage import NATS_A_DB, Heard

# Each crowd spans this much more of loudness than the one before it, since it matters less.
_WIDENING = 1.25
# One last crowd takes all that is this much weaker than the first.
_SPAN_DB = 45.0
# A crowd's level is never exact, so that its copies cannot tie.
_LEAST_SIGMA = 0.01
# Members' other cells may differ by this share of what their loudness may. With 0.5, a site that is
# heard through the backs of all its sectors was sometimes lost in a crowd.
_COMPANY_SHARE = 0.3


class Fold(NamedTuple):
    """How many sites stay apart, and how much loudness the first crowd after them spans."""

    near: int
    width_db: float


class Traits(NamedTuple):
    """What the members of a crowd must nearly share. Each is places × sites, in nepers."""

    # The strongest cell's mean power, whatever its load.
    loudness: Floats
    # What the other cells add to it. When the site serves, they decide its outage.
    company: Floats

    @classmethod
    def of(cls, heard: Heard) -> "Traits":
        return cls(_loudness(heard), np.log(np.maximum(heard.ratios.sum(axis=2), 1.0)))


def _loudness(heard: Heard) -> Floats:
    by_state = quiet_log(heard.chances) + heard.levels + heard.sigmas**2 / 2
    return floats(np.logaddexp(by_state[..., 0], by_state[..., 1]))


def folded(heard: Heard, traits: Traits, fold: Fold) -> Heard:
    """Each place's loudest sites in their order, and then its crowds."""
    rows = np.arange(len(heard.levels))[:, None]
    order = np.argpartition(-traits.loudness, fold.near, axis=1)
    kinds = _kinds(traits, traits.loudness[rows, order[:, fold.near, None]], fold.width_db)
    near = order[:, : fold.near]
    kinds[rows, near] = near - order.shape[1]
    slots = _ranks(kinds)
    return merged(heard, slots, int(slots.max()) + 1)


def as_crowds(heard: Heard, width_db: float) -> Heard:
    """All the sites, with the same members in each crowd at every place."""
    traits = Traits(*(trait.mean(axis=0, keepdims=True) for trait in Traits.of(heard)))
    slots = _ranks(_kinds(traits, traits.loudness.max(axis=1, keepdims=True), width_db))
    return merged(heard, np.tile(slots, (len(heard.levels), 1)), int(slots.max()) + 1)


def _kinds(traits: Traits, top: Floats, width_db: float) -> Integers:
    """A number, 0 or more, that sites share if they belong in one crowd."""
    width = NATS_A_DB * width_db
    gap = np.clip(np.nan_to_num(top) - traits.loudness, 0.0, NATS_A_DB * _SPAN_DB)
    bands = (np.log1p(gap * ((_WIDENING - 1) / width)) / math.log(_WIDENING)).astype(np.int64)
    widths = _COMPANY_SHARE * width * _WIDENING ** (bands / 2)
    companies = (traits.company / widths).astype(np.int64)
    return np.asarray(bands * (companies.max() + 1) + companies)


def _ranks(kinds: Integers) -> Integers:
    """Each row's numbers as 0, 1, 2 …, in their order."""
    rows, order = np.arange(len(kinds))[:, None], np.argsort(kinds, axis=1)
    ordered, ranks = kinds[rows, order], np.zeros(kinds.shape, np.int64)
    ranks[rows, order[:, 1:]] = np.cumsum(ordered[:, 1:] != ordered[:, :-1], axis=1)
    return ranks


@kernel
def merged(heard: Heard, slots: Integers, count: int) -> Heard:
    """`count` sites at each place, of which `slots` says where each given site goes."""
    places, sites, cells = heard.ratios.shape
    by_state, by_cell = (places, count, 2), (places, count, cells)
    levels, sigmas, chances = np.zeros(by_state), np.zeros(by_state), np.zeros(by_state)
    ratios, loads, copies = np.zeros(by_cell), np.zeros(by_cell), np.zeros((places, count))
    for p in range(places):
        # Powers are relative to a crowd's first member, so that they stay within a float.
        first, members = np.zeros(count, np.int64), np.zeros(count, np.int64)
        of_states, of_cells = np.zeros((count, 2, 3)), np.zeros((count, cells, 2))
        for site in range(sites):
            if heard.chances[p, site, 0] + heard.chances[p, site, 1] == 0:
                continue
            slot, power = slots[p, site], 0.0
            if members[slot] == 0:
                first[slot] = site
            members[slot] += 1
            copies[p, slot] += heard.copies[p, site]
            for state in range(2):
                weight = heard.copies[p, site] * heard.chances[p, site, state]
                variance = heard.sigmas[p, site, state] ** 2
                rise = heard.levels[p, site, state] - heard.levels[p, first[slot], 0]
                if weight > 0:
                    mean = math.exp(min(max(rise + variance / 2, -250.0), 250.0))
                    of_states[slot, state, 0] += weight
                    of_states[slot, state, 1] += weight * mean
                    of_states[slot, state, 2] += weight * mean * mean * math.exp(variance)
                    power += weight * mean
            for cell in range(cells):
                loaded = power * heard.loads[p, site, cell] * heard.ratios[p, site, cell]
                of_cells[slot, cell, 0] += loaded
                of_cells[slot, cell, 1] += loaded * heard.ratios[p, site, cell]
        for slot in range(count):
            site, power = first[slot], of_states[slot, 0, 1] + of_states[slot, 1, 1]
            for state in range(2):
                weight, mean, square = of_states[slot, state]
                if members[slot] == 1:
                    levels[p, slot, state] = heard.levels[p, site, state]
                    sigmas[p, slot, state] = heard.sigmas[p, site, state]
                    chances[p, slot, state] = heard.chances[p, site, state]
                elif weight > 0:
                    variance = max(math.log(square / mean * (weight / mean)), _LEAST_SIGMA**2)
                    rise = math.log(mean / weight) - variance / 2
                    levels[p, slot, state] = heard.levels[p, site, 0] + rise
                    sigmas[p, slot, state] = math.sqrt(variance)
                    chances[p, slot, state] = weight / copies[p, slot]
            for cell in range(cells):
                mean, square = of_cells[slot, cell]
                if members[slot] == 1:
                    ratios[p, slot, cell] = heard.ratios[p, site, cell]
                    loads[p, slot, cell] = heard.loads[p, site, cell]
                elif square > 0:
                    ratios[p, slot, cell] = square / mean
                    loads[p, slot, cell] = min(mean / square * (mean / power), 1.0)
            ratios[p, slot, 0] = 1.0
    return Heard(levels, sigmas, chances, ratios, loads, np.maximum(copies, 1.0))


def joined(first: Heard, second: Heard) -> Heard:
    """The sites of both, at the same places."""
    cells = max(first.ratios.shape[2], second.ratios.shape[2])

    def padded(heard: Heard) -> Heard:
        more = (0, 0), (0, 0), (0, cells - heard.ratios.shape[2])
        return heard._replace(ratios=np.pad(heard.ratios, more), loads=np.pad(heard.loads, more))

    pairs = zip(padded(first), padded(second), strict=True)
    return Heard(*(np.concatenate(pair, axis=1) for pair in pairs))


def mean_powers(heard: Heard) -> Floats:
    """Places × sites: the mean interference from one copy."""
    return floats(capped_exp(_loudness(heard)) * (heard.ratios * heard.loads).sum(axis=2))


def spelled_out(heard: Heard, count: int) -> tuple[Heard, Floats]:
    """The loudest `count` copies as sites of their own, and the mean power of the others."""
    rows = np.arange(len(heard.levels))[:, None]
    order = np.argsort(-_loudness(heard), axis=1, kind="stable")
    ends = np.cumsum(heard.copies[rows, order], axis=1)
    left_out = np.clip(ends - count, 0, heard.copies[rows, order])
    positions = np.array([np.searchsorted(row, np.arange(count), "right") for row in ends])
    is_there = positions < order.shape[1]
    # Back in the sites' own order, which settles ties.
    chosen = np.sort(np.where(is_there, order[rows, positions * is_there], order.shape[1]), axis=1)
    spelled = heard.part((rows, chosen * is_there))
    spelled = spelled._replace(
        chances=spelled.chances * is_there[..., None], copies=np.ones(chosen.shape)
    )
    return spelled, (left_out * mean_powers(heard)[rows, order]).sum(axis=1)
