"""Both tails of a law from its log-density alone.

Each tail is summed from its own end, panel by panel and in logs, so it keeps its relative accuracy
however small it is. Past the panels the log-density is nearly straight, which suits Gauss-Laguerre.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from outage.numerics import Floats, first_reached, floats, log_complement, quiet_log
from outage.terms.laws import Law

_DEPTH = 150.0
_MOST_PANELS = 4000
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(10)
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(24)


@dataclass(frozen=True)
class Tails:
    law: Law
    edges: Floats
    log_below: Floats
    log_above: Floats
    # The log of the integral of the density, by which the tails are divided.
    log_total: float

    def at(self, y: Floats) -> tuple[Floats, Floats]:
        is_lower = y < self.edges[np.argmax(self.log_below > self.log_above)]
        inside = (y > self.edges[0]) & (y < self.edges[-1])
        outside = ~inside & np.isfinite(y)
        log_tail = np.full(y.shape, -np.inf)
        log_tail[inside] = self._from_nearest_edge(y[inside], is_lower[inside])
        log_tail[outside] = _log_far_tail(self.law, y[outside], np.where(is_lower[outside], -1, 1))
        log_tail -= self.log_total
        log_rest = log_complement(log_tail)
        return np.where(is_lower, log_tail, log_rest), np.where(is_lower, log_rest, log_tail)

    def _from_nearest_edge(self, y: Floats, is_lower: np.ndarray) -> Floats:
        edge = np.searchsorted(self.edges, y) - is_lower
        beyond = np.where(is_lower, self.log_below[edge], self.log_above[edge])
        return floats(np.logaddexp(beyond, _log_mass(self.law, self.edges[edge], y)))


@lru_cache(maxsize=4096)
def integrated_tails(law: Law) -> Tails:
    edges = _panel_edges(law)
    ends = _log_far_tail(law, edges[[0, -1]], np.array([-1, 1]))
    masses = np.concatenate((ends[:1], _log_mass(law, edges[:-1], edges[1:]), ends[1:]))
    log_total = float(special.logsumexp(masses))
    below = np.logaddexp.accumulate(masses)[:-1]
    above = np.logaddexp.accumulate(masses[::-1])[::-1][1:]
    return Tails(law, edges, below, above, log_total)


class IntegratedLaw(Law):
    """A law that knows only its density."""

    def log_tails(self, y: Floats) -> tuple[Floats, Floats]:
        return integrated_tails(self).at(y)


def _panel_edges(law: Law) -> Floats:
    centre, width = law.bulk()
    floor = law.log_pdf(np.array([centre]))[0] - _DEPTH
    ends = [first_reached(lambda y: law.log_pdf(y) < floor, centre, s) for s in (-width, width)]
    reach = np.arcsinh((np.array(ends) - centre) / width)
    edges = centre + width * np.sinh(np.linspace(reach[0], reach[1], 49))
    found, left, right = [edges], edges[:-1], edges[1:]
    while left.size and sum(map(len, found)) < _MOST_PANELS:
        middle = (left + right) / 2
        halves = np.logaddexp(_log_mass(law, left, middle), _log_mass(law, middle, right))
        rough = np.abs(halves - _log_mass(law, left, right)) > 1e-11
        found.append(middle[rough])
        left = np.concatenate((left[rough], middle[rough]))
        right = np.concatenate((middle[rough], right[rough]))
    return np.unique(np.concatenate(found))


def _log_weighted_sum(log_values: Floats, weights: Floats) -> Floats:
    peak = log_values.max(axis=1, initial=-np.inf)
    return floats(peak + quiet_log((np.exp(log_values - peak[:, None]) * weights).sum(axis=1)))


def _log_mass(law: Law, start: Floats, end: Floats) -> Floats:
    half = (end - start) / 2
    nodes = (start + half)[:, None] + half[:, None] * _LEGENDRE_NODES
    return _log_weighted_sum(law.log_pdf(nodes), _LEGENDRE_WEIGHTS) + quiet_log(np.abs(half))


def _log_far_tail(law: Law, y: Floats, direction: np.ndarray) -> Floats:
    step = 1e-4 * (law.bulk()[1] + 1e-3 * np.abs(y))
    slope = np.maximum((law.log_pdf(y) - law.log_pdf(y + direction * step)) / step, 1e-12)
    nodes = y[:, None] + (direction / slope)[:, None] * _LAGUERRE_NODES
    log_values = law.log_pdf(nodes) + _LAGUERRE_NODES
    return _log_weighted_sum(log_values, _LAGUERRE_WEIGHTS) - np.log(slope)
