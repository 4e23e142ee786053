"""A problem as E[g(S)], with S built up one term at a time (eq. 11), and the forward pass."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Question
from outage.functions import StopLoss
from outage.numerics import Floats, Integers, capped_exp, log_or_minus_inf, log_sum, quiet_log
from outage.numerics.interrupts import checkpoint
from outage.problems import Expectation, Sinr, Sum, TermModel
from outage.problems.expectation import log_gain
from outage.terms import Continuous
from outage.terms.hazard import Hazard

# Wide enough for any table, and finest where hazards are near 1.
LOG_HAZARDS = np.sinh(np.linspace(math.asinh(-1.8e4), math.asinh(6.6), 400))
_SHARP, _SAFE_SHARE = 0.4, 0.1


class Chain:
    """Sums are in units of the threshold, or else of the smallest partial sum that matters.

    Tables over the state s use the coordinate log(1 − s) below a threshold, and log(1 + s) where
    there is none. In those, log u and log(1 − μ) are close to straight.
    """

    def __init__(self, question: Question[TermModel]) -> None:
        model, self.error = question.model, 0.0
        self.tail = model.tail if isinstance(model, Sum) else None
        terms = model.interferers if isinstance(model, Sinr) else model.terms
        terms = cast(Sequence[Continuous], terms)
        self._log_g: Callable[[Floats], Floats] | None = None
        if isinstance(model, Sum):
            self._log_unit, self._reach = question.log_threshold, 0.0
        else:
            assert isinstance(model, Sinr | Expectation)
            self._log_g = self._function(model, question.log_threshold)
            self._log_unit, self._reach = _range_that_matters(terms, self._log_g)
        log_start, log_end = _log_support(model, question.log_threshold)
        if log_end <= self._log_unit + self._reach:
            # Sums that matter reach the point from which g is 0, so it acts as a threshold.
            self.tail, self._log_unit, self._reach = "left", log_end, 0.0
        # The sum at which the payoff starts or ends, if there is one.
        self.edge = 1.0 if self.tail else None
        if log_start is not None and not self.tail:
            self.edge = math.exp(min(log_start - self._log_unit, 300))
        self.terms = [term.shifted(-self._log_unit) for term in terms]
        self.hazards = {term: Hazard(term) for term in self.terms}
        self.error += sum(self.hazards[term].error for term in self.terms)

    def _function(
        self, model: Sinr | Expectation, log_threshold: float
    ) -> Callable[[Floats], Floats]:
        if isinstance(model, Expectation):
            return partial(model.log_payoff, log_threshold)
        signal, log_noise = Hazard(cast(Continuous, model.signal)), log_or_minus_inf(model.noise)
        self.error += signal.error
        return lambda log_s: signal.log_probability(log_threshold + np.logaddexp(log_s, log_noise))

    def log_payoff(self, sums: Floats) -> Floats:
        if self._log_g is not None:
            return self._log_g(quiet_log(sums) + self._log_unit)
        return np.where(sums <= 1 if self.tail == "left" else sums >= 1, 0.0, -np.inf)

    def mesh(self, size: int) -> Floats:
        """Sums, in the order of their coordinates."""
        if self.tail is None:
            return np.expm1(np.linspace(0, self._reach, size + 1))
        return 1 - (np.arange(1, size + 1) / size) ** (1.5 if self.tail == "left" else 3)

    def coordinate(self, sums: Floats) -> Floats:
        return np.log1p(sums) if self.tail is None else np.log(np.maximum(1 - sums, 1e-300))

    def walk(self, log_rates: Floats, block: int, rng: Generator, size: int) -> Floats:
        """Replications (eq. 36). `log_rates` holds log(1 − μ) for each block and mesh point."""
        knots = self.coordinate(self.mesh(log_rates.shape[1] - (self.tail is None)))
        sums, log_weight = np.zeros(size), np.zeros(size)
        for index, term in enumerate(self.terms):
            if index % block == 0:
                checkpoint()
                log_rate, log_safe = self._twists(log_rates[index // block], knots, sums)
                if self.tail == "right" and np.ptp(log_rates):
                    log_rate = np.where(sums < 1, log_rate, 0.0)  # nothing is left to gain
                unsure = np.flatnonzero(log_rate - log_safe > _SHARP)
            log_hazard, log_ratio = _draw(log_rate, log_safe, unsure, rng)
            log_weight += log_ratio
            sums += capped_exp(self.hazards[term].inverse(log_hazard))
        return log_weight + self.log_payoff(sums)

    def _twists(self, row: Floats, knots: Floats, sums: Floats) -> tuple[Floats, Floats]:
        """The log rate for each sum, and the lower of those at the mesh points on either side."""
        if not np.ptp(row):
            return np.full(len(sums), row[0]), np.full(len(sums), row[0])
        place = np.interp(self.coordinate(sums), knots, np.arange(len(knots)))
        cell = np.minimum(place.astype(np.int64), len(knots) - 2)
        log_rate = row[cell] + (place - cell) * np.diff(row)[cell]
        return log_rate, np.minimum(row[:-1], row[1:])[cell]


def _log_support(model: TermModel, log_threshold: float) -> tuple[float | None, float]:
    """The log sums at which an expectation's payoff starts, if it is 0 at first, and ends."""
    if not isinstance(model, Expectation):
        return None, math.inf
    gain = log_gain(log_threshold)
    if isinstance(model.function, StopLoss):
        return log_or_minus_inf(model.function.retention) - gain, math.inf
    log_start, log_end = (end - gain for end in model.function.log_support())
    return log_start if log_start > -math.inf else None, log_end


