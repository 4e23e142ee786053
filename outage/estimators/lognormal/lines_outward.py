"""Lines into a right tail: a direction for each term that may lead, and one for all together."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.lognormal.crossings import FARTHEST, shares_and_log_total, stretch_under
from outage.estimators.lognormal.gaussian import Region
from outage.estimators.mixtures import refitted
from outage.numerics import Floats, floats, log_sum

# Steps that turn each direction towards the gradient where its line meets the threshold.
_TURNS = 6
# Directions that agree to this many decimals are one.
_DECIMALS = 2
# These keep a plan short, and aim well enough a hundred deviations out.
_STORED_DECIMALS = 4
# This much of the first shares is spread evenly, in case a direction's own line misleads.
_EVEN_PART = 0.2
# The second pilot draws with the first one's shares and width, so it sees more outages.
_PILOTS, _PILOT_SIZE = 2, 500


class Fan(NamedTuple):
    # One a column, of any length, and the share of the draws that each gets.
    directions: Floats
    shares: Floats
    # The deviation across the lines. It is above 1 where uneven terms help to make a large sum.
    width: float


def _units(vectors: Floats) -> Floats:
    """Each column at length 1. Terms that cancel leave no direction, and then any serves."""
    vectors = np.where(np.abs(vectors).max(axis=0) > 1e-100, vectors, 1.0)
    return floats(vectors / np.linalg.norm(vectors, axis=0))


def _typical_crossings(region: Region, directions: Floats) -> tuple[Floats, Floats]:
    """How far out each line meets the threshold, and the terms' parts in the sum there.

    What varies across a line counts at its mean, as many small terms add more than their medians.
    A wide term's mean comes from rare values, so that gain is limited.
    """
    slopes = region.factor @ directions
    variances = np.square(region.factor).sum(axis=1, keepdims=True) - np.square(slopes)
    log_terms = region.mean + np.minimum(variances / 2, np.log(len(slopes)))
    ends = np.clip(stretch_under(log_terms, slopes, region.summed)[1], 0, FARTHEST)
    return ends, shares_and_log_total(log_terms + slopes * ends, region.summed)[0]


def fitted_fan(region: Region, rng: Generator) -> Fan:
    together = region.factor.T @ special.softmax(region.mean, axis=0)
    first = last = _units(np.hstack([region.factor.T, together]))
    for _ in range(_TURNS):
        last = _units(region.factor.T @ _typical_crossings(region, last)[1])
    # The turned directions may all coincide, so the first ones are kept too.
    directions = np.hstack([first, last]).round(_STORED_DECIMALS)
    directions = directions[:, np.unique(directions.round(_DECIMALS), axis=1, return_index=True)[1]]
    likely = special.softmax(special.log_ndtr(-_typical_crossings(region, directions)[0]))
    prior = (1 - _EVEN_PART) * likely + _EVEN_PART / len(likely)
    fan = Fan(directions, prior, 1.0)
    for _ in range(_PILOTS):
        log_values, log_claims, squares = draw(region, fan, rng, _PILOT_SIZE)
        if not np.isfinite(log_values).any():
            break
        variance = float(special.softmax(log_values) @ squares) / max(region.dimension - 1, 1)
        fan = Fan(directions, refitted(prior, log_values, log_claims), math.sqrt(max(variance, 1)))
    return fan


def draw(region: Region, fan: Fan, rng: Generator, size: int) -> tuple[Floats, Floats, Floats]:
    """Log-values, the logs of the directions' claims, and each line's squared distance from 0.

    A line's chance is exact. Other directions reach the same outages, so one is drawn on the line,
    and the chance counts by this direction's part of all claims on it. Any claims keep that
    unbiased. These are close to the directions' densities, which keeps the values even.
    """
    directions, shares, width = _units(fan.directions), fan.shares, fan.width
    chosen = rng.choice(len(shares), size, p=shares)
    along = directions[:, chosen]
    normals = width * rng.standard_normal((region.dimension, size))
    normals -= along * np.einsum("ij,ij->j", along, normals)
    squares = np.einsum("ij,ij->j", normals, normals)
    log_weights = (region.dimension - 1) * math.log(width) - squares * (1 - width**-2) / 2
    slopes = (region.factor @ directions)[:, chosen]
    low, high = stretch_under(region.mean + region.factor @ normals, slopes, region.summed)
    log_behind, log_ahead = special.log_ndtr(low), special.log_ndtr(-high)
    log_chance = np.logaddexp(log_behind, log_ahead)
    is_behind = log_chance - rng.standard_exponential(size) < log_behind
    log_beyond = np.where(is_behind, log_behind, log_ahead) - rng.standard_exponential(size)
    distances = np.maximum(special.ndtri_exp(log_beyond), -FARTHEST)
    normals += along * np.where(is_behind, distances, -distances)
    log_claims = np.square(np.maximum(directions.T @ normals, 0)) / 2
    log_own = log_claims[chosen, np.arange(size)]
    log_claims += np.log(shares)[:, None]
    return log_weights + log_chance + log_own - log_sum(log_claims), log_claims, squares
