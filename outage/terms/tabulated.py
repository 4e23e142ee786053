"""Laws whose density is itself an integral or a series, and is therefore tabulated once.

A table depends on the law alone, never on what was asked first, so every process gives the same
numbers. Past its ends, where the density is under e^(−30,000), the log-density goes on straight.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats, first_reached, floats, log_complement
from outage.numerics.kronrod import log_integrals
from outage.numerics.tables import Table, tabulate
from outage.terms.laws import Law

# Twice as deep as any estimator looks, which leaves room for a shadowed law to be built on it.
DEPTH = 40_000.0
QUADRATURE_TOLERANCE = 1e-10
# Pieces grow by this factor away from the bulk; with a larger one, most have to be halved.
_GROWTH = 2.5
# Far out, the log-density falls by thousands between two stops. Breaks at these falls from the
# higher one spare the quadrature a long search for where the mass is.
_DROPS = np.array([0.0, 6.0, 17.0, 38.0, np.inf])
# Beyond this, a straight line would overflow.
_FAR = 1e200


class TabulatedLaw(Law):
    @abstractmethod
    def exact_log_pdf(self, y: Floats) -> Floats:
        """The log-density, for a flat array within `reach`."""

    def reach(self) -> tuple[float, float]:
        """The ends of the table."""
        return reach_of(self.exact_log_pdf, *self.bulk())

    def log_pdf(self, y: Floats) -> Floats:
        return density_table(self).at(np.clip(y, -_FAR, _FAR))

    def log_tails(self, y: Floats) -> tuple[Floats, Floats]:
        lower, upper = _tail_tables(self)
        is_lower, near = y < upper.edges[0], np.clip(y, -_FAR, _FAR)
        log_tail = np.where(
            np.isinf(y), -np.inf, np.where(is_lower, lower.at(near), upper.at(near))
        )
        log_rest = log_complement(log_tail)
        return np.where(is_lower, log_tail, log_rest), np.where(is_lower, log_rest, log_tail)


def reach_of(
    log_pdf: Callable[[Floats], Floats], centre: float, width: float
) -> tuple[float, float]:
    low, high = (first_reached(lambda y: log_pdf(y) < -DEPTH, centre, s) for s in (-width, width))
    return low, high


@lru_cache(maxsize=2048)
def density_table(law: Law) -> Table:
    centre, width = law.bulk()
    if isinstance(law, TabulatedLaw):
        log_pdf, (low, high) = law.exact_log_pdf, law.reach()
    else:
        log_pdf, (low, high) = law.log_pdf, reach_of(law.log_pdf, centre, width)
    steps = width * _GROWTH ** np.arange(60)
    # A sliver of a last piece would give a poor slope to go on with.
    below = centre - steps[1.3 * steps < centre - low]
    above = centre + steps[1.3 * steps < high - centre]
    return tabulate(log_pdf, np.unique(np.concatenate([[low, centre, high], below, above])))


class _Tails(NamedTuple):
    """Each covers its own side of an edge near the median."""

    lower: Table
    upper: Table


@lru_cache(maxsize=2048)
def _tail_tables(law: Law) -> _Tails:
    density = density_table(law)
    edges = density.edges
    middle = int(np.argmin(np.abs(np.exp(_log_masses_beyond(density, edges, side=0)) - 0.5)))
    return _Tails(
        tabulate(lambda y: _log_masses_beyond(density, y, side=0), edges[: middle + 1]),
        tabulate(lambda y: _log_masses_beyond(density, y, side=1), edges[middle:]),
    )


def _log_masses_beyond(density: Table, y: Floats, side: int) -> Floats:
    """The mass left (side 0) or right (side 1) of each point, summed from that end."""
    edges = density.edges
    stops = np.union1d(y, edges[edges > y.min()] if side else edges[edges < y.max()])
    rises = np.diff(density.at(stops))[:, None]
    shares = np.minimum(_DROPS / np.maximum(np.abs(rises), 1.0), 1.0)
    shares = np.where(rises > 0, 1 - shares[:, ::-1], shares)
    breaks = stops[:-1, None] + np.diff(stops)[:, None] * shares
    log_masses, _ = log_integrals(lambda u, _: density.at(u), breaks, QUADRATURE_TOLERANCE)
    inwards = slice(None, None, -1 if side else 1)
    log_past_end = density.at(stops[inwards][:1]) - np.log(abs(density.end_slopes[side]))
    log_sums = np.logaddexp.accumulate(np.append(log_past_end, log_masses[inwards]))[inwards]
    return floats(log_sums[np.searchsorted(stops, y)])
