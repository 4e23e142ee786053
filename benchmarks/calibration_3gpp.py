"""3GPP's large-scale calibration of UMa and UMi, run through maps of locations.

The set-up is that of TR 38.901, table 7.8-1, at 6 GHz. The figures are the medians over companies
in R1-165974, as tabulated in QuaDRiGa.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.report import finish, row, target
from outage.planning import Locations, Propagation, plan, read_msi
from tests.networks import hexagonal_sites, msi_text, parabola, sectors


class Scenario(NamedTuple):
    spacing_m: float
    height_m: float
    nearest_m: float
    sir_db: tuple[float, float, float]


SCENARIOS = {
    "uma": Scenario(500, 25, 35, (-1.0, 8.6, 25.6)),
    "umi": Scenario(200, 10, 10, (-1.7, 7.3, 24.9)),
}
SHARES = (0.05, 0.5, 0.95)
INDOORS, INDOOR_SIGMA_DB = 0.8, 7.0
ELEMENTS, STEERING_DEG = 10, 12
# A few about each published figure, to interpolate between.
OFFSETS_DB = (-2, -1, 0, 1, 2)


def column_loss_db(down):
    """Elements half a wavelength apart, each 65° wide."""
    phase = math.pi * (math.sin(math.radians(down)) - math.sin(math.radians(STEERING_DEG)))
    array = abs(np.exp(1j * phase * np.arange(ELEMENTS)).mean())
    return min(parabola(65)(down) - 20 * math.log10(max(array, 1e-9)), 60)


def drop_users(scenario, count, rng):
    """Uniform in the centre site's hexagon."""
    spots = scenario.spacing_m * ([1, 1j] @ rng.uniform(-0.6, 0.6, (2, 4 * count)))
    towards = spots[:, None] * np.exp(1j * math.pi / 3 * np.arange(6))
    inside = towards.real.max(axis=1) <= scenario.spacing_m / 2
    return spots[inside & (np.abs(spots) >= scenario.nearest_m)][:count]


def sir_quantiles_db(model, users, seed=0):
    scenario, rng = SCENARIOS[model], np.random.default_rng(seed)
    peak = column_loss_db(STEERING_DEG)
    antenna = read_msi(msi_text(parabola(65), lambda down: column_loss_db(down) - peak))
    cells = sectors(
        hexagonal_sites(19, scenario.spacing_m),
        # Each points between two neighbours.
        azimuths=(60, 180, 300),
        height_m=scenario.height_m,
        frequency_mhz=6000,
        tilt_deg=0,
        antenna="column",
    )
    thresholds = np.add.outer(scenario.sir_db, OFFSETS_DB).ravel()
    below = np.zeros(len(thresholds))
    for share, sigma in ((INDOORS, INDOOR_SIGMA_DB), (1 - INDOORS, None)):
        spots = drop_users(scenario, round(share * users), rng)
        floors = rng.integers(0, rng.integers(4, 9, len(spots))) if sigma else 0
        layers = plan(
            cells,
            Propagation(model, shadowing_sigma_db=sigma),
            Locations(spots.real, spots.imag, 1.5 + 3 * floors),
            thresholds_db=thresholds,
            fading="none",
            antennas={"column": antenna},
        ).solve()
        below += share * layers.values.mean(axis=(1, 2))
    return np.interp(SHARES, below, thresholds)


if __name__ == "__main__":
    for model, scenario in SCENARIOS.items():
        found = sir_quantiles_db(model, users=4000)
        row(model, "", *(f"{share:.0%}" for share in SHARES))
        row("", "3GPP, dB", *scenario.sir_db)
        row("", "maps, dB", *found.tolist())
        target(f"{model}, the widest gap in dB", np.abs(found - scenario.sir_db).max(), at_most=1)
    finish()
