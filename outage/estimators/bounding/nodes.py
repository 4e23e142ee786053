"""The nodes of a rounded tree.

A node sorts the draws of one random value into cells, and knows for each cell its exact probability
and a bound on the value. The bound errs towards outage: it is a lower one where `side` is 1, and an
upper one where it is −1. Cells come in order, from the one that favours outage most. Values are
logs, from −inf to inf with both ends in.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from outage.numerics import Floats, Integers, floats, log_complement, log_sum, quiet_log
from outage.terms import Continuous
from outage.terms.hazard import Hazard, log_hazard, log_probability_of

Flags = NDArray[np.bool_]
Binary = Callable[[Floats, Floats], Floats]

# A leaf's first edges reach a probability of 1e-28 towards outage, and of 1e-5 away from it.
_FIRST_LOG_HAZARDS = (-64.0, -32.0, -16.0, -8.0, -4.0, -3.0, -2.0, -1.0, -0.5, 0, 0.5, 1, 1.5, 2.5)
# The ends of the hazard tables.
_LOG_HAZARD_RANGE = (-2e4, 7.0)
_FIRST_CELLS = 20
# Edges here give each infinite value a cell of its own.
_FAR = 1e300
# A narrower cell holds one value, but for rounding.
_NARROWEST = 1e-11


class Node(ABC):
    children: Sequence["Node"] = ()
    bounds: Floats
    log_masses: Floats
    # Of the values that it last realised, if it cannot draw exactly within a cell.
    log_weights: Floats | None = None

    @abstractmethod
    def settle(self) -> None:
        """Compute the cells, from those of the children."""

    def pass_down(self, log_worths: Floats) -> list[Floats]:
        """From the mean bound on the payoff given each cell, the same for each child's cells."""
        return [log_worths] * len(self.children)

    def choose(self, cells: Integers, rng: Generator) -> tuple[Integers, list[Integers]]:
        """For draws in these cells: a note for `realise`, and the cells that the children take."""
        return cells, [cells] * len(self.children)

    @abstractmethod
    def realise(self, note: Integers, parts: list[Floats], rng: Generator) -> Floats:
        """The true values, from those of the children. The last axis runs over the draws."""


class Unknown(Node):
    """A value that can only be drawn, so its one cell has the worst bound."""

    def __init__(self, draw: Callable[[Generator, int], Floats], side: int) -> None:
        self._draw, self._side = draw, side

    def settle(self) -> None:
        self.bounds, self.log_masses = floats(-self._side * np.inf), floats(0.0)

    def realise(self, note: Integers, parts: list[Floats], rng: Generator) -> Floats:
        return self._draw(rng, len(note))


class Mapped(Node):
    """A monotone function of one node, in the same cells. `truth` is for one that only bounds."""

    def __init__(
        self,
        child: Node,
        function: Callable[[Floats], Floats],
        truth: Callable[[Floats, Generator], Floats] | None = None,
    ) -> None:
        self.children, self._function, self._truth = (child,), function, truth

    def settle(self) -> None:
        [child] = self.children
        self.bounds, self.log_masses = self._function(child.bounds), child.log_masses

    def realise(self, note: Integers, parts: list[Floats], rng: Generator) -> Floats:
        return self._truth(parts[0], rng) if self._truth else self._function(parts[0])


class Gridded(Node):
    """A node whose cells lie between `edges`. Any edges are valid; good ones give tight bounds."""

    edges: Floats | None = None
    # For each cell: the edge at which it starts, and the stretch over which it may be cut.
    _starts: Floats
    _lows: Floats
    _highs: Floats

    @property
    def divisible(self) -> Flags:
        least = _NARROWEST * (1 + np.minimum(abs(self._highs), _FAR))
        wide: Flags = self._highs > self._lows + least
        return wide

    def regrid(self, pieces: Integers) -> None:
        """Cut each cell into so many pieces. One with none joins the cell before it."""
        # Fence off a cell's empty start, or one rare outcome that comes there spoils its bound.
        fenced = (pieces > 0) & (2 * self._lows > self._starts + np.minimum(self._highs, _FAR))
        edges = [self._starts[pieces > 0], self._lows[fenced & (self._starts > -np.inf)]]
        for cut in range(1, pieces.max()):
            cells = pieces > cut
            low, high = self._lows[cells], self._highs[cells]
            edges.append(low + (high - low) * cut / pieces[cells])
        found = np.unique(np.concatenate(edges))
        self.edges = found[abs(found) < _FAR]


class Leaf(Gridded):
    """A continuous term. Its edges are log-hazards, in which a cell's mass has a closed form."""

    def __init__(self, term: Continuous, side: int) -> None:
        self.hazard, self._side = Hazard(term, mirrored=side < 0), side

    def settle(self) -> None:
        edges = self.edges = floats(_FIRST_LOG_HAZARDS) if self.edges is None else self.edges
        self._starts = np.append(-np.inf, edges)
        # The two open cells are cut outwards.
        self._lows = np.append(max(4 * edges[0], _LOG_HAZARD_RANGE[0]), edges)
        self._highs = np.append(edges, min(edges[-1] + 2, _LOG_HAZARD_RANGE[1]))
        log_widths = edges + log_complement(self._starts[:-1] - edges)
        self._log_ending = np.append(log_probability_of(log_widths), 0.0)
        self.log_masses = self._log_ending - np.exp(self._starts)
        self.bounds = np.append(-self._side * np.inf, self.hazard.inverse(edges))

    def realise(self, note: Integers, parts: list[Floats], rng: Generator) -> Floats:
        # A hazard has no memory: past the cell's start it is a unit exponential, cut at the end.
        log_p = self._log_ending[note] - rng.standard_exponential(len(note))
        log_extra = log_hazard(log_p, log_complement(log_p))
        return self.hazard.inverse(np.logaddexp(self._starts[note], log_extra))


