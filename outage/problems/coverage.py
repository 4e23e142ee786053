"""A user who attaches to whichever cell is strongest after shadowing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, capped_exp, floats, quiet_log, require_not_negative
from outage.problems.base import DrawCost, Model

NATS_A_DB = math.log(10) / 10
MOST_ANTENNAS = 64
# Without fading, an SINR this near the threshold, in logs, is on it.
TIE = 1e-12
# Levels are not held precisely enough to integrate over a narrower bell.
_LEAST_SIGMA = 1e-7
_NANOSECONDS_A_CELL = 25

Fading = Literal["rayleigh", "none"]


@dataclass(frozen=True)
class LineOfSight:
    """With this probability a site is `gain_db` stronger, and has this shadowing instead."""

    probability: float
    gain_db: float
    shadowing_sigma_db: float

    def __post_init__(self) -> None:
        if not 0 <= self.probability <= 1:
            raise ValueError(f"probability must be from 0 to 1, not {self.probability}")
        if not math.isfinite(self.gain_db):
            raise ValueError(f"gain_db must be a finite number, not {self.gain_db}")
        require_not_negative(shadowing_sigma_db=self.shadowing_sigma_db)


@dataclass(frozen=True)
class Site:
    """Cells that share one shadowing and one line of sight.

    `cells_db` are their median levels without line of sight. `load`, one number or one a cell, is
    the probability that a cell transmits when it is not the server.
    """

    cells_db: Sequence[float]
    shadowing_sigma_db: float
    load: float | Sequence[float] = 1.0
    line_of_sight: LineOfSight | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells_db", tuple(floats(self.cells_db).tolist()))
        if not self.cells_db or not all(map(math.isfinite, self.cells_db)):
            raise ValueError("cells_db must hold a finite level for each cell, and at least one")
        require_not_negative(shadowing_sigma_db=self.shadowing_sigma_db)
        loads, cells = floats(self.load), len(self.cells_db)
        if np.ndim(self.load) and len(loads) != cells:
            raise ValueError(
                f"load must be one number or a list of {cells}, one for each cell, "
                f"not of {len(loads)}"
            )
        if not ((loads >= 0) & (loads <= 1)).all():
            raise ValueError(f"load must be from 0 to 1, not {self.load}")
        object.__setattr__(self, "load", tuple(np.broadcast_to(loads, cells).tolist()))


class Heard(NamedTuple):
    """What a place hears, in natural logs. For many places, each field has one more axis in front.

    A site is in one of two states. Its strongest cell comes first, and only that one can serve.
    """

    # Sites × 2 states: the strongest cell's median, its deviation, and the state's probability.
    # A site with no signal has no probability in either state.
    levels: Floats
    sigmas: Floats
    chances: Floats
    # Sites × cells: a cell's power over that of the strongest, and its load. Padding is 0.
    ratios: Floats
    loads: Floats
    # Sites: how many independent sites each stands for. Only a map's crowds have more than 1.
    copies: Floats

    @classmethod
    def of(
        cls, cells_db: Floats, loads: Floats, gains_db: Floats, sigmas_db: Floats, chances: Floats
    ) -> "Heard":
        """From sites × cells, padded with −inf, and sites × states. Of equals, the first leads."""
        order = np.argsort(-cells_db, axis=-1, kind="stable")
        cells_db = np.take_along_axis(cells_db, order, axis=-1)
        has_signal = cells_db[..., :1] > -np.inf
        top_db = np.where(has_signal, cells_db[..., :1], 0.0)
        ratios = np.exp(NATS_A_DB * (cells_db - top_db))
        return cls(
            NATS_A_DB * (top_db + gains_db),
            np.where(sigmas_db > 0, np.maximum(NATS_A_DB * sigmas_db, _LEAST_SIGMA), 0.0),
            chances * has_signal,
            ratios,
            np.take_along_axis(loads, order, axis=-1) * (ratios > 0),
            np.ones(ratios.shape[:-1]),
        )

    def part(self, index: Any) -> "Heard":
        """Every field indexed along its first axis."""
        return Heard(*(field[index] for field in self))

    def draw(self, rng: Generator, size: int) -> Floats:
        """Draws × sites: the level of the strongest cell after shadowing, at one place."""
        sites = np.arange(len(self.levels))
        state = (rng.random((size, len(sites))) < self.chances[:, 1]).astype(np.intp)
        shadowing = self.sigmas[sites, state] * rng.standard_normal(state.shape)
        return self.levels[sites, state] + shadowing

    def disturbance_range(self, log_noise: float) -> tuple[float, float]:
        """Bounds on (interference + noise) / signal at one place, before fading."""
        sites = self.part(self.chances.any(axis=1))
        least, most = sites.ratios * (sites.loads == 1), sites.ratios * (sites.loads > 0)
        possible = sites.chances > 0
        varies = np.asarray((possible & (sites.sigmas > 0)).any(axis=1))
        lowest = np.where(possible & ~varies[:, None], sites.levels, np.inf).min(axis=1)
        highest = np.where(possible, sites.levels, -np.inf).max(axis=1)
        lowest[varies], highest[varies] = -np.inf, np.inf
        floor, ceiling = lowest.max(), highest.max()
        order = np.arange(len(lowest))
        can_serve = (highest > floor) | ((highest == floor) & (order <= lowest.argmax()))

        def bound(powers: Floats, levels: Floats, server: float) -> Floats:
            """For each site as the server, at that level, with the others at theirs."""
            each = powers.sum(axis=1) * np.exp(np.minimum(levels - server, 0.0))
            shares, own = each * sites.copies, powers[:, 1:].sum(axis=1) + each * (sites.copies - 1)
            before = np.concatenate(([0.0], np.cumsum(shares)[:-1]))
            after = np.concatenate((np.cumsum(shares[::-1])[-2::-1], [0.0]))
            noise = capped_exp(floats(log_noise - server)) if log_noise > -math.inf else 0.0
            return floats((own + before + after + noise)[can_serve])

        return float(bound(least, lowest, ceiling).min()), float(bound(most, highest, floor).max())


@dataclass(frozen=True)
class Coverage(Model):
    """P(SINR ≤ t) on the cell that is strongest after shadowing; of equals, the first listed.

    With `rayleigh` fading every cell's power then fades independently, and the `antennas` are
    combined by MRC. With `none`, they multiply the signal by their number.
    """

    sites: Sequence[Site]
    noise_db: float | None = None
    fading: Fading = "rayleigh"
    antennas: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "sites", tuple(self.sites))
        if not self.sites:
            raise ValueError("sites must hold at least one site")
        if self.noise_db is not None and not self.noise_db < math.inf:
            raise ValueError(f"noise_db must be a finite number or None, not {self.noise_db}")
        check_receiver(self.fading, self.antennas)
        object.__setattr__(self, "antennas", int(self.antennas))

    @property
    def log_noise(self) -> float:
        return -math.inf if self.noise_db is None else NATS_A_DB * self.noise_db

    @cached_property
    def heard(self) -> Heard:
        shape = len(self.sites), max(len(site.cells_db) for site in self.sites)
        cells_db, loads = np.full(shape, -np.inf), np.zeros(shape)
        gains_db, sigmas_db, chances = np.zeros((3, len(self.sites), 2))
        for row, site in enumerate(self.sites):
            cells_db[row, : len(site.cells_db)] = site.cells_db
            loads[row, : len(site.cells_db)] = site.load
            clear = site.line_of_sight or LineOfSight(0.0, 0.0, 0.0)
            gains_db[row, 1] = clear.gain_db
            sigmas_db[row] = site.shadowing_sigma_db, clear.shadowing_sigma_db
            chances[row] = 1 - clear.probability, clear.probability
        return Heard.of(cells_db, loads, gains_db, sigmas_db, chances)

    @property
    def is_discrete(self) -> bool:
        return self.fading == "none" and not (self.heard.sigmas * self.heard.chances).any()

    @property
    def draw_cost(self) -> DrawCost:
        cells = self.heard.ratios.size + 2 * len(self.sites)
        return DrawCost(_NANOSECONDS_A_CELL * cells, 3 * cells)

    @cached_property
    def _disturbance_range(self) -> tuple[float, float]:
        return self.heard.disturbance_range(self.log_noise)

    def certain_log_value(self, log_threshold: float) -> float | None:
        least, most = self._disturbance_range
        if log_threshold == -math.inf or (most == 0 and self.noise_db in (None, -math.inf)):
            return -math.inf
        if self.fading == "rayleigh":
            return None
        limit = disturbance_limits(floats(log_threshold), self.antennas)[0]
        return 0.0 if least >= limit else -math.inf if most < limit else None

    def draw_levels(self, rng: Generator, size: int) -> Floats:
        heard, rows = self.heard, np.arange(size)
        levels = heard.draw(rng, size)
        server = levels.argmax(axis=1)
        signal = levels[rows, server]
        cells = heard.ratios * (rng.random((size, *heard.ratios.shape)) < heard.loads)
        cells[rows, server, 0] = 0.0
        gain = np.full(size, float(self.antennas))
        if self.fading == "rayleigh":
            cells *= rng.standard_exponential(cells.shape)
            gain = rng.standard_gamma(self.antennas, size)
        interference = np.einsum("dsc,ds->d", cells, np.exp(levels - signal[:, None]))
        return floats(np.log(gain) - np.logaddexp(quiet_log(interference), self.log_noise - signal))

    def draw_outcomes(self, log_threshold: float, rng: Generator, size: int) -> Floats:
        return np.where(self.draw_levels(rng, size) <= log_threshold + TIE, 0.0, -np.inf)


def check_receiver(fading: str, antennas: int) -> None:
    if fading not in ("rayleigh", "none"):
        raise ValueError(f"fading must be 'rayleigh' or 'none', not {fading!r}")
    if antennas not in range(1, MOST_ANTENNAS + 1):
        raise ValueError(
            f"antennas must be a whole number from 1 to {MOST_ANTENNAS}, not {antennas}"
        )


def disturbance_limits(log_thresholds: Floats, antennas: int) -> Floats:
    """Without fading, an outage is (interference + noise) / signal reaching this."""
    return antennas * capped_exp(-log_thresholds - TIE)
