"""Hazards for constants and for terms with an activity, which the papers' methods can then take.

A term is still a monotone function of a unit exponential hazard. Where it has an atom, a whole
stretch of hazards gives that one value.
"""

import math

import numpy as np

from outage.numerics import Floats, floats, log_complement, log_or_minus_inf
from outage.terms import ZERO, Constant, Continuous, Term
from outage.terms.chances import Mixture
from outage.terms.hazard import Hazard, log_hazard, log_probability_of
from outage.terms.simple import Simple

# Stands for an infinite log-hazard, as at the ends of a table.
_FAR = 1e150


def when_on(term: Term) -> Continuous | Constant | None:
    """The term without its activity, if that leaves a continuous one or a constant."""
    if isinstance(term, Mixture) and len(term.components) == 2 and ZERO in term.components:
        on = term.components[1 - term.components.index(ZERO)]
        term = on.raised(term.stretch).shifted(term.location)
    return term if isinstance(term, Continuous | Constant) else None


class AtomicHazard:
    """As `Hazard`, for a term that `when_on` takes. A value on an atom counts as within it."""

    def __init__(self, term: Term, *, mirrored: bool = False) -> None:
        on = when_on(term)
        assert on is not None
        self._mirrored, self._level = mirrored, on.location
        self._table = Hazard(on, mirrored=mirrored) if isinstance(on, Continuous) else None
        self.error = self._table.error if self._table else 1e-12
        self._log_on, self._log_off = 0.0, -math.inf
        if isinstance(term, Mixture):
            off = term.components.index(ZERO)
            self._log_on, self._log_off = (
                log_or_minus_inf(term.probabilities[index]) for index in (1 - off, off)
            )

    def of(self, log_x: Floats) -> Floats:
        if self._table:
            own = np.minimum(self._table.of(log_x), 700.0)
            log_within, log_beyond = log_probability_of(own), -np.exp(own)
        else:
            within = log_x <= self._level if self._mirrored else log_x >= self._level
            log_within, log_beyond = np.where(within, 0.0, -np.inf), np.where(within, -np.inf, 0.0)
        log_within, log_beyond = log_within + self._log_on, log_beyond + self._log_on
        if self._mirrored:
            log_beyond = np.logaddexp(log_beyond, self._log_off)
        else:
            log_within = np.logaddexp(log_within, self._log_off)
        found = np.clip(_log_hazard_of(log_within, log_beyond), -_FAR, _FAR)
        # Every value is at least 0.
        return np.where(log_x == -np.inf, _FAR, found) if self._mirrored else found

    def inverse(self, log_hazards: Floats) -> Floats:
        log_within, log_beyond = log_probability_of(log_hazards), -np.exp(log_hazards)
        # The mass at 0 lies at the start of the hazards, or at their end if mirrored.
        if self._mirrored:
            is_on = log_beyond > self._log_off
            log_beyond = log_beyond + log_complement(self._log_off - log_beyond)
        else:
            is_on = log_within > self._log_off
            log_within = log_within + log_complement(self._log_off - log_within)
        if self._table is None:
            return np.where(is_on, self._level, -np.inf)
        own = _log_hazard_of(log_within - self._log_on, log_beyond - self._log_on)
        return np.where(is_on, self._table.inverse(own), -np.inf)


def _log_hazard_of(log_within: Floats, log_beyond: Floats) -> Floats:
    """From both sides' probabilities, of which only the smaller has all its digits."""
    log_rest = np.where(log_within < log_beyond, log_complement(log_within), log_beyond)
    return log_hazard(log_within, log_rest)


def hazard_of(term: Term, *, mirrored: bool = False) -> Hazard | AtomicHazard:
    if isinstance(term, Continuous):
        return Hazard(term, mirrored=mirrored)
    return AtomicHazard(term, mirrored=mirrored)


def log_tail(term: Term, log_x: float, *, mirrored: bool = False) -> float:
    """log P(X ≤ x), or log P(X ≥ x) if mirrored, for a simple term or one that `when_on` takes."""
    if isinstance(term, Simple):
        return float((term.log_at_least if mirrored else term.log_at_most)(log_x)[0])
    return float(log_probability_of(AtomicHazard(term, mirrored=mirrored).of(floats(log_x)))[0])
