"""The densities of several terms on one grid of Gauss-Legendre panels in log x."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from outage.convolution.curves import END, START, Curve
from outage.convolution.densities import Window, term_density
from outage.convolution.results import OutOfReachError
from outage.numerics import Floats, floats, log_sum
from outage.numerics.interrupts import checkpoint
from outage.terms import Continuous, Term

# Nodes in a panel: a whole number of vectors, and exact to degree 31.
ORDER = 16
_NODES, WEIGHTS = legendre.leggauss(ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, ORDER - 1)).T
# Values at the nodes, times these, give the integral up to each node, or down to it.
_UP_TO = _TO_SERIES @ legendre.legval(_NODES, legendre.legint(np.eye(ORDER), lbnd=-1))
DOWN_TO = np.ascontiguousarray(WEIGHTS[:, None] - _UP_TO)
# Stands for log 0, so that differences of logs are never undefined.
NOTHING = -1e18
# A log under this is NOTHING, with ordinary logs added to it.
NEXT_TO_NOTHING = NOTHING / 1000
# The last Legendre coefficients of a resolved density. Its integrals are far better than this.
RESOLVED = 1e-8
# All the tables of continuous terms together are this accurate, down to what a fit can reach.
_TABLES_ERROR, _FINEST_TABLE = 1e-8, 1e-11
# Panels times kinds: about 300 MB while a transform is worked out.
_MOST_CELLS = 300_000
# With few kinds, time runs out first: each real tilt then takes a tenth of a second.
_MOST_PANELS = 20_000
# Halvings from the widest panel down to rounding.
_MOST_ROUNDS = 60
# A density changes e^10-fold over a panel, so a product of this many stays within a float.
_FACTORS_IN_RANGE = 30


class Kind(NamedTuple):
    log_zero: float
    curve: Curve
    log_lost: Floats
    # Rows of mode and width, in log x.
    humps: Floats
    # Whether it is at its one hump for sure, and not there in some outcomes only.
    is_plain: bool


class Grid(NamedTuple):
    """By panel, kind and node. Panel 0 has no width, and holds the mass below the first edge."""

    edges: Floats
    log_x: Floats
    # Times half the panel's width.
    log_densities: Floats
    # log F at each panel's end, and F at each node in units of that.
    log_below: Floats
    below: Floats
    log_masses: Floats
    roughness: Floats
    # 1, or less for a panel under the floor of its tail.
    care: Floats


def roughness_of(values: Floats) -> Floats:
    last = np.abs(values.reshape(-1, ORDER) @ _TO_SERIES[:, -2:])
    return floats((last[:, 0] + last[:, 1]).reshape(values.shape[:-1]))


def _kind(term: Term, window: Window, tolerance: float) -> Kind:
    if isinstance(term, Continuous):
        density = term_density(term, window, tolerance)
        hump = floats([[density.mode, density.width]])
        return Kind(-np.inf, density.curve, density.log_lost, hump, is_plain=True)
    # Imported here, since a nested term may itself be the L largest of others.
    from outage.convolution.nested import outline

    found = outline(term, window)
    return Kind(found.log_zero, found.curve, found.log_lost, found.landmarks, is_plain=False)


class Tables:
    """Each kind of term, and a grid that resolves them all before any tilt."""

    def __init__(self, terms: Sequence[Term], summed: int, window: Window) -> None:
        common = Counter(terms).most_common()
        tolerance = max(_TABLES_ERROR / len(terms), _FINEST_TABLE)
        self.kinds = [_kind(term, window, tolerance) for term, _ in common]
        self.copies, self.summed = np.array([copies for _, copies in common]), summed
        self.window = window
        self.error = float(self.copies @ [kind.curve.error for kind in self.kinds])
        log_lost = floats([kind.log_lost for kind in self.kinds])
        self.log_lost = log_sum(log_lost + np.log(self.copies)[:, None])
        log_zeros = np.maximum([kind.log_zero for kind in self.kinds], NOTHING)
        self._log_halves = np.logaddexp(log_zeros, 0) - np.log(2)
        grid = self.refined(
            self.grid(self._first_edges(), log_zeros),
            lambda grid: floats(1 + (grid.roughness * grid.care > RESOLVED).any(axis=1)),
        )
        parts = -(-min(summed, len(terms) - summed) // _FACTORS_IN_RANGE)
        self.base = grid if parts <= 1 else self._cut(grid, np.full(len(grid.edges), parts))

    def _first_edges(self) -> Floats:
        """No panel is much wider than a piece that it overlaps, so that none hides a hump."""
        pieces = np.vstack([kind.curve.pieces for kind in self.kinds])
        starts, ends = pieces[:, START], pieces[:, END]
        edges, last = [starts.min()], ends.max()
        while edges[-1] < last:
            reach = np.maximum(starts, edges[-1]) + (ends - starts)
            edges.append(max(reach[ends > edges[-1]].min(), np.nextafter(edges[-1], np.inf)))
        return floats([*edges[:-1], last])

    def grid(self, edges: Floats, log_start: Floats) -> Grid:
        """`log_start` is each kind's log F at the first edge."""
        checkpoint()
        half = np.diff(edges, prepend=edges[0])[:, None] / 2
        log_x = edges[:, None] + half * (_NODES - 1)
        logs = np.stack([kind.curve.at(log_x) for kind in self.kinds], axis=1)
        logs[1:] += np.log(np.maximum(half[1:, None], 1e-300))
        logs[0] = NOTHING
        np.maximum(logs, NOTHING, out=logs)
        peaks = logs.max(axis=2)
        values = np.exp(logs - peaks[:, :, None])
        log_masses = peaks + np.log(values @ WEIGHTS)
        log_masses[0] = log_start
        log_below = np.logaddexp.accumulate(log_masses, axis=0)
        before = np.exp(np.vstack([log_below[:1], log_below[:-1]]) - log_below)
        within = (values.reshape(-1, ORDER) @ _UP_TO).reshape(values.shape)
        within[0] = 0.0
        below = before[:, :, None] + np.exp(peaks - log_below)[:, :, None] * within
        floors = np.where(log_below < self._log_halves, *self.window[:2])
        care = np.exp(np.minimum(log_masses - floors, 0))
        below = np.clip(below, 0, 1)
        return Grid(edges, log_x, logs, log_below, below, log_masses, roughness_of(values), care)

    def refined(self, grid: Grid, cuts_of: Callable[[Grid], Floats]) -> Grid:
        """Cuts each panel into as many parts as `cuts_of` asks, until it asks for no more."""
        for _ in range(_MOST_ROUNDS):
            cuts = np.maximum(np.ceil(cuts_of(grid)), 1)
            if cuts[1:].max() == 1:
                return grid
            grid = self._cut(grid, cuts)
        raise OutOfReachError("the terms need too fine a grid")

    def _cut(self, grid: Grid, cuts: Floats) -> Grid:
        ends = np.cumsum(np.append(0, cuts[1:]))
        if not ends[-1] <= min(_MOST_PANELS, _MOST_CELLS / len(self.kinds)):
            raise OutOfReachError("the terms need too fine a grid")
        return self.grid(np.interp(np.arange(ends[-1] + 1), ends, grid.edges), grid.log_below[0])
