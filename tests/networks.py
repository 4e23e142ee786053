"""Layouts of cells and antenna files, for the tests and benchmarks of maps."""

import math
from dataclasses import replace

import numpy as np

from outage.convolution.coverage import faded, unfaded
from outage.convolution.coverage.accuracy import FOR_ONE_PLACE
from outage.planning import Area, Cell, Propagation, Receiver, plan
from outage.problems.coverage import NATS_A_DB

MACRO = {"height_m": 25, "power_dbm": 46, "gain_dbi": 17, "tilt_deg": 8, "frequency_mhz": 3500}


def hexagonal_sites(count, spacing_m):
    """The sites of a hexagonal lattice that are nearest to the origin, which comes first."""
    reach = np.arange(-math.isqrt(count) - 1, math.isqrt(count) + 2)
    sites = spacing_m * (reach[:, None] + reach * np.exp(1j * math.pi / 3)).ravel()
    sites = sites[np.argsort(np.abs(sites).round(6), kind="stable")[:count]]
    return list(zip(sites.real.tolist(), sites.imag.tolist(), strict=True))


def sectors(positions, azimuths=(0, 120, 240), **fields):
    return [
        Cell(x, y, azimuth_deg=azimuth, **(MACRO | fields))
        for x, y in positions
        for azimuth in azimuths
    ]


# Each model with its usual metres between sites, and their height.
_LAYOUTS = {
    "uma": (500, 25),
    "umi": (200, 10),
    "rma": (1700, 35),
    "log_distance": (300, 20),
    "inh": (20, 3),
    "inf_sh": (20, 8),
    "inf_dl": (20, 1.5),
    "inf_dh": (20, 8),
}


def random_network(rng, fading):
    """A small map somewhere among many scattered sites."""
    model = rng.choice(list(_LAYOUTS))
    spacing, height = _LAYOUTS[model]
    count = rng.choice([70, 150, 500 if fading == "rayleigh" else 250])
    half, is_outdoors = spacing * math.sqrt(count) / 2, spacing > 100
    fields = {"height_m": height, "power_dbm": 46 if is_outdoors else 24, "frequency_mhz": 3500}
    fields["load"] = rng.choice([0.02, 0.1, 0.5, 1])
    cells, has_sectors = [], is_outdoors and rng.random() < 0.8
    for x, y in rng.uniform(-half, half, (count, 2)):
        aims = rng.uniform(0, 120) + np.array([0, 120, 240]) if has_sectors else [None]
        cells += [Cell(x, y, azimuth_deg=aim, tilt_deg=6 * has_sectors, **fields) for aim in aims]
    own = {"exponent": rng.uniform(2.5, 4), "shadowing_sigma_db": rng.uniform(2, 12)}
    corner, antennas = rng.uniform(-half, half, 2), int(rng.choice([1, 2, 4, 8]))
    levels = (
        [-12, -6, 0, 10] if fading == "rayleigh" else 10 * np.log10(antennas * np.array([0.6, 3]))
    )
    return plan(
        cells,
        Propagation(model, **own if model == "log_distance" else {}),
        Area((*corner, *(corner + 0.6 * spacing)), 0.05 * spacing),
        thresholds_db=[rng.choice(levels)],
        receiver=Receiver(noise_dbm=-95, antennas=antennas),
        fading=fading,
    )


def folding_errors(seed, fading, places=5):
    """True and stated relative errors, at some places of one tile of a random network."""
    rng = np.random.default_rng(seed)
    planned = random_network(rng, fading)
    planned = replace(planned, tile_shape=planned.shape if fading == "rayleigh" else (10, 10))
    layers, points, found = planned.solve_tile(0), planned.points(planned.tile(0)), []
    level = np.array([[NATS_A_DB * planned.thresholds_db[0]]])
    for place in rng.choice(len(points.x), places):
        job = planned.coverage_at(points.x[place], points.y[place])
        asked = job.heard.part(None), level, np.array([job.log_noise]), job.antennas
        truth, doubt = (
            faded.solve(*asked, 1e-6)
            if fading == "rayleigh"
            else unfaded.solve(*asked, FOR_ONE_PLACE)
        )
        mean, stated = layers.values.flat[place], layers.relative_errors.flat[place]
        found.append(
            (max(abs(truth.item() - mean) - doubt.item(), 0) / (mean or 1), stated + 1e-12)
        )
    return np.array(found).T


def msi_text(horizontal, vertical, gain="GAIN 17 dBi"):
    """From two functions of the angle, which runs from −180 to 180, to the loss."""
    lines = ["NAME test", "FREQUENCY 3500", gain, "TILT ELECTRICAL"]
    for title, loss in (("HORIZONTAL", horizontal), ("VERTICAL", vertical)):
        lines.append(f"{title} 360")
        lines += [f"{angle} {loss((angle + 180) % 360 - 180):.3f}" for angle in range(360)]
    return "\n".join(lines) + "\n"


def parabola(width, peak=0):
    return lambda angle: min(12 * ((angle - peak) / width) ** 2, 30)
