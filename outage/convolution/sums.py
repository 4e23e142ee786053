"""Tails of sums, SINR and expectations, from the distribution of one total."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from outage.convolution import atoms, curves, densities, rough
from outage.convolution.densities import SHALLOW, TooDeepError, Window
from outage.convolution.results import AIM, Values, deep_enough, relative
from outage.convolution.totals import Total
from outage.numerics import (
    Floats,
    Integers,
    floats,
    log_complement,
    log_difference,
    log_or_minus_inf,
    log_sum,
    quiet_log,
)
from outage.problems import Expectation, Sinr
from outage.terms import Continuous, Poisson, Term
from outage.terms.hazard import log_hazard, log_probability_of
from outage.terms.laws import Law
from outage.terms.simple import TIE_TOLERANCE

# With no more kinds of term than this, a second solution costs less than a guess saves.
_MOST_UNGUESSED = 16
# A signal's distribution function is tabulated this far under the floor, from a density that goes
# as far again, so that what lies past its end is no part of any answer.
_CDF_MARGIN = 32
# At a density of e^-48 the distribution function is 1 to the last digit.
_CDF_TOP_DEPTH = 48
# A law's table is made once and shared, so it can afford a thousandth of the error allowed.
_LAW_TOLERANCE = 1e-9
# Deviations that cut an integral over a normal tail: close where it bends, and far beyond.
_NORMAL_BENDS = np.array([-150, -50, -20, -9, -4, 0, 4, 9, 20, 50, 150])


def _solve(
    points: int, solve: Callable[[float], Values], log_least: float, log_guess: float | None = None
) -> Values:
    def or_nothing(floor: float) -> Values:
        try:
            return solve(floor)
        except TooDeepError:
            return Values(np.full(points, -np.inf), np.full(points, np.inf))

    return deep_enough(or_nothing, log_least, log_guess)


def in_units(terms: Sequence[Term]) -> tuple[list[Term], float]:
    """The terms over the largest one's typical value, and its log: small logs round less."""
    log_unit = max((term.log_typical() for term in terms), default=0.0)
    return [term.shifted(-log_unit) for term in terms], log_unit


def tail(terms: Sequence[Term], log_limits: Floats, upper: bool, log_least: float) -> Values:
    terms, log_unit = in_units(terms)
    log_limits = log_limits - log_unit

    def solve(floor: float) -> Values:
        window = Window(SHALLOW, floor) if upper else Window(floor, SHALLOW, log_limits.max())
        return Total(terms, window).tail(log_limits, upper=upper)

    log_guess = None
    continuous = [term for term in terms if isinstance(term, Continuous)]
    if not upper and len(set(terms)) > _MOST_UNGUESSED and len(continuous) == len(terms):
        log_guess = rough.log_chernoff(continuous, log_limits.min())
    return _solve(len(log_limits), solve, log_least, log_guess)


def tail_of_largest_one(
    terms: Sequence[Term], log_limits: Floats, upper: bool, log_least: float
) -> Values:
    counts = Counter(terms)
    copies = np.array(list(counts.values()))[:, None]
    log_p, errors = np.swapaxes([tail([t], log_limits, upper, log_least) for t in counts], 0, 1)
    if not upper:
        return Values((copies * log_p).sum(axis=0), (copies * errors).sum(axis=0))
    # The hazards of "none reaches the limit" add up.
    log_total = log_sum(np.log(copies) + np.minimum(log_hazard(log_p, log_complement(log_p)), 7))
    found = log_probability_of(log_total)
    # A term that is far under the others may have been out of reach; it is then under the floor.
    return Values(
        found, (copies * np.minimum(errors, 1) * relative(log_p, found)).sum(axis=0) + 1e-12
    )


def scaled_tail(
    terms: Sequence[Term], sigma: float, log_limits: Floats, upper: bool, log_least: float
) -> Values:
    """The tail of the sum times a common lognormal factor."""
    terms, log_unit = in_units(terms)
    log_limits, sign = log_limits - log_unit, -1 if upper else 1

    def log_g(log_s: Floats, point: Integers) -> Floats:
        return special.log_ndtr(sign * (log_limits[point] - log_s) / sigma)

    def solve(floor: float) -> Values:
        total = Total(terms, Window(*(floor, SHALLOW)[::sign]))
        return total.mean(log_g, log_limits[:, None] + sigma * _NORMAL_BENDS, np.zeros(2))

    return _solve(len(log_limits), solve, log_least)


