"""Without fading: bounds where they settle the answer, then inversion, then snapshots."""

import math

import numpy as np

from outage.convolution.coverage import snapshots, transforms
from outage.convolution.coverage.accuracy import Accuracy
from outage.convolution.coverage.levels import NEGLECTS_LOST, least_sigma, server_range
from outage.numerics import Floats
from outage.numerics.interrupts import checkpoint
from outage.problems.coverage import Heard, disturbance_limits

# Each try has more terms and the next smaller step, and is compared with the one before.
_TERMS = (24, 32, 48, 72, 108)
# In steps of the table. Few, so that the places of a map share their tables.
_STRIDES = (48, 38, 30, 24, 19, 15, 12, 9, 7, 5, 4, 3)
# The first step is at most this many deviations.
_FIRST_STEP = 0.55
_NEGLECT = 1e-7
# A site has two patterns for each of its cells that is sometimes on.
_MOST_SWITCHING = 8
# Levels × sites × terms, to bound the memory.
_MOST_VALUES = 3e6
# At a kink the error falls only as 1/terms, so it is twice the last change; this allows for more.
_CAUTION = 3.0
# What every try shares: the series' next period, and the table's step.
_LEAST_RELATIVE_ERROR = 2 * math.exp(-transforms.DAMPING)


def _by_inversion(
    place: Heard, limits: Floats, log_noise: float, accuracy: Accuracy
) -> tuple[Floats, Floats]:
    """Outages and absolute errors, which are infinite if the method does not apply."""
    means, errors = np.zeros(len(limits)), np.full(len(limits), np.inf)
    switching = int(((place.loads > 0) & (place.loads < 1)).sum(axis=1).max())
    widest = _FIRST_STEP * least_sigma(place) / transforms.TABLE_STEP
    strides = [stride for stride in _STRIDES if stride <= widest]
    if switching > _MOST_SWITCHING or len(strides) < 2:
        return means, errors
    reaches = np.empty(place.levels.shape)
    span = server_range(place, _NEGLECT, reaches)
    patterns = transforms.patterns_of(place.ratios, place.loads, switching)
    own = transforms.patterns_of(place.ratios[:, 1:].copy(), place.loads[:, 1:].copy(), switching)
    pending = np.arange(len(limits))
    for attempt, (stride, terms) in enumerate(zip(strides, _TERMS, strict=False)):
        size = (span[1] - span[0]) / (stride * transforms.TABLE_STEP)
        if size * len(reaches) * max(terms, size / 2) > _MOST_VALUES or not len(pending):
            break
        checkpoint()
        rule = transforms.rule_for(stride, terms)
        room = limits[pending, None, None] - own.powers
        is_needed = (room > 0) & (own.chances > 0)
        which = np.zeros(room.shape, np.int64)
        bands, which[is_needed] = np.unique(
            transforms.bands_of(room[is_needed]), return_inverse=True
        )
        bands = bands if len(bands) else np.zeros(1, np.int64)
        found = transforms.transforms(place, reaches, span, patterns, log_noise, bands, rule)
        full, short = transforms.inverted(found, bands, which, room, own.chances, rule.filters)
        if attempt:
            change = np.maximum(np.abs(full - means[pending]), np.abs(full - short))
            least = _LEAST_RELATIVE_ERROR * np.abs(full) + NEGLECTS_LOST * _NEGLECT
            errors[pending] = _CAUTION * change + least
        means[pending] = full
        pending = np.flatnonzero(errors > accuracy.allowed(means))
    return means, errors


def solve(
    heard: Heard, log_thresholds: Floats, log_noise: Floats, antennas: int, accuracy: Accuracy
) -> tuple[Floats, Floats]:
    """Outages and absolute errors, places × thresholds. A threshold of NaN is skipped."""
    limits = disturbance_limits(log_thresholds, antennas)
    means, errors = np.zeros(limits.shape), np.zeros(limits.shape)
    for p in range(len(limits)):
        place = heard.part(p)
        place = place.part(place.chances.any(axis=1))
        least, most = place.disturbance_range(log_noise[p])
        means[p] = limits[p] <= least
        if (is_open := (least < limits[p]) & (limits[p] <= most)).any():
            means[p, is_open], errors[p, is_open] = _by_inversion(
                place, limits[p, is_open], log_noise[p], accuracy
            )
    if (is_open := errors > accuracy.allowed(means)).any():
        drawn, spread = snapshots.solve(
            heard, np.where(is_open, limits, np.nan), log_noise, accuracy
        )
        is_better = is_open & (spread < errors)
        means[is_better], errors[is_better] = drawn[is_better], spread[is_better]
    return means, errors
