"""E[e^(−sS)] for the sum S of the L largest terms, over the outcomes that matter near a threshold.

Condition on the L-th largest term being at y. With F(y) the chance that a term is below y, and
Φ(y) = E[e^(−sX); X > y], the others contribute the coefficient of z^(L−1) in ∏ (F + z·Φ). That is a
recursion over how many lie above y, and not a list of subsets. docs/largest.md derives it.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from outage.convolution.counting import BLOCK, Complexes, Frequencies, Nodes, count_above
from outage.convolution.panels import (
    NEXT_TO_NOTHING,
    NOTHING,
    ORDER,
    RESOLVED,
    WEIGHTS,
    Grid,
    Tables,
    roughness_of,
)
from outage.convolution.results import OutOfReachError
from outage.convolution.tilting import Choice, Tilted, tilt_terms
from outage.numerics import Floats, Integers, floats, log_complement, log_sum
from outage.numerics.interrupts import checkpoint
from outage.terms.hazard import log_hazard, log_probability_of

# A term under this share of the threshold counts as 0. It moves S by little more than rounding.
_LOG_AS_ZERO = math.log(1e-14)
# An edge this far under most/L, in logs, gives the grid a panel even where the tables have none.
_LOWEST_EDGE = 9.0
# A hazard of e^this leaves e^(−1000) of a chance, and so stands for certainty.
_LOG_SURE_HAZARD = 7.0
# Asking for a big term doubles the work, so it has to take away this much of the mass.
_LOG_WORTH_ASKING = math.log(1e-2)
# A panel with less than this share of the transform is lost in its rounding.
_NEGLIGIBLE = 1e-17
# The last Legendre coefficients of the integrand over y, as a share of the whole integral.
_RESOLVED_INTEGRAND = 1e-9
# The top frequency's turn over a panel. The filter leaves 0.7 of that, which 16 nodes integrate.
_RADIANS = 24.0
# A panel wider than 1 in log x turns mostly at its top, so it is cut a little at a time.
_CUTS_OF_WIDE = 4
# Complex products in one series (some seconds), and between two checkpoints.
_MOST_WORK, _WORK_AT_ONCE = 1e10, 1e8
# Panels times frequencies that are held at once: 16 MB.
_VALUES_AT_ONCE = 1e6


class _Real(NamedTuple):
    """The transform at a real s, over the wanted panels."""

    terms: Tilted
    wanted: Integers
    log_value: float
    # The factor that turns each panel's result into its share of the whole; and the integrand.
    factors: Floats
    integrands: Floats


class Transform:
    """In units of e^log_unit. It leaves out S = 0, and outcomes that are sure to have S > `most`.

    If `least` is above 0, it may also leave out outcomes that are sure to have S < `least`.
    """

    def __init__(self, tables: Tables, log_unit: float, least: float, most: float) -> None:
        self._tables, self._log_unit, base = tables, log_unit, tables.base
        self.term_count = int(tables.copies.sum())
        self._top = log_unit + math.log(most)
        self._top_y = self._top - math.log(tables.summed)
        self._big = log_unit + math.log(least / tables.summed) if least else -math.inf
        first = max(int(np.searchsorted(base.edges, log_unit + _LOG_AS_ZERO)) - 1, 0)
        edges = base.edges[first:]
        edges = np.union1d(
            edges[edges < self._top],
            [max(self._big, self._top_y - _LOWEST_EDGE), self._top_y, self._top],
        )
        self._grid = tables.grid(edges, base.log_below[first])
        self.log_zero = float(tables.copies @ base.log_below[first])
        self._log_values: dict[float, float] = {}
        log_big = self._grid.log_masses[edges > self._big] + np.log(tables.copies)
        if log_sum(log_big.ravel())[0] > _LOG_WORTH_ASKING:
            self._big = -math.inf

    def _choice(self, grid: Grid) -> Choice:
        first_big = int(np.searchsorted(grid.edges, self._big, "right"))
        return Choice(self._tables.copies, self._tables.summed, first_big)

    def _real(self, grid: Grid, tilt: float, *, beyond: bool = False) -> _Real:
        x, choice = np.exp(grid.log_x - self._log_unit), self._choice(grid)
        terms = tilt_terms(grid.log_densities, tilt * x, grid.log_below, choice)
        wanted = np.flatnonzero((grid.edges > self._top_y) == beyond)
        nodes = Nodes(x, grid.below, wanted)
        _, integrands = count_above(terms, nodes, choice, Frequencies(0.0, 0.0, 1))
        log_units = terms.log_units[wanted]
        log_parts = log_units + np.log(np.maximum(np.abs(integrands) @ WEIGHTS, 1e-300))
        log_value = float(np.logaddexp.reduce(log_parts))
        factors = np.exp(log_units - log_value) * (log_value > NEXT_TO_NOTHING)
        return _Real(terms, wanted, log_value, factors, integrands * factors[:, None])

    def rough_log_value(self, tilt: float) -> float:
        """On the first grid, which is good enough for bounds."""
        if tilt not in self._log_values:
            checkpoint()
            self._log_values[tilt] = self._real(self._grid, tilt).log_value
        return self._log_values[tilt]

    @cached_property
    def log_beyond(self) -> float:
        """The chance of what is left out above: a term past `most`, or L of them past `most`/L."""
        tables, base = self._tables, self._tables.base
        later = base.edges > self._top
        log_some = NOTHING
        if later.any():
            first = int(np.argmax(later))
            piece = tables.grid(floats([self._top, base.edges[first]]), base.log_below[0])
            log_p = log_sum(np.vstack([piece.log_masses[1:], base.log_masses[first + 1 :]]))
            log_hazards = np.minimum(log_hazard(log_p, log_complement(log_p)), _LOG_SURE_HAZARD)
            log_some = log_probability_of(log_sum(log_hazards + np.log(tables.copies)))[0]

        def cuts_of(grid: Grid) -> Floats:
            real, cuts = self._real(grid, 0.0, beyond=True), np.ones(len(grid.edges))
            share = math.exp(min(real.log_value - max(log_some, tables.window.right_floor), 0))
            cuts[real.wanted] += share * roughness_of(real.integrands) > _RESOLVED_INTEGRAND
            return cuts

        grid = tables.refined(self._grid, cuts_of)
        return float(np.logaddexp(log_some, self._real(grid, 0.0, beyond=True).log_value))

    def _cuts(
        self, tilts: Sequence[float], bandwidth: float, reals: list[_Real], grid: Grid
    ) -> Floats:
        """Into how many parts to cut each panel. `reals` gets the transform at each tilt."""
        reals[:] = [self._real(grid, tilt) for tilt in tilts]
        rough, turning = np.zeros(len(grid.edges), bool), np.zeros(len(grid.edges))
        for real in reals:
            relevant = _relevant(real)
            if not len(relevant):
                continue
            rough[real.wanted] |= roughness_of(real.integrands) > _RESOLVED_INTEGRAND
            shares = self._shares(grid, real.terms, relevant)
            rough |= (roughness_of(real.terms.densities) * shares * grid.care > RESOLVED).any(
                axis=1
            )
            felt = ((real.terms.densities @ WEIGHTS) * shares > _NEGLIGIBLE).any(axis=1)
            turning = np.maximum(turning, felt)
            # The L-th largest carries the others with it, and so turns the phase L times as fast.
            turning[relevant] = self._tables.summed
        widths = np.diff(grid.edges, prepend=grid.edges[0])
        cuts = bandwidth * turning * np.exp(grid.edges - self._log_unit) * widths / _RADIANS
        return floats(
            np.maximum(np.where(widths > 1, np.minimum(cuts, _CUTS_OF_WIDE), cuts), 1 + rough)
        )

    def _shares(self, grid: Grid, terms: Tilted, relevant: Integers) -> Floats:
        """By panel and kind: the most that Φ there is of any Φ that the transform rests on."""
        log_above, first_big = terms.log_above[:-1], self._choice(grid).first_big
        log_shares = log_above - log_above[relevant[-1]]
        if first_big > relevant[-1]:
            # Every outcome has a big term, however rare that is beside the small ones.
            log_shares[first_big:] = log_above[first_big:] - log_above[first_big]
        log_shares[: relevant[0]] = -np.inf
        has_mass = (log_above > NEXT_TO_NOTHING) & (grid.log_masses > NEXT_TO_NOTHING)
        return floats(np.exp(np.minimum(log_shares, 0)) * has_mass)

    def values(
        self, tilt: float, step: float, count: int, *, with_mass: bool
    ) -> tuple[Complexes, float, float]:
        """The transform at tilt + i·step·k, in some unit; and the logs of that and of the mass.

        The mass is worked out only `with_mass`, on the same grid, so that their errors cancel.
        """
        reals: list[_Real] = []
        tilts = [tilt, 0.0] if with_mass else [tilt]
        grid = self._tables.refined(self._grid, partial(self._cuts, tilts, step * count, reals))
        real, wanted = reals[0], _relevant(reals[0])
        if not len(wanted):
            return np.zeros(count, np.complex128), real.log_value, reals[-1].log_value
        nodes = Nodes(np.exp(grid.log_x - self._log_unit), grid.below, wanted)
        choice = self._choice(grid)
        others = choice.copies[1:].sum()
        # For each count above y, the first kind takes one product, and each other term three.
        work = ORDER * (len(wanted) * (1 + 3 * others) * choice.summed + grid.log_below.size)
        if work * count > _MOST_WORK:
            raise OutOfReachError("the terms need too fine a grid")
        at_once, found = int(min(_WORK_AT_ONCE / work, _VALUES_AT_ONCE / len(wanted))) + BLOCK, []
        for start in range(0, count, at_once):
            checkpoint()
            waves = Frequencies(start * step, step, min(at_once, count - start))
            parts, _ = count_above(real.terms, nodes, choice, waves)
            found.append(real.factors[wanted] @ parts[:, : waves.size])
        return np.concatenate(found), real.log_value, reals[-1].log_value


def _relevant(real: _Real) -> Integers:
    return np.compress(np.abs(real.integrands).max(axis=1) > _NEGLIGIBLE, real.wanted)
