"""The questions that can be asked of many places, or of one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from outage.convolution.coverage import folding, roots
from outage.convolution.coverage.accuracy import FOR_MAPS, FOR_ONE_PLACE
from outage.convolution.coverage.curves import Curves
from outage.convolution.coverage.places import Places, blocks, cell_columns
from outage.convolution.coverage.servers import likeliest_sites
from outage.convolution.results import Values
from outage.numerics import Floats, Integers, floats, quiet_log
from outage.problems.coverage import NATS_A_DB, Coverage

_CONVERGED = 0.01
# An absolute error that will do too. With fading, it is only where floats end.
_CONVERGED_ABSOLUTE = {"rayleigh": 1e-280, "none": 1e-4}
# Sites kept apart: at first, and then where folding the rest costs too much accuracy.
_NEAR_FOR_MAPS = (48, 192)
# One place folds only what the inversion has no memory for.
_NEAR_FOR_ONE_PLACE = {"rayleigh": (10**9,), "none": (400,)}
# The logit of the outage seldom rises faster than this for each neper of threshold.
_USUAL_SLOPE = 3


class Outages(NamedTuple):
    """Each is places × thresholds."""

    # An answer that is under its own error is given as that error, with a relative error of 1.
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
    # Within 1%.
    converged: NDArray[np.bool_]


def _curves_of(places: Places) -> Iterator[tuple[slice, Curves]]:
    count = len(places.cells_db)
    log_noise = NATS_A_DB * np.broadcast_to(places.noise_db, count).astype(float)
    shape = count, folding.MOMENTS
    folded = np.broadcast_to(0.0 if places.folded is None else places.folded, shape)
    folded_error = np.broadcast_to(places.folded_error, count)
    if not (log_noise < np.inf).all():
        raise ValueError("noise_db must be a number, or −inf for none")
    if not ((folded >= 0).all() and (folded_error >= 0).all()):
        raise ValueError("folded and folded_error must be numbers, 0 or more")
    for rows, heard in blocks(places):
        receiver = places.antennas, places.fading, FOR_MAPS, _NEAR_FOR_MAPS
        yield rows, Curves(heard, log_noise[rows], folded[rows], folded_error[rows], *receiver)


def _with_relative_errors(means: Floats, errors: Floats) -> tuple[Floats, Floats]:
    means = np.minimum(np.maximum(means, errors), 1.0)
    return means, np.minimum(errors / np.where(means > 0, means, 1.0), 1.0)


def outages(places: Places, thresholds_db: ArrayLike) -> Outages:
    """P(SINR ≤ threshold) at each place. A place with no signal has outage 1."""
    log_thresholds = NATS_A_DB * floats(thresholds_db)
    if not np.isfinite(log_thresholds).all():
        raise ValueError("thresholds_db must be finite numbers")
    means, errors = np.empty((2, len(places.cells_db), len(log_thresholds)))
    for rows, curves in _curves_of(places):
        means[rows], errors[rows] = curves.at(np.tile(log_thresholds, (len(curves.log_noise), 1)))
    means, relative = _with_relative_errors(means, errors)
    is_close = errors <= _CONVERGED_ABSOLUTE[places.fading]
    return Outages(means, relative, is_close | (relative <= _CONVERGED))


def thresholds_for(places: Places, targets: ArrayLike) -> Thresholds:
    """The least SINR that has each of these outage probabilities, at each place."""
    wanted = floats(targets)
    if not ((wanted > 0) & (wanted < 1)).all():
        raise ValueError("targets must be above 0 and under 1")
    slope = min(places.antennas, _USUAL_SLOPE) if places.fading == "rayleigh" else _USUAL_SLOPE
    depth = max(places.antennas, slope)
    guess = math.log(places.antennas) + 1 + special.logit(wanted) / depth
    found, errors = np.empty((2, len(places.cells_db), len(wanted)))
    for rows, curves in _curves_of(places):
        start = np.tile(guess, (len(curves.log_noise), 1))
        found[rows], errors[rows] = roots.search(curves.at, wanted, start, slope)
    return Thresholds(found / NATS_A_DB, errors, errors <= _CONVERGED)


def likeliest_servers(places: Places) -> Integers:
    """At each place, the column of the cell that most often serves; −1 where none has a signal."""
    columns, best = cell_columns(places), np.full(len(places.cells_db), -1)
    for rows, heard in blocks(places) if np.size(places.cells_db) else ():
        sites = likeliest_sites(heard)
        cells = columns[sites]
        levels = np.take_along_axis(places.cells_db[rows], cells, axis=1)
        strongest = np.where(cells < 0, -np.inf, levels).argmax(axis=1)
        best[rows] = np.where(sites < 0, -1, cells[np.arange(len(cells)), strongest])
    return best


def folded_moments(places: Places) -> Floats:
    """P × 4 moments of the interference from all these sites, for `Places.folded`.

    The first column is the mean power, in linear units. The others are its first three moments at
    full load, site by site. Each column adds up over sites.
    """
    moments = np.empty((len(places.cells_db), folding.MOMENTS))
    for rows, heard in blocks(places):
        moments[rows] = folding.site_moments(heard).sum(axis=1)
    return moments


def at_one_place(problem: Coverage, log_thresholds: Floats) -> Values:
    curves = Curves(
        problem.heard.part(None),
        floats(problem.log_noise),
        np.zeros((1, folding.MOMENTS)),
        np.zeros(1),
        problem.antennas,
        problem.fading,
        FOR_ONE_PLACE,
        _NEAR_FOR_ONE_PLACE[problem.fading],
    )
    means, errors = _with_relative_errors(*curves.at(log_thresholds[None]))
    return Values(quiet_log(means[0]), errors[0])
