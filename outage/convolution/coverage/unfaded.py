"""Without fading: bounds where they settle the answer, then inversion, then snapshots."""

import math

import numpy as np

from outage.convolution.coverage import snapshots, transforms
from outage.convolution.coverage.accuracy import Accuracy
from outage.convolution.coverage.levels import least_sigma, server_range
from outage.numerics import Floats
from outage.numerics.interrupts import checkpoint
from outage.problems.coverage import Heard, disturbance_limits

# Terms of the series in each try.
_TERMS = (32, 64, 128)
# In steps of the table. Few, so that the places of a map share their tables.
_STRIDES = (48, 38, 30, 24, 19, 15, 12, 9, 7, 5, 4, 3)
# The step, in deviations. Noise cuts sharply across the server's level, so it needs a finer one.
_STEP, _STEP_WITH_NOISE = 0.8, 0.6
_NEGLECT = 1e-6
# A site has two patterns for each of its cells that is sometimes on.
_MOST_SWITCHING = 8
# Levels × sites × terms, to bound the memory.
_MOST_VALUES = 3e6
# At a kink the error falls only as 1/terms, so it is four times what the shorter sum changes.
_CAUTION = 5.0
# For the lattice, the table's step and the series' next period (benchmarks/coverage.py checks it).
_LEAST_RELATIVE_ERROR, _LEAST_ERROR = 1.5e-3, 1.5e-5


def _widest_step(place: Heard, log_noise: float) -> float:
    """The strongest of many like sites varies less than one does."""
    usual = np.where(place.chances > _NEGLECT, place.levels, -np.inf)
    gaps = (usual - (place.chances * place.levels).sum(axis=1).max()) / (place.sigmas + _NEGLECT)
    rivals = max(place.copies @ (place.chances * np.exp(np.minimum(gaps, 0.0))).sum(axis=1), 1.0)
    deviations = _STEP if log_noise == -math.inf else _STEP_WITH_NOISE
    return deviations * least_sigma(place) / math.sqrt(1 + math.log(rivals) / 2)


def _by_inversion(
    place: Heard, limits: Floats, log_noise: float, accuracy: Accuracy
) -> tuple[Floats, Floats]:
    """Outages and absolute errors, which are infinite if the method does not apply."""
    means, errors = np.zeros(len(limits)), np.full(len(limits), np.inf)
    switching = int(((place.loads > 0) & (place.loads < 1)).sum(axis=1).max())
    widest = _widest_step(place, log_noise) / transforms.TABLE_STEP
    stride = next((stride for stride in _STRIDES if stride <= widest), 0)
    if switching > _MOST_SWITCHING or not stride:
        return means, errors
    reaches = np.empty(place.levels.shape)
    span = server_range(place, _NEGLECT, reaches)
    patterns = transforms.patterns_of(place.ratios, place.loads, switching)
    own = transforms.patterns_of(place.ratios[:, 1:].copy(), place.loads[:, 1:].copy(), switching)
    pending = np.arange(len(limits))
    size = (span[1] - span[0]) / (stride * transforms.TABLE_STEP)
    for terms in _TERMS:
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
        sums, changes = transforms.inverted(found, bands, which, room, own.chances, rule.filters)
        means[pending] = sums
        errors[pending] = _CAUTION * changes + _LEAST_RELATIVE_ERROR * np.abs(sums) + _LEAST_ERROR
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
