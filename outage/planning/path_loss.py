"""The models of 3GPP TR 38.901: tables 7.4.1-1 (loss and σ) and 7.4.2-1 (line of sight)."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats, floats

# The value that the report uses.
LIGHT_M_PER_NS = 0.3
# Nearer than this, the loss stays what it is here.
NEAREST_M = 1.0


class Paths(NamedTuple):
    """Arrays that broadcast together. Lengths are in metres."""

    ground: Floats
    base_height: Floats
    user_height: Floats
    ghz: Floats

    @property
    def direct(self) -> Floats:
        squared = self.ground**2 + (self.base_height - self.user_height) ** 2
        return np.sqrt(np.maximum(squared, NEAREST_M**2))


class Losses(NamedTuple):
    los_db: Floats
    nlos_db: Floats
    los_probability: Floats | float
    los_sigma_db: Floats | float
    nlos_sigma_db: float


class Model(NamedTuple):
    losses: Callable[[Paths], Losses]
    # Where the report says that it holds.
    distances_m: tuple[float, float]
    base_heights_m: tuple[float, float]
    user_heights_m: tuple[float, float]
    frequencies_mhz: tuple[float, float] = (500, 100_000)


def _urban_los_db(paths: Paths, lg_d: Floats, start: float, slope: float) -> Floats:
    ground, base, user, ghz = paths
    # Heights count from 1 m up. The floor keeps a breakpoint for antennas lower than that.
    breakpoint = 4 * np.maximum(base - 1, 0.1) * np.maximum(user - 1, 0.1) * ghz / LIGHT_M_PER_NS
    beyond = 40 * lg_d - (40 - slope) / 2 * np.log10(breakpoint**2 + (base - user) ** 2)
    return floats(
        np.where(ground > breakpoint, beyond, slope * lg_d) + (start + 20 * np.log10(ghz))
    )


def _urban_los_probability(ground: Floats, decay_m: float) -> Floats:
    near = 18 / np.maximum(ground, 18)
    return near + np.exp(ground / -decay_m) * (1 - near)


def _uma(paths: Paths) -> Losses:
    ground, _, user, ghz = paths
    lg_d = np.log10(paths.direct)
    los = _urban_los_db(paths, lg_d, 28, 22)
    nlos = 39.08 * lg_d + (13.54 + 20 * np.log10(ghz)) - 0.6 * (user - 1.5)
    chance = _urban_los_probability(ground, 63)
    if (user > 13).any():
        # The report stops at 23 m.
        high = 1.25 * ((np.clip(user, 13, 23) - 13) / 10) ** 1.5
        chance = np.minimum(chance * (1 + high * (ground / 100) ** 3 * np.exp(ground / -150)), 1)
    return Losses(los, np.maximum(los, nlos), chance, 4.0, 6.0)


def _umi(paths: Paths) -> Losses:
    ground, _, user, ghz = paths
    lg_d = np.log10(paths.direct)
    los = _urban_los_db(paths, lg_d, 32.4, 21)
    nlos = 35.3 * lg_d + (22.4 + 21.3 * np.log10(ghz)) - 0.3 * (user - 1.5)
    return Losses(los, np.maximum(los, nlos), _urban_los_probability(ground, 36), 4.0, 7.82)


def _rma(paths: Paths) -> Losses:
    ground, base, user, ghz = paths
    building, street = 5.0, 20.0
    direct = paths.direct
    breakpoint = 2 * math.pi * base * user * ghz / LIGHT_M_PER_NS
    beyond = ground > breakpoint
    first_leg = np.where(beyond, breakpoint, direct)
    los = (
        20 * np.log10(40 * math.pi * ghz / 3)
        + (20 + 0.03 * building**1.72) * np.log10(first_leg)
        - 0.044 * building**1.72
        + 0.002 * math.log10(building) * first_leg
        + 40 * np.log10(direct / first_leg)
    )
    nlos = (
        (161.04 - 7.1 * math.log10(street) + 7.5 * math.log10(building))
        - (24.37 - 3.7 * (building / base) ** 2) * np.log10(base)
        + 20 * np.log10(ghz)
        + (43.42 - 3.1 * np.log10(base)) * (np.log10(direct) - 3)
        - (3.2 * np.log10(11.75 * user) ** 2 - 4.97)
    )
    chance = np.exp(np.maximum(ground - 10, 0) / -1000)
    return Losses(los, np.maximum(los, nlos), chance, np.where(beyond, 6.0, 4.0), 8.0)


def _inh(paths: Paths) -> Losses:
    """An open office."""
    lg_d, lg_f, ground = np.log10(paths.direct), np.log10(paths.ghz), paths.ground
    los = 17.3 * lg_d + (32.4 + 20 * lg_f)
    nlos = 38.3 * lg_d + (17.3 + 24.9 * lg_f)
    near, far = np.exp(np.maximum(ground - 5, 0) / -70.8), 0.54 * np.exp((ground - 49) / -211.7)
    return Losses(los, np.maximum(los, nlos), np.where(ground <= 49, near, far), 3.0, 8.03)


class _Clutter(NamedTuple):
    density: float
    size_m: float
    height_m: float


_SPARSE, _DENSE = _Clutter(0.2, 10, 2), _Clutter(0.6, 2, 6)


def _inf(
    lines: list[tuple[float, float]], sigma: float, clutter: _Clutter, high: bool, paths: Paths
) -> Losses:
    """A factory. Without line of sight the loss is the largest of `lines`: a start and a slope."""
    ground, base, user, ghz = paths
    lg_d, lg_f = np.log10(paths.direct), np.log10(ghz)
    los = nlos = 21.5 * lg_d + (31.84 + 19 * lg_f)
    for start, slope in lines:
        nlos = np.maximum(nlos, slope * lg_d + (start + 20 * lg_f))
    if high:
        # Only the part of the path that runs below the top of the clutter can be blocked.
        below = clutter.height_m - np.minimum(base, user)
        ground = ground * np.clip(below / np.maximum(np.abs(base - user), 1e-9), 0, 1)
    chance = np.exp(ground * (math.log1p(-clutter.density) / clutter.size_m))
    return Losses(los, nlos, chance, 4.3, sigma)


def _factory(
    lines: list[tuple[float, float]], sigma: float, clutter: _Clutter, high: bool
) -> Model:
    bases = (clutter.height_m, 25.0) if high else (0.0, clutter.height_m)
    losses = partial(_inf, lines, sigma, clutter, high)
    return Model(losses, (1, 600), bases, (0, clutter.height_m))


MODELS = {
    "uma": Model(_uma, (10, 5000), (10, 150), (1.5, 22.5)),
    "umi": Model(_umi, (10, 5000), (1.5, 25), (1.5, 22.5)),
    "rma": Model(_rma, (10, 5000), (10, 150), (1, 10), (500, 30_000)),
    "inh": Model(_inh, (1, 150), (0, 10), (0, 10)),
    "inf_sl": _factory([(33, 25.5)], 5.7, _SPARSE, high=False),
    "inf_dl": _factory([(33, 25.5), (18.6, 35.7)], 7.2, _DENSE, high=False),
    "inf_sh": _factory([(32.4, 23)], 5.9, _SPARSE, high=True),
    "inf_dh": _factory([(33.63, 21.9)], 4.0, _DENSE, high=True),
}
