"""E[e^(−sS)] for the sum S of the L largest terms, at many complex s at once.

Condition on the L-th largest term being at y. With F(y) the chance that a term is below y, and
Φ(y) = E[e^(−sX); X > y], the others contribute the coefficient of z^(L−1) in ∏ (F + z·Φ). That is a
recursion over how many lie above y, and not a list of subsets. One grid serves every y and s.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from outage.convolution.counting import Complexes, count_above, turn_and_integrate
from outage.convolution.densities import Window, term_density
from outage.convolution.results import OutOfReachError
from outage.numerics import Floats, Integers, floats, quiet_log
from outage.numerics.interrupts import checkpoint
from outage.terms import Continuous

_ORDER = 16
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T
# Values at the nodes, times this, give the integral from −1 up to each node.
_UP_TO = _TO_SERIES @ legendre.legval(_NODES, legendre.legint(np.eye(_ORDER), lbnd=-1))
_DOWN_TO = _WEIGHTS[:, None] - _UP_TO
_RESOLVED = 1e-9
_NEGLIGIBLE = 1e-17
_MOST_PANELS = 6000
_MOST_WORK = 2e10
_VALUES_AT_ONCE = 400_000
# Between 1 and this, in units of the threshold, terms fade out of a right tail's transform.
FADE_END = 1.5


def log_kept(x: Floats) -> Floats:
    return special.log_ndtr((1.25 - x) / 0.03)


class Transform:
    """Terms are in units of the threshold. A negative tilt needs terms that fade out past 1."""

    def __init__(self, terms: Sequence[Continuous], summed: int, floor: float, faded: bool) -> None:
        kinds = Counter(terms)
        self._kinds, self._copies = list(kinds), np.array(list(kinds.values()))
        self._summed, self._faded = summed, faded
        window = Window(-4.0, floor) if faded else Window(floor, -4.0)
        ranges = np.array([term_density(t, window, 1e-3).curve.edges[[0, -1]] for t in kinds])
        high = min(math.log(FADE_END if faded else 5.0), ranges[:, 1].max())
        if ranges[:, 0].max() >= high:
            raise OutOfReachError("the probability is under the tables")
        self._ranges = ranges
        breaks = [term_density(t, window, 1e-3).curve.edges for t in kinds]
        # Breaks that nearly coincide would only add panels.
        step = min(term.stretch * term.law.bulk()[1] for term in kinds)
        edges = np.unique(np.append(np.round(np.concatenate(breaks) / step) * step, ranges.min()))
        self._set_edges(np.append(edges[edges < high], high))
        self._refine(lambda: self._unresolved_terms(0.0))

    def _set_edges(self, edges: Floats) -> None:
        checkpoint()
        if len(edges) > _MOST_PANELS or len(edges) * len(self._kinds) > 40 * _MOST_PANELS:
            raise OutOfReachError("the terms need too fine a grid")
        self._edges, self._half = edges, np.diff(edges)[:, None] / 2
        u = edges[:-1, None] + self._half * (1 + _NODES)
        self._x = np.exp(u)
        log_f = np.array([term.log_pdf(u.ravel()).reshape(u.shape) for term in self._kinds])
        self._log_f = log_f + log_kept(self._x) if self._faded else log_f

    def _refine(self, cuts_of: Callable[[], Integers]) -> None:
        for _ in range(60):
            cuts = np.maximum(cuts_of(), 1)
            if cuts.max() == 1:
                return
            if cuts.sum() > _MOST_PANELS:
                break
            ends = np.cumsum(np.append(0, cuts))
            self._set_edges(np.interp(np.arange(ends[-1] + 1), ends, self._edges))
        raise OutOfReachError("the terms need too fine a grid")

    def _unresolved_terms(self, tilt: float) -> Integers:
        log_values = self._log_f - tilt * self._x
        values = np.exp(log_values - np.maximum(log_values.max(axis=2, keepdims=True), -1e300))
        rough = np.abs(values @ _TO_SERIES[:, -2:]).sum(axis=2) > _RESOLVED
        inside = (self._edges[1:] > self._ranges[:, :1]) & (self._edges[:-1] < self._ranges[:, 1:])
        # Past twice the threshold, the tilt has left nothing that matters.
        inside &= tilt * np.exp(self._edges[:-1]) < 2 * abs(tilt) + 40
        return np.asarray(1 + (rough & inside).any(axis=0).astype(np.int64), np.int64)

    def _prepare(self, tilt: float) -> tuple[Floats, Floats, Floats, Floats]:
        """F and the tilted density, scaled for every y; and the log of the scales' product."""
        log_f = self._log_f + np.log(self._half)
        log_tilted = log_f - tilt * self._x
        log_below, log_above = (
            _log_running(log_f, _UP_TO, 1),
            _log_running(log_tilted, _DOWN_TO, -1),
        )
        # With z = e^(tilt·y), F + z·Φ is E[e^(−tilt·(X − y)₊)], a natural unit for both.
        log_unit = np.maximum(np.logaddexp(log_below, log_above + tilt * self._x), -1e5)
        log_scale = np.tensordot(self._copies, log_unit, 1) - tilt * self._summed * self._x
        return np.exp(log_below - log_unit), log_tilted, tilt * self._x - log_unit, log_scale

    def _integrands(self, tilt: float, frequencies: Floats) -> tuple[Complexes, Floats]:
        below, log_tilted, log_lift, log_scale = self._prepare(tilt)
        # Each term's tilted density is a float beside its own peak, or else too small to matter.
        peaks = np.maximum(log_tilted.max(axis=(1, 2), keepdims=True), -1e5)
        tilted, lift = np.exp(log_tilted - peaks), np.exp(np.minimum(log_lift + peaks, 600))
        found = []
        for part in np.array_split(
            frequencies,
            min(len(frequencies), 1 + len(frequencies) * tilted.size // _VALUES_AT_ONCE),
        ):
            checkpoint()
            turned, above = turn_and_integrate(tilted, self._x, part, _DOWN_TO, _WEIGHTS)
            found.append(count_above(below, lift, above, turned, self._copies, self._summed))
        return np.concatenate(found, axis=2), log_scale

    def _real_integrand(self, tilt: float) -> tuple[Floats, Floats, float]:
        """The integrand at s = tilt, in units of its peak; its factors; and the peak's log."""
        found, log_scale = self._integrands(tilt, np.zeros(1))
        log_values = quiet_log(found[:, :, 0].real) + log_scale
        peak = max(float(log_values.max()), -1e300)
        return np.exp(log_values - peak), np.exp(np.minimum(log_scale - peak, 690)), peak

    def rough_log_value(self, tilt: float) -> float:
        values, _, peak = self._real_integrand(tilt)
        return peak + float(quiet_log(np.array((values @ _WEIGHTS).sum())))

    def values(self, tilt: float, frequencies: Floats) -> tuple[Complexes, float]:
        """The transform at tilt + i·frequency, over e^(the log given)."""

        def unresolved() -> Integers:
            values = self._real_integrand(tilt)[0]
            rough = (
                np.abs(values @ _TO_SERIES[:, -2:]).sum(axis=1)
                > _RESOLVED * (values @ _WEIGHTS).sum()
            )
            return np.asarray(np.maximum(self._unresolved_terms(tilt), 1 + rough), np.int64)

        def oscillating() -> Integers:
            values = self._real_integrand(tilt)[0]
            # The L-th largest turns the phase L times as fast as a term above it.
            turning = np.where(values.max(axis=1) > _NEGLIGIBLE, self._summed / 2, 0.0)
            log_tops = (self._log_f - tilt * self._x).max(axis=2)
            relevant = np.flatnonzero(values.max(axis=1) > 1e-3)[-1]
            felt = (log_tops > log_tops[:, relevant:].max(axis=1, keepdims=True) - 36).any(axis=0)
            radians = frequencies[-1] * np.exp(self._edges[1:]) * 2 * self._half[:, 0]
            return np.asarray(
                np.minimum(np.ceil(radians * np.maximum(turning, felt) / 9), 4).astype(np.int64),
                np.int64,
            )

        if self.rough_log_value(tilt) < -1e299:
            raise OutOfReachError("the probability is under the tables")
        coarse = self._edges
        self._refine(unresolved)
        self._refine(oscillating)
        steps = len(self._kinds) * (_ORDER + 4 * self._summed * (len(self._kinds) > 1))
        if self._x.size * len(frequencies) * steps > _MOST_WORK:
            raise OutOfReachError("the terms need too fine a grid")
        _, factors, peak = self._real_integrand(tilt)
        blocks = np.array_split(
            frequencies, 1 + len(frequencies) * self._x.size // (4 * _VALUES_AT_ONCE)
        )
        found = [
            np.tensordot(factors * _WEIGHTS, self._integrands(tilt, part)[0], 2) for part in blocks
        ]
        self._set_edges(coarse)
        return np.concatenate(found), peak


def _log_running(log_values: Floats, partial_weights: Floats, direction: int) -> Floats:
    """The log of the integral up to each node, or down to it. Each panel has its own scale."""
    peaks = np.maximum(log_values.max(axis=2, keepdims=True), -1e300)
    values = np.exp(log_values - peaks)
    log_panels = (quiet_log(values @ _WEIGHTS) + peaks[:, :, 0])[:, ::direction]
    before = np.logaddexp.accumulate(
        np.pad(log_panels, ((0, 0), (1, 0)), constant_values=-np.inf), axis=1
    )
    return floats(
        np.logaddexp(
            before[:, :-1][:, ::direction, None], quiet_log(values @ partial_weights) + peaks
        )
    )
