"""Layouts of cells and antenna files, for the tests and benchmarks of maps."""

import math

import numpy as np

from outage.planning import Cell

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


def msi_text(horizontal, vertical, gain="GAIN 17 dBi"):
    """From two functions of the angle, which runs from −180 to 180, to the loss."""
    lines = ["NAME test", "FREQUENCY 3500", gain, "TILT ELECTRICAL"]
    for title, loss in (("HORIZONTAL", horizontal), ("VERTICAL", vertical)):
        lines.append(f"{title} 360")
        lines += [f"{angle} {loss((angle + 180) % 360 - 180):.3f}" for angle in range(360)]
    return "\n".join(lines) + "\n"


def parabola(width, peak=0):
    return lambda angle: min(12 * ((angle - peak) / width) ** 2, 30)
