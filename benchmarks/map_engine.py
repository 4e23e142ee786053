"""What a map's pixels cost on one core, and how that grows with the pixels and with the sites."""

import math
import time

import numpy as np

from benchmarks.report import cpu_seconds, finish, row, target
from outage.planning import Area, Propagation, Receiver, plan
from tests.networks import hexagonal_sites, sectors

SPACING_M = 500


def town(sites, side, antennas=2, propagation=None, **options):
    """Sites of three cells with a load of 0.6, under a square that grows with them."""
    half = 0.4 * SPACING_M * math.sqrt(sites)
    return plan(
        sectors(hexagonal_sites(sites, SPACING_M), load=0.6),
        propagation or Propagation("uma"),
        Area((-half, -half, half, half), 2 * half / side),
        receiver=Receiver(noise_dbm=-92, antennas=antennas),
        **({"thresholds_db": [-3]} | options),
    )


def sampled(planned, tiles):
    """CPU seconds a place and a tile, and the share that converged, from some of the tiles."""
    chosen = np.random.default_rng(0).permutation(planned.tile_count)[:tiles]
    start = time.process_time()
    solved = [planned.solve_tile(index) for index in chosen]
    seconds = time.process_time() - start
    converged = np.concatenate([layers.converged.all(axis=0).ravel() for layers in solved])
    return seconds / len(converged), seconds / len(chosen), float(converged.mean())


def geometry():
    planned = town(19, 32)
    points = planned.points(planned.tile(0))
    planned.solve_tile(0)
    whole = cpu_seconds(lambda: planned.solve_tile(0))
    paths = cpu_seconds(lambda: planned.network.heard_at(points, planned.propagation))
    print(f"19 sites: {whole / len(points.x) * 1e6:.0f} µs a pixel")
    target("the share of antennas and path loss", paths / whole, at_most=0.2)
    target("million pixels a minute, as two cores", 120e-6 * len(points.x) / whole, at_least=1)


def growth():
    small, large = (cpu_seconds(town(19, side).solve, repeats=2) for side in (60, 190))
    target("ten times the pixels, over the time of one", large / small, at_most=11)
    row("sites", "pixels", "µs a pixel", "s a tile", "converged")
    for side in (100, 1000):
        costs = []
        for sites in (200, 2000):
            place, tile, converged = sampled(town(sites, side), tiles=8)
            row(sites, side**2, place * 1e6, tile, converged)
            costs.append(place)
        target("2,000 sites over 200", costs[1] / costs[0], at_most=3)


def tiles():
    row("map", "places a tile", "s a tile", "converged")
    cases = {
        "1 site": {"sites": 1},
        "19 sites": {},
        "60 sites": {"sites": 60},
        "16,000 sites": {"sites": 16_000},
        "8 thresholds": {"thresholds_db": range(-6, 10, 2)},
        "a target": {"thresholds_db": (), "targets": [1e-3]},
        "1 antenna": {"antennas": 1},
        "8 antennas": {"antennas": 8},
        "σ of 2 dB": {"propagation": Propagation("uma", shadowing_sigma_db=2)},
        "no fading": {"fading": "none"},
        "no fading, 8 thresholds": {"fading": "none", "thresholds_db": range(-6, 10, 2)},
    }
    for name, case in cases.items():
        options = {"sites": 19} | case
        town(side=1, **options).solve()
        planned = town(side=1000, **options)
        row(name, math.prod(planned.tile_shape), *sampled(planned, tiles=2)[1:])


if __name__ == "__main__":
    geometry()
    growth()
    tiles()
    finish()
