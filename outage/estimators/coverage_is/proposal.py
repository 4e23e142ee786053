"""Where to draw the sites' levels, so that outages are common.

The levels are cut into bins. Given the bin of the strongest site, the disturbance is a sum of
independent parts, so it is tilted exponentially, by the θ that makes Chernoff's bound on an outage
least. The strongest site and its bin are drawn in proportion to those bounds. No part counts for
more than an outage needs: otherwise one loud cell, however unlikely, would limit the tilt.

The bins only steer the draws. Each draw's weight is exact, so a poor fit costs time, not bias.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from outage.numerics import Floats, capped_exp, floats, log_difference, quiet_log
from outage.numerics.on_demand import linalg
from outage.problems.coverage import Coverage, Heard, disturbance_limits

_BINS = 200
# The bins reach this many deviations from a median; the first and last have no end.
_DEVIATIONS = 8.0
# The tilts tried: the log of how much likelier an outage's worth of disturbance is made.
TILTS = np.concatenate(([0.0], np.geomspace(0.25, 250.0, 36)))
# This share of the draws follows the square root of the bounds, in case those mislead.
_DEFENSIVE_SHARE = 0.1


class Proposal(NamedTuple):
    edges: Floats
    # Sites × states × bins, as the problem has them.
    log_masses: Floats
    # The strongest's bin × sites × their bins: the log of the tilt, and the running tilted mass.
    log_factors: Floats
    cumulative: Floats
    # The strongest's bin × its site.
    log_choices: Floats
    # For each bin of the strongest.
    tilts: Floats


def _edges(heard: Heard) -> Floats:
    is_possible = heard.chances > 0
    reach = _DEVIATIONS * heard.sigmas
    high = np.where(is_possible, heard.levels + reach, -np.inf).max()
    low = np.where(is_possible, heard.levels - reach, np.inf).min(axis=1).max()
    # The next site must be resolved too, however far under the strongest it is.
    usual = np.sort(np.where(is_possible, heard.levels - reach / 4, np.inf).min(axis=1))
    return np.linspace(min(low, usual[-2:][0]) - 1, high + 0.1, _BINS + 1)


def standard_edges(levels: Floats, sigmas: Floats, edges: Floats) -> Floats:
    """In deviations. A level with no shadowing that is on an edge is in the bin under it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num((edges - levels) / sigmas, nan=np.inf, posinf=np.inf, neginf=-np.inf)


def _log_masses(heard: Heard, edges: Floats) -> Floats:
    z = standard_edges(heard.levels[..., None], heard.sigmas[..., None], edges)
    low, high = z[..., :-1], z[..., 1:]
    low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
    inside = log_difference(special.log_ndtr(high), special.log_ndtr(low))
    return inside + quiet_log(heard.chances)[..., None]


def log_gains(problem: Coverage, log_threshold: float, tilts: Floats, shares: Floats) -> Floats:
    """log E[e^(tilt·part)] for a cell that is on, at these shares of the signal.

    Its part is its share of an outage, at most 1. With fading that is a geometric count over M.
    """
    if problem.fading == "none":
        limit = disturbance_limits(np.array([log_threshold]), problem.antennas)
        return tilts * np.minimum(shares / limit, 1.0)
    top, log_mean = problem.antennas, np.maximum(log_threshold + quiet_log(shares), -700.0)
    log_stop = -np.logaddexp(0.0, log_mean)
    log_ratio = log_mean + log_stop + tilts / top
    series = special.exprel(top * log_ratio) * top / special.exprel(log_ratio)
    return floats(np.logaddexp(log_stop + np.log(series), top * log_ratio))


def _log_site_gains(
    problem: Coverage, log_threshold: float, ratios: Floats, loads: Floats, shares: Floats
) -> Floats:
    """Tilts × sites × shares that the strongest cell has. A site counts at most one outage."""
    total = np.zeros((len(TILTS), len(ratios), len(shares)))
    for ratio, load in zip(ratios.T[..., None], loads.T[..., None], strict=True):
        gains = log_gains(problem, log_threshold, TILTS[:, None, None], ratio * shares)
        total += np.log1p(load * np.expm1(gains))
    return np.minimum(total, TILTS[:, None, None])


def _log_noise_gains(problem: Coverage, log_threshold: float, levels: Floats) -> Floats:
    """Tilts × levels of the strongest."""
    mean = capped_exp(np.minimum(log_threshold + problem.log_noise - levels, 50.0))
    if problem.fading == "none":
        return np.outer(TILTS, mean / problem.antennas)
    return np.outer(np.expm1(TILTS / problem.antennas), mean)


def _over_other_sites(logs: Floats) -> Floats:
    """For each site (the last axis): the sum over the others. Nothing is subtracted, for −inf."""
    total = np.zeros(logs.shape)
    total[..., 1:] += np.cumsum(logs[..., :-1], axis=-1)
    total[..., :-1] += np.cumsum(logs[..., :0:-1], axis=-1)[..., ::-1]
    return total


def proposal_for(problem: Coverage, heard: Heard, log_threshold: float) -> Proposal:
    edges = _edges(heard)
    width, lower_edges = edges[1] - edges[0], edges[:-1].copy()
    edges[0], edges[-1] = -np.inf, np.inf
    log_masses = _log_masses(heard, edges)
    site_logs = np.logaddexp(log_masses[:, 0], log_masses[:, 1])
    masses = np.exp(site_logs)

    # Without fading an outage has an edge, so each bin is taken at its worst.
    is_sharp = problem.fading == "none"
    shares = np.exp(-width * np.maximum(np.arange(_BINS) - is_sharp, 0))
    by_gap = _log_site_gains(problem, log_threshold, heard.ratios, heard.loads, shares)
    own = _log_site_gains(
        problem, log_threshold, heard.ratios[:, 1:], heard.loads[:, 1:], np.ones(1)
    )
    noise = _log_noise_gains(problem, log_threshold, lower_edges + (0 if is_sharp else width / 2))
    # Tilts × bins of the strongest × sites: the tilted mass up to that bin.
    gains = np.exp(by_gap)
    shifted = (np.triu(linalg.toeplitz(mass)) for mass in masses)
    up_to = np.stack([gains[:, j] @ rows for j, rows in enumerate(shifted)], axis=2)
    log_bounds = _over_other_sites(quiet_log(up_to)) + site_logs.T
    log_bounds += own[:, None, :, 0] + (noise - TILTS[:, None])[..., None]
    best = special.logsumexp(log_bounds, axis=2).argmin(axis=0)

    bins = np.arange(_BINS)
    log_choices = log_bounds[best, bins]
    log_choices = np.logaddexp(
        math.log1p(-_DEFENSIVE_SHARE) + special.log_softmax(log_choices),
        math.log(_DEFENSIVE_SHARE) + special.log_softmax(log_choices / 2),
    )
    gaps = bins[:, None, None] - bins
    log_factors = by_gap[best[:, None, None], np.arange(len(masses))[:, None], np.maximum(gaps, 0)]
    cumulative = np.cumsum(np.exp(log_factors) * masses * (gaps >= 0), axis=2)
    return Proposal(edges, log_masses, log_factors, cumulative, log_choices, TILTS[best])
