"""A problem as E[g(S)], with S built up one term at a time (eq. 11), and the forward pass."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from numpy.random import Generator

from outage.distributions import Continuous
from outage.distributions.hazard import Hazard
from outage.estimators.base import Question
from outage.interrupts import checkpoint
from outage.numerics import Floats, capped_exp, log_or_minus_inf, log_sum, quiet_log
from outage.problems import Expectation, Sinr, Sum, TermModel

# Wide enough for any table, and finest where hazards are near 1.
LOG_HAZARDS = np.sinh(np.linspace(math.asinh(-1.8e4), math.asinh(6.6), 400))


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
        if isinstance(model, Sum):
            self._log_unit, self._reach = question.log_threshold, 0.0
        else:
            self._log_g = self._function(model, question.log_threshold)
            self._log_unit, self._reach = _range_that_matters(terms, self._log_g)
        self.terms = [term.shifted(-self._log_unit) for term in terms]
        self.hazards = {term: Hazard(term) for term in self.terms}
        self.error += sum(self.hazards[term].error for term in self.terms)

    def _function(
        self, model: Sinr | Expectation, log_threshold: float
    ) -> Callable[[Floats], Floats]:
        if isinstance(model, Expectation):
            return model.function.log_value
        signal, log_noise = Hazard(cast(Continuous, model.signal)), log_or_minus_inf(model.noise)
        self.error += signal.error
        return lambda log_s: signal.log_probability(log_threshold + np.logaddexp(log_s, log_noise))

    def log_payoff(self, sums: Floats) -> Floats:
        if self.tail is None:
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
                row = log_rates[index // block]
                log_rate = np.interp(self.coordinate(sums), knots, row) if np.ptp(row) else row[0]
                if self.tail == "right" and np.ptp(log_rates):
                    log_rate = np.where(sums < 1, log_rate, 0.0)  # nothing is left to gain
            drawn = rng.standard_exponential(size)
            log_hazard = quiet_log(drawn) - log_rate
            log_weight += drawn - np.exp(log_hazard) - log_rate
            sums += capped_exp(self.hazards[term].inverse(log_hazard))
        return log_weight + self.log_payoff(sums)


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
