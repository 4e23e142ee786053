"""The questions that can be asked of many places."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from outage.convolution.coverage.places import Places
from outage.numerics import Floats, Integers, floats

_DB = np.log(10) / 10
_DRAWS = 2000


class Outages(NamedTuple):
    """Each is places × thresholds."""

    means: Floats
    relative_errors: Floats
    # Within 1%; without fading, within 1% or 1e-4 absolute.
    converged: NDArray[np.bool_]


class Thresholds(NamedTuple):
    """Each is places × targets."""

    # −inf at a place with no signal, and +inf where no threshold has that much outage.
    sinr_db: Floats
    # Of the outage at that threshold.
    relative_errors: Floats
    converged: NDArray[np.bool_]


def _by_cell(places: Places, values: Floats | float) -> Floats:
    count = max(int(places.site_of_cell.max()) + 1, np.shape(np.atleast_1d(values))[-1])
    return np.broadcast_to(values, (len(places.cells_db), count))[:, places.site_of_cell]


def _snapshots_db(places: Places) -> Floats:
    rng, site = np.random.default_rng(0), places.site_of_cell
    count, shape = len(places.cells_db), (_DRAWS, site.max() + 1)
    normal, uniform = rng.normal(size=shape)[:, site], rng.random(shape)[:, site]
    factor, own = (rng.random((_DRAWS, len(site))) < places.load) * 1.0, np.ones(_DRAWS)
    if places.fading == "rayleigh":
        factor *= rng.exponential(size=factor.shape)
        own = rng.gamma(places.antennas, size=_DRAWS)
    fields = places.sigma_db, places.los_probability, places.los_gain_db, places.los_sigma_db
    sigma, chance, gain, clear = (_by_cell(places, field) for field in fields)
    noise = np.broadcast_to(np.exp(_DB * floats(places.noise_db)), count)
    noise = noise if places.folded is None else noise + places.folded[:, 0]
    sinr, rows = np.zeros((count, _DRAWS)), np.arange(_DRAWS)
    with np.errstate(divide="ignore"):
        for p in np.flatnonzero(places.cells_db.max(axis=1) > -np.inf):
            shift = np.where(uniform < chance[p], gain[p] + clear[p] * normal, sigma[p] * normal)
            power = np.exp(_DB * (places.cells_db[p] + shift))
            best = power.argmax(axis=1)
            signal, power[rows, best] = power[rows, best] * own, 0.0
            sinr[p] = signal / ((power * factor).sum(axis=1) + noise[p])
        return floats(np.log(sinr) / _DB)


def outages(places: Places, thresholds_db: ArrayLike) -> Outages:
    """P(SINR ≤ threshold) at each place. A place with no signal has outage 1."""
    means = (_snapshots_db(places)[:, :, None] <= floats(thresholds_db)).mean(axis=1)
    errors = 2 * np.sqrt((1 - means) / (_DRAWS * means + 1))
    return Outages(means, errors, errors <= 0.01)


def thresholds_for(places: Places, targets: ArrayLike) -> Thresholds:
    """The SINR that has each of these outage probabilities, at each place."""
    wanted = floats(targets)
    found = np.quantile(_snapshots_db(places), wanted, axis=1, method="lower").T
    errors = np.broadcast_to(2 * np.sqrt((1 - wanted) / (_DRAWS * wanted)), found.shape)
    return Thresholds(found, errors, errors <= 0.01)


def likeliest_servers(places: Places) -> Integers:
    """At each place, the column of the cell that most often serves; −1 where none has a signal."""
    gain = _by_cell(places, places.los_probability) * _by_cell(places, places.los_gain_db)
    best = (places.cells_db + gain).argmax(axis=1)
    return np.where(places.cells_db.max(axis=1) > -np.inf, best, -1)


def folded_moments(places: Places) -> Floats:
    """P × 3 moments of the interference from all these sites, for `Places.folded`.

    The first column is the mean power, in linear units. Each column adds up over sites.
    """
    fields = places.sigma_db, places.los_probability, places.los_gain_db, places.los_sigma_db
    sigma, chance, gain, clear = (_by_cell(places, field) for field in fields)
    columns = []
    for k in _DB * np.arange(1, 4):
        shadowing = (1 - chance) * np.exp((k * sigma) ** 2 / 2)
        shadowing += chance * np.exp(k * gain + (k * clear) ** 2 / 2)
        columns.append((places.load * np.exp(k * places.cells_db) * shadowing).sum(axis=1))
    return np.stack(columns, axis=1)
