"""Tails of the sum of the L largest terms, by inverting its Laplace transform.

The contour passes near the saddle point, so that little cancels even far in a tail. A smooth filter
ends the series, which makes it converge quickly wherever the distribution is smooth. Two runs with
different tilts, periods and grids give the error. One run serves thresholds close to its own.
"""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import special

from outage.convolution import sums
from outage.convolution.results import AIM, OutOfReachError, Values, relative
from outage.convolution.totals import log_difference
from outage.convolution.transform import FADE_END, Transform, log_kept
from outage.numerics import Floats, floats, log_complement, log_sum, quiet_log
from outage.terms import Continuous
from outage.terms.hazard import log_hazard, log_probability_of

_SHARED_RATIO = 2.5
_BANDWIDTH = 110.0
_DOUBLINGS = 6
_LOWEST_FLOOR = -3000.0
# A right tail above this is 1 less the left tail.
_COMMON = math.log(1e-3)


def tail(
    terms: Sequence[Continuous], summed: int, log_limits: Floats, upper: bool, log_least: float
) -> Values:
    log_values, errors = np.full(len(log_limits), -np.inf), np.full(len(log_limits), np.inf)
    log_lows, log_highs = _bounds(terms, summed, log_limits, upper)
    waiting = log_highs > max(log_least - 3, _LOWEST_FLOOR)
    while waiting.any():
        lead = int(np.flatnonzero(waiting)[np.argmax(log_limits[waiting])])
        ratios = np.exp(np.minimum(log_limits - log_limits[lead], 1))
        near = np.flatnonzero(waiting & (ratios > 1 / _SHARED_RATIO))
        near = near[np.argsort(-ratios[near], kind="stable")]
        scaled = [term.shifted(-log_limits[lead]) for term in terms]
        floor = max(min(log_lows[lead], -20.0), _LOWEST_FLOOR)
        with suppress(OutOfReachError):
            if upper and log_lows[lead] < _COMMON:
                log_values[near], errors[near] = _converged(
                    scaled, summed, ratios[near], floor, True
                )
            if not upper or (
                errors[lead] > AIM and max(log_lows[lead], log_values[lead]) > _COMMON - 5
            ):
                log_p, error = _converged(
                    scaled, summed, ratios[near], -20.0 if upper else floor, False
                )
                log_values[near] = log_complement(log_p) if upper else log_p
                errors[near] = error * relative(log_p, log_values[near])
        waiting[near[errors[near] <= AIM]] = waiting[lead] = False
    return Values(log_values, errors)


def _bounds(
    terms: Sequence[Continuous], summed: int, log_limits: Floats, upper: bool
) -> tuple[Floats, Floats]:
    """From the largest term alone, which lies between S/L and S."""
    kinds = Counter(terms).items()

    def of_largest(limits: Floats) -> Floats:
        if upper:
            return np.minimum(
                log_sum(np.array([t.log_at_least(limits) + math.log(n) for t, n in kinds])), 0
            )
        return floats(np.sum([n * t.log_at_most(limits) for t, n in kinds], axis=0))

    whole, share = of_largest(log_limits), of_largest(log_limits - math.log(summed))
    if not upper:
        return share, whole
    together = np.sum([n * t.log_at_least(log_limits - math.log(summed)) for t, n in kinds], axis=0)
    return np.maximum(whole - 1, together), share


def _converged(
    terms: list[Continuous], summed: int, ratios: Floats, floor: float, upper: bool
) -> Values:
    transform = Transform(terms, summed, floor, faded=upper)
    saddle = _saddle(transform, -1 if upper else 1)
    tilt, period = (-max(saddle - 3.5, 1.0), 8.0) if upper else (max(saddle + 3, 8.0), 4.0)
    bandwidth = max(_BANDWIDTH * (3 if upper else 1) / ratios.min(), 30 * math.sqrt(abs(tilt)))
    log_faded = _log_any_faded(terms) if upper else -math.inf
    best = Values(np.full(len(ratios), -np.inf), np.full(len(ratios), np.inf))
    with suppress(OutOfReachError):
        for _ in range(_DOUBLINGS):
            first, _ = _invert(transform, tilt, period, bandwidth, ratios, log_faded)
            second, log_noise = _invert(
                transform, tilt + 0.4, 1.13 * period, 1.2 * bandwidth, ratios, log_faded
            )
            gap = np.abs(np.expm1(np.clip(first - np.maximum(second, -1e300), -50, 50)))
            noise = relative(log_noise, second) * 1e-15 * len(terms)
            errors = 3 * gap + noise + 1e-8
            if errors[0] < best.errors[0]:
                best = Values(second, errors)
            if errors[0] <= AIM or gap[0] < noise[0] < 1:
                break
            bandwidth *= 2
    return best


def _saddle(transform: Transform, sign: int) -> float:
    """The size of the tilt that gives the least Chernoff bound at 1."""
    size, least = 2.0, math.inf
    while size < 1e5:
        bound = sign * size + transform.rough_log_value(sign * size)
        if not -math.inf < bound < least:
            break
        size, least = size * (1.4 if sign > 0 else 1.12), bound
    return size / (1.4 if sign > 0 else 1.12)


def _log_any_faded(terms: list[Continuous]) -> float:
    """A term that fades out is past the threshold by itself, so this is part of the right tail."""
    x, weights = special.roots_sh_legendre(200)
    u = x * math.log(FADE_END)
    log_weights = np.log(weights * math.log(FADE_END)) + log_complement(log_kept(np.exp(u)))
    log_hazards = []
    for term, copies in Counter(terms).items():
        beyond = sums.tail([term], np.log([FADE_END]), True, _LOWEST_FLOOR).log_values
        log_p = log_sum(np.append(term.log_pdf(u) + log_weights, beyond))
        log_hazards.append(math.log(copies) + log_hazard(log_p, log_complement(log_p)))
    return float(log_probability_of(log_sum(np.array(log_hazards)))[0])


def _invert(
    transform: Transform,
    tilt: float,
    period: float,
    bandwidth: float,
    ratios: Floats,
    log_faded: float,
) -> tuple[Floats, Floats]:
    """The log of the tail at each ratio, and of the size of the terms that it was summed from."""
    frequencies = np.arange(0, bandwidth, 2 * math.pi / period)
    values, log_unit = transform.values(tilt, frequencies)
    series = values / (tilt + 1j * frequencies) * special.erfc(10 * (frequencies / bandwidth - 0.5))
    series[0] /= 2
    waves = math.copysign(1, tilt) * (np.exp(1j * np.outer(ratios, frequencies)) @ series).real
    log_scale = log_unit + tilt * ratios - math.log(period)
    log_p = quiet_log(waves) + log_scale
    if tilt < 0:
        # The series also holds the tail at each whole period below, where nothing is left out.
        log_alias = (
            log_complement(np.array(log_faded))
            + tilt * period
            - math.log(-math.expm1(tilt * period))
        )
        log_p = np.logaddexp(log_difference(log_p, log_alias), log_faded)
    return log_p, math.log(np.abs(series).sum()) + log_scale
