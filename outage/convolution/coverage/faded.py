"""Rayleigh fading: which rule to use, how fine, and how far into the tails."""

import math

import numpy as np

from outage.convolution.coverage.lattice import on_lattice
from outage.convolution.coverage.levels import NEGLECTS_LOST, least_sigma, place_of, server_range
from outage.convolution.coverage.panels import on_panels, server_nodes
from outage.numerics import Floats
from outage.numerics.compiled import kernel
from outage.numerics.interrupts import checkpoint
from outage.problems.coverage import Heard

# The first step, in deviations: about the largest with which a common answer is within 1e-4.
_FIRST_STEP = 0.5
# The error falls about as the step to this power. One refinement scales the step within this range.
_ORDER, _REFINEMENTS = 9, (0.5, 0.9)
# The first try leaves out this share of the tolerance, as probability: enough down to about 1e-3.
_FIRST_NEGLECT = 1e-4
# Nearer to the least float, a bell's far end underflows.
_LEAST_NEGLECT = 1e-290
# Rounding, and aliasing that the lattice's own estimate cannot see.
_LEAST_ERROR = 1e-8
# Past this many multiplications a site, panels are quicker.
_MOST_LATTICE_WORK = 2e7
_FINENESSES = (1.0, 1.5, 2.5, 4.0, 7.0)
# Server levels, times sites, between two chances to cancel.
_PANEL_BATCH = 4096
# e to this, times any mean on the lattice, is still a float.
_MOST_LOG_THRESHOLD = 600.0


@kernel
def _deeper(neglect: float, outage: float, tolerance: float) -> float:
    """The same `neglect` if it is small enough for this answer, or else a smaller one."""
    allowed = tolerance * max(outage, 0.0) / NEGLECTS_LOST
    if neglect <= allowed / 3:
        return neglect
    return max(allowed / 10, neglect * neglect, _LEAST_NEGLECT)


@kernel
def _by_lattice(
    place: Heard, log_threshold: float, log_noise: float, antennas: int, tolerance: float
) -> tuple[float, float]:
    """The outage and its absolute error, which is infinite if no lattice will do."""
    reaches, neglect = np.empty(place.levels.shape), _FIRST_NEGLECT * tolerance
    # The noise's count turns within 1/√M of a neper, and a cell's falls by up to M a neper.
    step = min(
        _FIRST_STEP * least_sigma(place),
        0.95 / math.sqrt(antennas + 2),
        1.2 * (1 + math.exp(log_threshold)) / antennas,
    )
    while step > 0:
        low, high = server_range(place, neglect, reaches)
        size, window = (high - low) / step + 2, 2 * reaches.max() / step
        if size * (size + window + 4 * antennas) * (antennas + 1) > _MOST_LATTICE_WORK:
            break
        lattice = low, step, int(size)
        outage, error = on_lattice(place, reaches, lattice, log_threshold, log_noise, antennas)
        deeper = _deeper(neglect, outage, tolerance)
        is_fine = error <= 0.65 * tolerance * outage
        if deeper == neglect and (is_fine or outage < _LEAST_NEGLECT):
            return outage, error + _LEAST_ERROR * outage + NEGLECTS_LOST * neglect
        if not is_fine and (deeper == neglect or outage > neglect):
            wanted = (0.3 * tolerance * max(outage, 0.0) / error) ** (1 / _ORDER)
            step *= min(wanted, _REFINEMENTS[1]) if wanted > _REFINEMENTS[0] else _REFINEMENTS[0]
        neglect = deeper
    return 0.0, math.inf


@kernel
def _all_by_lattice(
    heard: Heard, log_thresholds: Floats, log_noise: Floats, antennas: int, tolerance: float
) -> tuple[Floats, Floats]:
    means, errors = np.zeros(log_thresholds.shape), np.zeros(log_thresholds.shape)
    for p in range(len(means)):
        place = place_of(heard, p)
        for k in range(len(means[p])):
            if not math.isnan(log_thresholds[p, k]):
                means[p, k], errors[p, k] = _by_lattice(
                    place, log_thresholds[p, k], log_noise[p], antennas, tolerance
                )
    return means, errors


def by_panels(
    place: Heard, log_threshold: float, log_noise: float, antennas: int, tolerance: float
) -> tuple[float, float]:
    """The outage and its absolute error."""
    reaches = np.empty(place.levels.shape)
    batch = max(_PANEL_BATCH // len(reaches), 8)

    def solve(neglect: float, fineness: float) -> float:
        span = server_range(place, neglect, reaches)
        levels, weights = server_nodes(place, reaches, span, antennas, fineness)
        total = 0.0
        for start in range(0, len(levels), batch):
            checkpoint()
            nodes = levels[start : start + batch], weights[start : start + batch], fineness
            total += on_panels(place, reaches, nodes, log_threshold, log_noise, antennas)
        return total

    if not (place.sigmas * place.chances).any():
        outage = solve(_LEAST_NEGLECT, 1.0)
        return outage, _LEAST_ERROR * outage + _LEAST_NEGLECT
    neglect = _FIRST_NEGLECT * tolerance
    while (deeper := _deeper(neglect, outage := solve(neglect, 1.0), tolerance)) != neglect:
        neglect = deeper
    for fineness in _FINENESSES[1:]:
        rougher, outage = outage, solve(neglect, fineness)
        if abs(outage - rougher) <= tolerance * outage / 2:
            break
    return outage, abs(outage - rougher) + _LEAST_ERROR * outage + NEGLECTS_LOST * neglect


def solve(
    heard: Heard, log_thresholds: Floats, log_noise: Floats, antennas: int, tolerance: float
) -> tuple[Floats, Floats]:
    """Outages and absolute errors, places × thresholds. A threshold of NaN is skipped."""
    # With no noise and no load on a cell that may not serve, nothing can go wrong.
    sites = (heard.chances.any(axis=2) * heard.copies).sum(axis=1)
    is_disturbed = (log_noise > -np.inf) | heard.loads[:, :, 1:].any(axis=(1, 2))
    is_disturbed |= (sites > 1) & heard.loads[:, :, 0].any(axis=1)
    wanted = np.where(is_disturbed[:, None], log_thresholds, np.nan)
    wanted = np.minimum(wanted, _MOST_LOG_THRESHOLD)
    means, errors = _all_by_lattice(heard, wanted, log_noise, antennas, tolerance)
    for p, k in np.argwhere(np.isinf(errors)):
        means[p, k], errors[p, k] = by_panels(
            heard.part(p), wanted[p, k], log_noise[p], antennas, tolerance
        )
    return means, errors
