"""Each term as a process in time, which has the term's own law at time 1.

A continuous term is F⁻¹(1 − e^(−G(t))), rising, or F⁻¹(e^(−G(t))), falling, with G a Gamma
process (eq. 2). A rising Poisson term is a Poisson process (section III-D). A falling one is
driven by G too, as are constants and terms with an activity.

A term *holds* while it is at most its limit (at least, if it falls). `advance` draws it afresh at
the later time, given that it holds, and gives the probability that it still does, given that it
did at the earlier time.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from outage.estimators.atoms import hazard_of
from outage.numerics import Floats, capped_exp, quiet_log, splines
from outage.numerics.compiled import kernel
from outage.numerics.special import log_gamma_density, log_gamma_tails
from outage.terms import Poisson, Term
from outage.terms.hazard import log_hazard

# Tables of counts reach this log-probability in both tails.
TABLE_DEPTH = 5000.0
# log P(G(t) ≤ cap) is straight in log cap below the first of these, and 0 above the last.
_LOG_CAPS = np.arange(-24.0, 4.0, 1 / 32)
_NO_CAP = 5.0


class GammaProcess:
    def __init__(self, term: Term, *, falling: bool) -> None:
        self._hazard = hazard_of(term, mirrored=falling)
        self.error = self._hazard.error

    def log_holding(self, log_limit: Floats, time: float) -> Floats:
        return log_gamma_tails(time, self._hazard.of(log_limit))[0]

    def advance(
        self, limit: Floats, start: float, end: float, rng: Generator
    ) -> tuple[Floats, Floats]:
        log_cap = np.minimum(self._hazard.of(quiet_log(limit)), _NO_CAP)
        log_weight = splines.evaluate(_log_survival(start, end), log_cap)
        log_gamma = _draw_capped_gamma(rng, end, log_cap)
        return capped_exp(self._hazard.inverse(log_gamma)), log_weight


class CountProcess:
    error = 1e-11

    def __init__(self, term: Poisson, *, falling: bool) -> None:
        self._term, self._falling = term, falling

    def log_holding(self, log_limit: Floats, time: float) -> Floats:
        return _log_holding(self._term.rate, self._falling, time, self._last_count(log_limit))

    def advance(
        self, limit: Floats, start: float, end: float, rng: Generator
    ) -> tuple[Floats, Floats]:
        last = self._last_count(quiet_log(limit))
        log_weight = log_after = self._look_up(last, end)
        if start > 0:
            log_weight = log_after - np.maximum(self._look_up(last, start), -1e300)
        counts, table = _count_table(self._term.rate, self._falling, end)
        drawn = np.searchsorted(table, log_after - rng.standard_exponential(len(limit)))
        return capped_exp(self._term.log_value(counts[drawn])), log_weight

    def _last_count(self, log_limit: Floats) -> Floats:
        return (self._term.count_at_least if self._falling else self._term.count_at_most)(log_limit)

    def _look_up(self, last: Floats, time: float) -> Floats:
        counts, table = _count_table(self._term.rate, self._falling, time)
        offset = counts[0] - last if self._falling else last - counts[0]
        return np.where(offset < 0, -np.inf, table[np.clip(offset, 0, len(table) - 1).astype(int)])


Process = GammaProcess | CountProcess


def embed(term: Term, *, falling: bool) -> Process:
    if isinstance(term, Poisson):
        return CountProcess(term, falling=falling)
    return GammaProcess(term, falling=falling)


@lru_cache(maxsize=256)
def _log_survival(start: float, end: float) -> splines.Spline:
    """log P(G(end) ≤ cap | G(start) ≤ cap) against log cap."""

    def value_and_slope(time: float) -> Floats:
        if time == 0:
            return np.zeros((2, len(_LOG_CAPS)))
        log_p = log_gamma_tails(time, _LOG_CAPS)[0]
        return np.array([log_p, np.exp(log_gamma_density(time, _LOG_CAPS) - log_p)])

    return splines.hermite(_LOG_CAPS, *(value_and_slope(end) - value_and_slope(start)))


@kernel
def _draw_capped_gamma(rng: Generator, shape: float, log_cap: Floats) -> Floats:
    """log G, for G gamma of a shape up to 1, given G ≤ cap.

    Rejection from g^(shape−1) below 1 and from e^(−g) above it (Ahrens and Dieter, 1974).
    """
    result = np.empty(len(log_cap))
    above_one = shape / (shape + math.e)
    for i in range(len(log_cap)):
        while True:
            if log_cap[i] > 0 and rng.random() < above_one:
                log_g = math.log1p(rng.standard_exponential())
                if log_g <= log_cap[i] and (1 - shape) * log_g <= rng.standard_exponential():
                    break
            else:
                log_g = min(log_cap[i], 0.0) - rng.standard_exponential() / shape
                slack = rng.standard_exponential()
                # g ≤ 1/(1 − log g) settles most draws without an exponential.
                if slack * (1 - log_g) >= 1 or math.exp(log_g) <= slack:
                    break
        result[i] = log_g
    return result


def _log_holding(rate: float, falling: bool, time: float, last: Floats) -> Floats:
    term = Poisson(rate)
    if not falling:
        return replace(term, rate=rate * time).log_count_tails(last)[0]
    log_below, log_reached = term.log_count_tails(last - 1)
    return log_gamma_tails(time, np.minimum(log_hazard(log_reached, log_below), _NO_CAP))[0]


@lru_cache(maxsize=128)
def _count_table(rate: float, falling: bool, time: float) -> tuple[Floats, Floats]:
    """The counts in the order in which the process passes them, and log P(not yet past each)."""
    mean = rate if falling else rate * time
    reach = math.sqrt(2 * TABLE_DEPTH * mean)
    counts = np.arange(max(0, math.floor(mean - reach)), mean + reach + TABLE_DEPTH / 3)
    counts = counts[::-1] if falling else counts
    return counts, np.maximum.accumulate(_log_holding(rate, falling, time, counts))
