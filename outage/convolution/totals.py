"""A sum of independent terms: its Poisson part as atoms, and its continuous part as a density."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from outage.convolution import atoms, densities
from outage.convolution.densities import SHALLOW, Window
from outage.convolution.results import AIM, OutOfReachError, Values, relative
from outage.numerics import Floats, Integers, capped_exp, log_difference, log_sum, quiet_log
from outage.numerics.kronrod import log_integrals
from outage.terms import Continuous, Poisson, Term
from outage.terms.simple import TIE_TOLERANCE

# The last integral is cheap, so it leaves nearly all of the error allowed to the tables.
_TOLERANCE = AIM / 200
# One for each atom and threshold. These take about a minute; a sampler does better beyond.
_MOST_INTEGRALS = 100_000
# Keeps the arrays of nodes within a few megabytes.
_INTERVALS_AT_ONCE = 20_000

# Takes log s, and the index of the point that each belongs to; gives log g.
Payoff = Callable[[Floats, Integers], Floats]


class Total:
    def __init__(self, terms: Sequence[Term], window: Window) -> None:
        self._window = window
        counts = [term for term in terms if isinstance(term, Poisson)]
        continuous = [term for term in terms if isinstance(term, Continuous)]
        highest = math.exp(min(window.highest, 700) + 2 * TIE_TOLERANCE)
        self.atoms = atoms.atoms_of(counts, window[:2], highest)
        self.density = densities.sum_density(continuous, window) if continuous else None
        self._has_counts = bool(counts)

    def log_reach(self) -> float:
        """The log of the largest sum that the tables hold."""
        log_continuous = self.density.curve.edges[-1] if self.density else -np.inf
        return float(np.logaddexp(log_continuous, quiet_log(self.atoms.values[-1:])[0]))

    def tail(self, log_limits: Floats, *, upper: bool) -> Values:
        """P(S ≤ limit), or P(S ≥ limit)."""
        if self.density is None:
            limits = capped_exp(log_limits + (-TIE_TOLERANCE if upper else TIE_TOLERANCE))
            log_p = (self.atoms.log_at_least if upper else self.atoms.log_at_most)(limits)
            return self._with_errors(log_p, np.zeros(len(log_p)), np.zeros(2))
        self._check_size(len(log_limits))
        log_rests = log_difference(log_limits, quiet_log(self.atoms.values)[:, None])
        found = densities.log_tail(
            self.density.curve, log_rests.ravel(), upper=upper, tolerance=_TOLERANCE
        )
        log_p = log_sum(found.log_values.reshape(log_rests.shape) + self.atoms.log_masses[:, None])
        return self._with_errors(
            log_p, np.full(len(log_p), found.errors.max(initial=0)), np.zeros(2)
        )

    def mean(self, log_g: Payoff, corners: Floats, log_bounds: Floats) -> Values:
        """E[g(S)] for each row of `corners`, the log s at which that g bends or changes quickly.

        `log_bounds` are the logs of the most that g is in the left and in the right tail.
        """
        points, log_atoms = len(corners), quiet_log(self.atoms.values)
        self._check_size(points)
        atom, point = (grid.ravel() for grid in np.indices((len(log_atoms), points)))
        if self.density is None:
            log_parts, errors = log_g(log_atoms[atom], point), np.zeros(1)
        else:
            rows = max(_INTERVALS_AT_ONCE // (len(self.density.curve.pieces) + corners.shape[1]), 1)
            batches = [slice(start, start + rows) for start in range(0, len(atom), rows)]
            found = [self._integrate(log_g, corners, log_atoms[atom[b]], point[b]) for b in batches]
            log_parts, errors = np.concatenate(found, axis=1)
        log_parts = log_parts.reshape(-1, points) + self.atoms.log_masses[:, None]
        log_means = log_sum(log_parts)
        spread = (relative(log_parts, log_means).ravel() * errors).reshape(-1, points).sum(axis=0)
        return self._with_errors(log_means, spread, log_bounds)

    def _integrate(
        self, log_g: Payoff, corners: Floats, log_offsets: Floats, point: Integers
    ) -> tuple[Floats, Floats]:
        assert self.density is not None
        curve, edges = self.density.curve, self.density.curve.edges
        bends = np.clip(log_difference(corners[point], log_offsets[:, None]), edges[0], edges[-1])
        breaks = np.sort(np.hstack([np.tile(edges, (len(point), 1)), bends]), axis=1)

        def log_integrand(u: Floats, row: Integers) -> Floats:
            log_s = np.logaddexp(u, log_offsets[row]) if self._has_counts else u
            return curve.at(np.clip(u, edges[0], edges[-1])) + log_g(log_s, point[row])

        return log_integrals(log_integrand, breaks, _TOLERANCE)

    def _check_size(self, points: int) -> None:
        if self.density is not None and len(self.atoms.values) * points > _MOST_INTEGRALS:
            raise OutOfReachError("the poisson terms can reach too many different sums")

    def _with_errors(self, log_values: Floats, errors: Floats, log_bounds: Floats) -> Values:
        if self.density is not None:
            errors = errors + densities.error_of(self.density, self._window, log_values, log_bounds)
        if self._has_counts:
            for floor, log_bound in zip(self._window[:2], log_bounds, strict=True):
                scale = 1.0 if floor == SHALLOW else 1 + relative(floor + log_bound, log_values)
                errors = errors + atoms.ERROR * scale
        return Values(log_values, np.where(log_values > -np.inf, errors + 1e-12, np.inf))