class Rounded(Gridded):
    """A node with a finite list of outcomes. A cell's bound is the worst among its outcomes."""

    def __init__(self, children: Sequence[Node], side: int) -> None:
        self.children, self._side = children, side

    @abstractmethod
    def _outcomes(self) -> tuple[Floats, Floats]:
        """The bound and the log-probability of each."""

    @property
    def size(self) -> int:
        return len(self._cells)

    def settle(self) -> None:
        bounds, log_masses = self._outcomes()
        keys = self._side * bounds
        if self.edges is None:
            finite = np.unique(keys[np.isfinite(keys)])
            self.edges = finite[:: len(finite) // _FIRST_CELLS + 1]
        starts = np.concatenate(([-np.inf, -_FAR], self.edges, [_FAR]))
        slots = np.searchsorted(starts[1:], keys, "right")
        lows, highs, peaks = np.repeat([[np.inf], [-np.inf], [-np.inf]], len(starts), axis=1)
        np.minimum.at(lows, slots, keys)
        np.maximum.at(highs, slots, keys)
        np.maximum.at(peaks, slots, log_masses)
        used = peaks > -np.inf
        self._shares = np.exp(log_masses - peaks[slots])
        totals = np.bincount(slots, self._shares, len(starts))
        self._shares /= totals[slots]
        # NumPy sorts the shortest integers in linear time.
        self._cells = (np.cumsum(used) - 1).astype(np.min_scalar_type(len(starts)))[slots]
        self._starts, self._lows, self._highs = starts[used], lows[used], highs[used]
        self.bounds = self._side * self._lows
        self.log_masses = peaks[used] + quiet_log(floats(totals[used]))
        self._table: tuple[NDArray[Any], Floats, Integers] | None = None

    def _draw_outcomes(self, cells: Integers, rng: Generator) -> Integers:
        if self._table is None:
            order = np.argsort(self._cells, kind="stable")
            firsts = np.append(0, np.cumsum(np.bincount(self._cells)))
            self._table = order, np.append(0.0, np.cumsum(self._shares[order])), firsts
        order, reached, firsts = self._table
        first, after = firsts[cells], firsts[cells + 1]
        aim = reached[first] + rng.random(len(cells)) * (reached[after] - reached[first])
        outcomes: Integers = order[np.minimum(np.searchsorted(reached, aim, "right"), after) - 1]
        return outcomes


class Listed(Rounded):
    """A constant or a count."""

    def __init__(self, values: Floats, log_masses: Floats, side: int) -> None:
        super().__init__((), side)
        self._listed = values, log_masses

    def _outcomes(self) -> tuple[Floats, Floats]:
        return self._listed

    def realise(self, note: Integers, parts: list[Floats], rng: Generator) -> Floats:
        return self._listed[0][self._draw_outcomes(note, rng)]


class Pair(Rounded):
    """A monotone function of two independent values, which may be two draws of one node.

    With `apart`, the function only bounds, and the true values go up as rows.
    """

    def __init__(
        self, function: Binary, first: Node, second: Node, side: int, *, apart: bool = False
    ) -> None:
        super().__init__((first, second), side)
        self._function, self._apart = function, apart

    def _outcomes(self) -> tuple[Floats, Floats]:
        first, second = self.children
        bounds = self._function(first.bounds[:, None], second.bounds)
        return bounds.ravel(), (first.log_masses[:, None] + second.log_masses).ravel()

    def pass_down(self, log_worths: Floats) -> list[Floats]:
        first, second = self.children
        table = log_worths[self._cells].reshape(len(first.bounds), -1)
        return [log_sum((table + second.log_masses).T), log_sum(table + first.log_masses[:, None])]

    def choose(self, cells: Integers, rng: Generator) -> tuple[Integers, list[Integers]]:
        return cells, list(np.divmod(self._draw_outcomes(cells, rng), len(self.children[1].bounds)))

    def realise(self, note: Integers, parts: list[Floats], rng: Generator) -> Floats:
        return np.vstack(parts) if self._apart else self._function(*parts)


class Choice(Rounded):
    """One of its children."""

    def __init__(self, children: Sequence[Node], log_chances: Floats, side: int) -> None:
        super().__init__(children, side)
        self._log_chances = log_chances

    def _outcomes(self) -> tuple[Floats, Floats]:
        sizes = [len(child.bounds) for child in self.children]
        self._firsts = np.cumsum([0, *sizes[:-1]])
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        log_masses = np.concatenate([child.log_masses for child in self.children])
        bounds = np.concatenate([child.bounds for child in self.children])
        return bounds, log_masses + self._log_chances[self._owners]

    def pass_down(self, log_worths: Floats) -> list[Floats]:
        return np.split(log_worths[self._cells] + self._log_chances[self._owners], self._firsts[1:])

    def choose(self, cells: Integers, rng: Generator) -> tuple[Integers, list[Integers]]:
        outcomes = self._draw_outcomes(cells, rng)
        owners = self._owners[outcomes]
        return owners, [outcomes[owners == k] - first for k, first in enumerate(self._firsts)]

    def realise(self, note: Integers, parts: list[Floats], rng: Generator) -> Floats:
        values = np.empty(len(note))
        for owner, part in enumerate(parts):
            values[note == owner] = part
        return values