def _draw(
    log_rate: Floats, log_safe: Floats, unsure: Integers, rng: Generator
) -> tuple[Floats, Floats]:
    """Log hazards and log likelihood ratios.

    Where the best twist changes sharply between mesh points, an interpolated one may never reach
    hazards that matter. So some of those draws take the safer rate.
    """
    drawn = rng.standard_exponential(len(log_rate))
    log_hazard = quiet_log(drawn) - log_rate
    log_density = log_rate - drawn
    if len(unsure):
        rates = np.array([log_rate[unsure], log_safe[unsure]])
        log_hazard[unsure] += (rates[0] - rates[1]) * (rng.random(len(unsure)) < _SAFE_SHARE)
        log_shares = np.log([[1 - _SAFE_SHARE], [_SAFE_SHARE]])
        log_parts = log_shares + rates - capped_exp(rates + log_hazard[unsure])
        log_density[unsure] = np.logaddexp(*log_parts)
    return log_hazard, -np.exp(log_hazard) - log_density


def _range_that_matters(
    terms: Sequence[Continuous], log_g: Callable[[Floats], Floats]
) -> tuple[float, float]:
    """The log of a small partial sum, and the log of the ratio of a large one to it.

    It is judged along the sums in which all terms have one hazard. Their probability is about that
    of every term at once on the left, and at most that of one term on the right.
    """
    if not terms:
        return 0.0, 1.0
    kinds = Counter(terms)
    log_sums = log_sum(
        np.array([Hazard(t).inverse(LOG_HAZARDS) + math.log(kinds[t]) for t in kinds])
    )
    scores = log_g(log_sums) + len(terms) * np.minimum(LOG_HAZARDS, 0) - np.exp(LOG_HAZARDS)
    best = int(np.argmax(scores))
    likely = np.flatnonzero(scores >= scores[best] - 12)
    log_small = log_sums[min(best, int(np.searchsorted(LOG_HAZARDS, 0)))] - math.log(len(terms))
    log_large = log_sums[min(likely[-1] + 1, len(log_sums) - 1)]
    # Sums are floats in this unit, so the range must fit; the top of it decides the answer.
    log_unit = max(log_small, log_large - 300)
    return float(log_unit), float(np.logaddexp(0, log_large - log_unit))
