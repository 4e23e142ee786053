"""The paper's change of measure: more mobiles, and better shadowing to the centre (eq. 11)."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, Integers
from outage.numerics.on_demand import optimize
from outage.problems import CdmaUplink
from outage.problems.cdma.geometry import layout
from outage.problems.cdma.mobiles import Mobiles, Networks, draw_mobiles, simulate

Strata = Literal["single", "neighbourhood", "ring"]

_PROBES = 5000
_MOST_STRENGTHS = 16
# A crowd of more mobiles than this is not simulated, however far off the limit is.
LARGEST_CROWD = 2000


class Tilt(NamedTuple):
    """For each stratum: log(θ/λ), and the mean shadowing to the centre in deviations (μ/σ)."""

    log_boost: Floats
    shift: Floats

    def times(self, strength: float) -> "Tilt":
        return Tilt(strength * self.log_boost, strength * self.shift)


def stratum_of_cells(model: CdmaUplink, strata: Strata) -> Integers:
    ring = layout(model.rings).ring
    return {"single": 0 * ring, "neighbourhood": np.minimum(ring // 2, 1), "ring": ring}[strata]


@dataclass(frozen=True)
class Draw:
    """Simulated networks, with their mobiles and shadowing summed by stratum."""

    networks: Networks
    counts: Floats
    shadowing: Floats


class Uplink:
    """The model at one limit, with its cells in strata."""

    def __init__(self, model: CdmaUplink, limit: float, strata: Strata) -> None:
        self.model, self.limit = model, limit
        self.stratum = stratum_of_cells(model, strata)
        self._members = np.eye(self.stratum.max() + 1)[self.stratum]
        self.cells = self._members.sum(axis=0)
        self.loads = np.array(model.loads) @ self._members

    def draw(
        self, tilt: Tilt, strengths: Floats, rng: Generator, pulls: Floats | None = None
    ) -> Draw:
        """One network for each strength, the share of the tilt that it is drawn under."""
        log_boost, shift = (np.outer(strengths, part[self.stratum]) for part in tilt)
        networks = simulate(self.model, np.exp(log_boost) * self.model.loads, rng, shift, pulls)
        return Draw(networks, networks.counts @ self._members, networks.shadowing @ self._members)

    def log_density_ratios(self, tilt: Tilt, draw: Draw) -> Floats:
        """The tilted density over the true one, for each network and stratum."""
        return log_density_ratio(self.loads, *tilt, draw.counts, draw.shadowing)

    def distance(self, tilt: Tilt) -> float:
        """How many deviations the tilt moves the network: √(2·KL divergence)."""
        boost = np.exp(tilt.log_boost)
        divergence = self.loads * (boost * (tilt.log_boost + tilt.shift**2 / 2 - 1) + 1)
        return math.sqrt(2 * max(float(divergence.sum()), 0.0))

    def mobiles_of(self, stratum: int, size: int, rng: Generator) -> Mobiles:
        """Untilted mobiles from the stratum's cells, in random order."""
        shares = self.model.loads * self._members[:, stratum] / self.loads[stratum]
        counts = enumerate(rng.multinomial(size, shares))
        drawn = np.hstack([draw_mobiles(self.model, cell, n, rng) for cell, n in counts if n])
        return Mobiles(*drawn[:, rng.permutation(size)])

    def starting_tilt(self, rng: Generator) -> Tilt:
        """The tilt closest to the mobile tilt that puts the mean interference at the limit."""
        loaded = np.flatnonzero(self.loads)
        probes = np.array([self.mobiles_of(int(s), _PROBES, rng) for s in loaded])
        added, shadowing = np.exp(np.minimum(probes[:, 0], 0.0)), probes[:, 1]
        loads = self.loads[loaded]

        def excess(s: float) -> float:
            weights = np.exp(s * added)
            mean, mobiles = loads @ (added * weights).mean(axis=1), loads @ weights.mean(axis=1)
            return (
                float(max(mean / (self.limit + 0.5), mobiles / (3 * loads.sum() + LARGEST_CROWD)))
                - 1
            )

        highest = 300.0
        s = (
            0.0
            if excess(0) >= 0
            else highest
            if excess(highest) < 0
            else optimize.brentq(excess, 0, highest)
        )
        weights = np.exp(s * added)
        boost = weights.mean(axis=1)
        tilt = Tilt(np.zeros(len(self.loads)), np.zeros(len(self.loads)))
        tilt.log_boost[loaded] = np.log(boost)
        tilt.shift[loaded] = (shadowing * (weights / boost[:, None] - 1)).mean(axis=1)
        return tilt


def log_density_ratio(
    load: float | Floats,
    log_boost: Floats,
    shift: float | Floats,
    counts: Floats,
    shadowing: Floats,
) -> Floats:
    return counts * (log_boost - shift**2 / 2) + shift * shadowing - load * np.expm1(log_boost)


def outer_cells(model: CdmaUplink) -> Integers:
    """The loaded cells whose mobiles cannot connect to the centre, and so have no bound."""
    return np.flatnonzero((layout(model.rings).ring > 1) & (np.array(model.loads) > 0))


def strengths_for(uplink: Uplink, distance: float) -> Floats:
    """Shares of a tilt that moves the network this many deviations.

    A loud mobile needs no crowd, a crowd needs no loud mobile, and all between can happen.
    """
    if not len(outer_cells(uplink.model)):
        return np.ones(1)
    return np.linspace(1, 0, min(2 + math.floor(distance / 2), _MOST_STRENGTHS))