@lru_cache(maxsize=256)
def _log_cdf(law: Law, depth: int) -> curves.Curve:
    """From the engine's own density, so that it shares no table with the samplers."""
    density = densities.law_density(law, depth + _CDF_MARGIN, _CDF_TOP_DEPTH, _LAW_TOLERANCE)
    edges = density.curve.edges
    low = densities.law_density(law, depth, _CDF_TOP_DEPTH, _LAW_TOLERANCE).curve.edges[0]

    def log_below(y: Floats) -> Floats:
        found = densities.log_tail(density.curve, y, upper=False, tolerance=_LAW_TOLERANCE / 10)
        return found.log_values

    fitted = curves.fit(log_below, np.append(low, edges[edges > low]), AIM / 100)
    return fitted._replace(error=fitted.error + density.curve.error)


def sinr(model: Sinr, log_thresholds: Floats, log_least: float) -> Values:
    """E[F(t·(S + noise))], with F the signal's distribution function."""
    interferers, log_unit = in_units(model.interferers)
    log_noise, signal = log_or_minus_inf(model.noise) - log_unit, model.signal.shifted(-log_unit)

    def solve(floor: float) -> Values:
        total = Total(interferers, Window(SHALLOW, floor))
        if isinstance(signal, Poisson):
            return _counted_signal(signal, total, log_noise, log_thresholds, floor)
        assert isinstance(signal, Continuous)
        cdf = _log_cdf(signal.law, densities.rounded_depth(floor - _CDF_MARGIN))
        cdf = cdf.moved(signal.location, signal.stretch, 0.0)
        edges = cdf.edges

        def log_g(log_s: Floats, point: Integers) -> Floats:
            log_limit = log_thresholds[point] + np.logaddexp(log_s, log_noise)
            return cdf.at(np.clip(log_limit, edges[0], edges[-1]))

        corners = log_difference(edges - log_thresholds[:, None], np.array(log_noise))
        log_p, errors = total.mean(log_g, corners, np.zeros(2))
        rounding = densities.term_density(
            signal, Window(floor, SHALLOW), _LAW_TOLERANCE
        ).curve.error
        return Values(log_p, errors + 2 * cdf.error + rounding + relative(cdf.at(edges[:1]), log_p))

    return _solve(len(log_thresholds), solve, log_least)


def _counted_signal(
    signal: Poisson, total: Total, log_noise: float, log_thresholds: Floats, floor: float
) -> Values:
    """Σ P(signal = x)·P(S ≥ x/t − noise)."""
    unit = replace(signal, location=0.0)
    values, log_masses = atoms.atoms_of([unit], (floor, SHALLOW))
    log_signals = quiet_log(values)[:, None] + signal.location - log_thresholds
    log_needed = log_difference(log_signals - 2 * TIE_TOLERANCE, np.array(log_noise))
    log_reached, errors = total.tail(log_needed.ravel(), upper=True)
    log_parts = log_reached.reshape(log_needed.shape) + log_masses[:, None]
    log_p = log_sum(log_parts)
    spread = np.minimum(errors, 1e10).reshape(log_parts.shape) * relative(log_parts, log_p)
    return Values(log_p, spread.sum(axis=0) + atoms.ERROR * (1 + relative(floor, log_p)))


def expectation(model: Expectation, log_gains: Floats) -> Values:
    terms, log_unit = in_units(model.terms)
    function, log_shifts = model.function, log_gains + log_unit
    corners = floats(function.log_corners()) - log_shifts[:, None]
    log_scales = np.full(len(log_gains), function.log_ceiling())

    def log_g(log_s: Floats, point: Integers) -> Floats:
        return floats(function.log_value(log_s + log_shifts[point]) - log_scales[point])

    def solve(floor: float) -> Values:
        """Gives each answer over the most that g is, which is what the floor must be under."""
        floors = (SHALLOW if function.direction == away else floor for away in (1, -1))
        total = Total(terms, Window(*floors))
        if function.log_ceiling() == math.inf:
            log_scales[:] = np.maximum(function.log_value(total.log_reach() + log_shifts), -1e300)
        return total.mean(log_g, corners, np.zeros(2))

    found = _solve(len(log_gains), solve, -math.inf)
    return Values(found.log_values + log_scales, found.errors)
