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
from outage.convolution.coverage.folding import Fold
from outage.convolution.coverage.places import Places, blocks, cell_columns
from outage.convolution.coverage.servers import likeliest_sites
from outage.convolution.results import Values
from outage.numerics import Floats, Integers, floats, quiet_log
from outage.problems.coverage import NATS_A_DB, Coverage, Heard

_CONVERGED = 0.01
# An absolute error that will do too. With fading, it is only where floats end.
_CONVERGED_ABSOLUTE = {"rayleigh": 1e-280, "none": 1e-4}
_FOLDS_FOR_MAPS = (Fold(12, 3.0), Fold(24, 1.5), Fold(48, 0.75), Fold(96, 0.4), Fold(192, 0.2))
# One place folds only what the inversion has no memory for.
_FOLDS_FOR_ONE_PLACE = {"rayleigh": [Fold(10**9, 1.0)], "none": [Fold(80, 1.0), Fold(160, 0.5)]}
# A caller's crowds are at least as fine as the usual last fold, whose error then covers theirs.
_CALLERS_CROWD_DB = 1.0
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
    crowd_error = np.broadcast_to(places.crowd_error, count)
    if not (log_noise < np.inf).all():
        raise ValueError("noise_db must be a number, or −inf for none")
    if not (crowd_error >= 0).all():
        raise ValueError("crowd_error must be a number, 0 or more")
    receiver = places.antennas, places.fading, FOR_MAPS, _FOLDS_FOR_MAPS
    for rows, heard in blocks(places):
        louder = None
        if places.crowds is not None:
            near = heard.levels.shape[1]
            heard = folding.joined(heard, places.crowds.part(rows))
            louder = heard._replace(levels=heard.levels.copy())
            louder.levels[:, near:] += np.log1p(crowd_error[rows, None, None])
        yield rows, Curves(heard, log_noise[rows], *receiver, louder)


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


def crowds_of(places: Places) -> Heard:
    """All these sites as a few crowds, for `Places.crowds`. Each keeps its members."""
    parts = [heard for _, heard in blocks(places)]
    heard = Heard(*map(np.concatenate, zip(*parts, strict=True)))
    return folding.as_crowds(heard, _CALLERS_CROWD_DB)


def at_one_place(problem: Coverage, log_thresholds: Floats) -> Values:
    receiver = problem.antennas, problem.fading, FOR_ONE_PLACE, _FOLDS_FOR_ONE_PLACE[problem.fading]
    curves = Curves(problem.heard.part(None), floats(problem.log_noise), *receiver)
    means, errors = _with_relative_errors(*curves.at(log_thresholds[None]))
    return Values(quiet_log(means[0]), errors[0])
