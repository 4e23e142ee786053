"""What the engine is told about many places."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outage.numerics import Floats, Integers
from outage.numerics.interrupts import checkpoint
from outage.problems.coverage import Fading, Heard, check_receiver

# Places × cells prepared at once: enough to hide NumPy's overhead, and few enough for the cache.
_BLOCK_VALUES = 30_000


class Places(NamedTuple):
    """P places that hear the same C cells on S sites. Levels share one unit, such as dBm.

    A field may have any shape that broadcasts to the one given, or be one number.
    """

    # P × C: each cell's median level without line of sight; −inf where it has no signal.
    cells_db: Floats
    # C: each cell's site, from 0 to S − 1, in any order.
    site_of_cell: Integers
    # P × S: the shadowing without line of sight.
    sigma_db: Floats | float
    # C: the probability that a cell transmits when it is not the server.
    load: Floats | float = 1.0
    # P × S: the probability of line of sight, what it adds to the level, and the shadowing then.
    los_probability: Floats | float = 0.0
    los_gain_db: Floats | float = 0.0
    los_sigma_db: Floats | float = 0.0
    # P: −inf for none.
    noise_db: Floats | float = float("-inf")
    antennas: int = 1
    fading: Fading = "rayleigh"
    # P × any number: the sites that were left out, if any, as `crowds_of` gives them.
    crowds: Heard | None = None
    # P: how far off their mean power may be, as a share of itself.
    crowd_error: Floats | float = 0.0


def cell_columns(places: Places) -> Integers:
    """Sites × the most cells that one has: their columns in `cells_db`, padded with −1."""
    site_of_cell = np.asarray(places.site_of_cell, np.int64)
    if np.ndim(places.cells_db) != 2 or np.shape(places.cells_db)[1:] != site_of_cell.shape:
        raise ValueError("cells_db must be places × cells, with a site_of_cell for each column")
    by_site = places.sigma_db, places.los_probability, places.los_gain_db, places.los_sigma_db
    sites = max(np.atleast_1d(field).shape[-1] for field in by_site)
    counts = np.bincount(site_of_cell, minlength=max(sites, 1))
    columns = np.full((len(counts), max(counts.max(), 1)), -1)
    columns[np.arange(columns.shape[1]) < counts[:, None]] = np.argsort(site_of_cell, kind="stable")
    return columns


def blocks(places: Places) -> Iterator[tuple[slice, Heard]]:
    """Some rows at a time, and what those places hear."""
    check_receiver(places.fading, places.antennas)
    columns, (count, cells) = cell_columns(places), np.shape(places.cells_db)
    if not cells:
        places = places._replace(cells_db=np.full((count, 1), -np.inf), load=0.0)
    by_site = places.sigma_db, places.los_probability, places.los_gain_db, places.los_sigma_db
    by_site_spread = [np.broadcast_to(field, (count, len(columns))) for field in by_site]
    all_loads = np.broadcast_to(places.load, np.shape(places.cells_db))
    size = max(_BLOCK_VALUES // columns.size, 1)
    for start in range(0, count, size):
        checkpoint()
        rows = slice(start, start + size)
        cells_db = np.where(columns < 0, -np.inf, places.cells_db[rows][:, columns]).astype(float)
        loads = all_loads[rows][:, columns].astype(float)
        sigma, chance, gain, los_sigma = (field[rows].astype(float) for field in by_site_spread)
        sigmas = np.stack((sigma, los_sigma), axis=2)
        _require(cells_db < np.inf, "cells_db must be numbers, or −inf for no signal")
        _require((loads >= 0) & (loads <= 1), "load must be from 0 to 1")
        _require((chance >= 0) & (chance <= 1), "los_probability must be from 0 to 1")
        _require(np.isfinite(gain), "los_gain_db must be finite")
        _require((sigmas >= 0) & (sigmas < np.inf), "each sigma_db must be finite, and 0 or more")
        gains = np.stack((np.zeros_like(gain), gain), axis=2)
        heard = Heard.of(cells_db, loads, gains, sigmas, np.stack((1 - chance, chance), axis=2))
        yield rows, Heard(*map(np.ascontiguousarray, heard))


def _require(holds: NDArray[np.bool_], message: str) -> None:
    if not holds.all():
        raise ValueError(message)
