"""Places for the tests and benchmarks of `coverage`."""

import numpy as np

from outage import Coverage, LineOfSight, Site
from outage.convolution.coverage import Places


def macro_places(rings, count, rng):
    """Random places among hexagonal sites of three sectors, 500 m apart, with UMa at 3.5 GHz."""
    q, r = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
    sites = 500 * (q + r * np.exp(1j * np.pi / 3))[abs(q + r) <= rings]
    offsets = (rng.uniform(-800, 800, (count, 2)) @ [1, 1j])[:, None] - sites
    ground, drop, breakpoint_m, lg = np.maximum(abs(offsets), 10), 23.5, 560, np.log10
    distance = np.hypot(ground, drop)
    beyond = 40 * lg(distance) - 9 * lg(breakpoint_m**2 + drop**2)
    clear = 28 + 20 * lg(3.5) + np.where(ground > breakpoint_m, beyond, 22 * lg(distance))
    blocked = np.maximum(clear, 13.54 + 39.08 * lg(distance) + 20 * lg(3.5))
    across = (np.angle(offsets, deg=True)[..., None] - [30, 150, 270] + 180) % 360 - 180
    down = np.degrees(np.arctan2(drop, ground))[..., None] - 8
    gain = 17 - np.minimum(12 * (across / 65) ** 2 + 12 * (down / 10) ** 2, 30)
    return Places(
        cells_db=(46 + gain - blocked[..., None]).reshape(count, -1),
        site_of_cell=np.repeat(np.arange(len(sites)), 3),
        sigma_db=6.0,
        load=0.6,
        los_probability=np.minimum(18 / ground + np.exp(-ground / 63) * (1 - 18 / ground), 1),
        los_gain_db=blocked - clear,
        los_sigma_db=4.0,
        noise_db=-92.0,
        antennas=2,
    )


def random_coverage(rng, fading, least_sigma_db=0.0):
    """Levels are often tied, and shadowing is often tiny or absent."""
    sigmas = [s for s in (0, 0, 0.001, 0.1, 1, 2, 3, 4, 6, 8, 12) if s >= least_sigma_db]
    shared = rng.choice(sigmas) if rng.random() < 0.6 else None
    spread = rng.choice([0, 3, 10, 30])

    def sigma():
        return float(rng.choice(sigmas) if shared is None else shared)

    def site():
        cells = rng.choice([1, 1, 2, 3])
        levels = -80 - 3 * np.round(spread * rng.random() / 3 + rng.choice([0, 1, 5], cells))
        loads = rng.choice([0, 0.05, 0.5, 0.9, 1, 1], cells) if rng.random() < 0.6 else 1.0
        clear = LineOfSight(rng.choice([0.01, 0.3, 1]), rng.choice([0, 6, 24]), sigma())
        return Site(levels, sigma(), loads, clear if rng.random() < 0.3 else None)

    return Coverage(
        [site() for _ in range(rng.choice([1, 2, 2, 3, 5, 12]))],
        None if rng.random() < 0.4 else rng.uniform(-125, -80),
        fading,
        int(rng.choice([1, 1, 2, 2, 4, 8, 16, 64], p=[0.15] * 6 + [0.07, 0.03])),
    )


def places_of(problem):
    """A `Coverage` as one row of `Places`."""
    sites = problem.sites
    clear = [site.line_of_sight or LineOfSight(0, 0, 0) for site in sites]
    return Places(
        np.concatenate([site.cells_db for site in sites])[None],
        np.repeat(np.arange(len(sites)), [len(site.cells_db) for site in sites]),
        np.array([site.shadowing_sigma_db for site in sites]),
        np.concatenate([site.load for site in sites]),
        np.array([state.probability for state in clear]),
        np.array([state.gain_db for state in clear]),
        np.array([state.shadowing_sigma_db for state in clear]),
        -np.inf if problem.noise_db is None else problem.noise_db,
        problem.antennas,
        problem.fading,
    )
