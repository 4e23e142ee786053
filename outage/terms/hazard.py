"""Tables between a term and its log-hazard, in both directions, with a checked error.

The hazard Λ = −log P(X > x) of a term is a unit exponential variable. Its log is close to
log P(X ≤ x) in the left tail, so the table is a log-log inverse CDF there. The mirrored table does
the same for the right tail, with Λ = −log P(X ≤ x).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from outage.numerics import Floats, capped_exp, first_reached, log_complement, quiet_log, splines
from outage.numerics.interrupts import checkpoint
from outage.terms.laws import Law
from outage.terms.simple import Continuous

_LOG_HAZARD_RANGE = (-2e4, 7.0)
# A probability under this may rest on values past the end of a table.
LOG_FLOOR = -1.8e4
_TOLERANCE = 1e-8
_MOST_KNOTS = 6000


@dataclass(frozen=True)
class _Table:
    to_hazard: splines.Spline
    from_hazard: splines.Spline
    error: float


class Hazard:
    """A term's log-hazard. It rises with the term, or falls with it when `mirrored`."""

    def __init__(self, term: Continuous, *, mirrored: bool = False) -> None:
        self._location = term.location
        self._stretch = -term.stretch if mirrored else term.stretch
        self._table = _tabulate(term.law, mirrored)
        # The tables' relative error in a probability, with that of rounding x itself.
        self.error = self._table.error + 1e-14 / (term.stretch * term.law.bulk()[1])

    def of(self, log_x: Floats) -> Floats:
        return splines.evaluate(self._table.to_hazard, (log_x - self._location) / self._stretch)

    def inverse(self, log_hazard: Floats) -> Floats:
        log_x = splines.evaluate(self._table.from_hazard, log_hazard)
        log_x *= self._stretch
        log_x += self._location
        return log_x

    def quantile(self, log_p: Floats) -> Floats:
        """The log x that has this much probability below it (above it, if mirrored)."""
        return self.inverse(log_hazard(log_p, log_complement(log_p)))

    def log_probability(self, log_x: Floats) -> Floats:
        """The inverse of `quantile`."""
        return log_probability_of(self.of(log_x))


def log_probability_of(log_hazards: Floats) -> Floats:
    """log(1 − e^(−Λ))."""
    return np.where(log_hazards < -40, log_hazards, log_complement(-capped_exp(log_hazards)))


def log_hazard(log_p: Floats, log_rest: Floats) -> Floats:
    """log(−log(1 − p)), from log p and log(1 − p)."""
    return np.where(log_p < -40, log_p, quiet_log(-log_rest))


@lru_cache(maxsize=512)
def _tabulate(law: Law, mirrored: bool) -> _Table:
    sign = -1 if mirrored else 1

    def exact(y: Floats) -> Floats:
        return log_hazard(*law.log_tails(sign * y)[::sign])

    def knots_at(y: Floats) -> Floats:
        value = exact(y)
        return np.array([y, value, np.exp(law.log_pdf(sign * y) + np.exp(value) - value)])

    centre, width = law.bulk()
    centre *= sign
    lowest, highest = _LOG_HAZARD_RANGE
    start = first_reached(lambda y: exact(y) < lowest, centre, -width)
    end = first_reached(lambda y: exact(y) > highest, centre, width)
    reach = np.arcsinh((np.array([start, end]) - centre) / width)
    knots = knots_at(centre + width * np.sinh(np.linspace(reach[0], reach[1], 129)))
    while True:
        checkpoint()
        y, value, slope = knots
        to_hazard = splines.hermite(y, value, slope)
        from_hazard = splines.hermite(value, y, 1 / slope)
        middle = knots_at((y[1:] + y[:-1]) / 2)
        # Both errors are in units of log-hazard; far out, rounding alone exceeds the tolerance.
        errors = np.maximum(
            np.abs(splines.evaluate(to_hazard, middle[0]) - middle[1]),
            np.abs(splines.evaluate(from_hazard, middle[1]) - middle[0]) * middle[2],
        ) / np.maximum(1, np.abs(middle[1]) / 500)
        rough = errors > _TOLERANCE
        if not rough.any() or len(y) > _MOST_KNOTS:
            return _Table(to_hazard, from_hazard, 10 * max(_TOLERANCE, float(errors.max())))
        knots = np.insert(knots, np.flatnonzero(rough) + 1, middle[:, rough], axis=1)
