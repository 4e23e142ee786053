"""A problem's rounded tree: its bound on the answer, draws from within it, and finer grids."""

import math
from collections import defaultdict
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Question
from outage.estimators.bounding.building import Builder
from outage.estimators.bounding.nodes import Choice, Gridded, Leaf, Node, Rounded
from outage.numerics import Floats, Integers, floats, log_sum
from outage.numerics.interrupts import checkpoint
from outage.problems import Expectation, TermModel
from outage.problems.expectation import log_gain
from outage.problems.of_terms import as_outcomes

# Rounding in several nodes at once may lose what none loses alone, so a cell is also cut for
# holding many of the draws. At this weight, a node that hardly matters gets a third of the cells.
_CROWDING = 0.1
_MOST_PIECES = 4
# Two cells join if that loses under this share of what would have one cut, so the two never cycle.
_JOINING = 0.1
# An unbounded function is taken, in the cell without a bound, this far past the last one that has.
_LOG_BEYOND = math.log(10)


class Shape(NamedTuple):
    """The choices that make one of a problem's trees. Each is valid; they differ in tightness."""

    # 1 to round the whole down, and −1 to round it up.
    side: int
    pivot_chance: float


class Tree:
    def __init__(
        self,
        question: Question[TermModel],
        shape: Shape,
        edges: list[list[float]] | None = None,
        builder: Builder | None = None,
    ) -> None:
        self._model, self._level, self._side = question.model, question.log_threshold, shape.side
        builder = builder or Builder(shape.pivot_chance)
        self._root = builder.node(self._model.whole, shape.side)
        self.has_pivot = builder.has_pivot
        self._nodes = _children_first(self._root)
        self._gridded = [node for node in self._nodes if isinstance(node, Gridded)]
        if edges is not None:
            for node, stored in zip(self._gridded, edges, strict=True):
                node.edges = np.array(stored, dtype=np.float64)
        self._settle()

    @property
    def edges(self) -> list[list[float]]:
        return [[] if node.edges is None else node.edges.tolist() for node in self._gridded]

    @property
    def node_count(self) -> int:
        return len(self._nodes)

    @property
    def outcome_count(self) -> int:
        return sum(node.size for node in self._nodes if isinstance(node, Rounded))

    @property
    def error_of_a_leaf(self) -> float:
        return max((n.hazard.error for n in self._nodes if isinstance(n, Leaf)), default=0.0)

    def _settle(self) -> None:
        for node in self._nodes:
            checkpoint()
            node.settle()
        self._log_steps = self._log_payoff_bounds(self._root.bounds)
        self.log_bound = float(log_sum(self._root.log_masses + self._log_steps)[0])

    def _log_payoff(self, log_values: Floats) -> Floats:
        if isinstance(self._model, Expectation):
            return self._model.log_payoff(self._level, log_values)
        return as_outcomes(self._side * log_values <= self._side * self._level + self._model.tie)

    def _log_payoff_bounds(self, bounds: Floats) -> Floats:
        """The most that a draw can pay in each of the root's cells."""
        if not isinstance(self._model, Expectation):
            return self._log_payoff(bounds)
        corners = np.array(self._model.function.log_corners()) - log_gain(self._level)
        if self._model.log_ceiling == math.inf:
            finite = np.append(bounds[np.isfinite(bounds)], corners)
            return self._log_payoff(np.minimum(bounds, max(finite, default=0.0) + _LOG_BEYOND))
        # A table may rise and fall, but only turns at its corners.
        keys = np.sort(self._side * np.append(bounds, corners))
        most_from = np.maximum.accumulate(self._log_payoff(self._side * keys)[::-1])[::-1]
        return floats(most_from[np.searchsorted(keys, self._side * bounds)])

    def draw(self, rng: Generator, size: int) -> Floats:
        """The logs of replications. Cells are chosen from the root down, and values go back up."""
        if self.log_bound == -math.inf:
            return np.full(size, -np.inf)
        shares = np.exp(self._root.log_masses + self._log_steps - self.log_bound)
        top = rng.choice(len(shares), size, p=shares / shares.sum())
        # All that is asked of a shared node is drawn at once, and each asker gets its slice.
        # A request is a row of cells, and a row of the replications that they are for.
        asked: defaultdict[Node, list[Integers]] = defaultdict(list)
        asked[self._root].append(np.array([top, np.arange(size)]))
        chosen: dict[Node, tuple[Integers, Integers, list[slice]]] = {}
        for node in reversed(self._nodes):
            checkpoint()
            cells, owners = np.hstack(asked.pop(node))
            note, wanted = node.choose(cells, rng)
            chosen[node] = note, owners, []
            for index, (child, theirs) in enumerate(zip(node.children, wanted, strict=True)):
                start = sum(request.shape[1] for request in asked[child])
                chosen[node][2].append(slice(start, start + len(theirs)))
                passed = owners[note == index] if isinstance(node, Choice) else owners
                asked[child].append(np.array([theirs, passed]))
        log_weights, values = self.log_bound - self._log_steps[top], dict[Node, Floats]()
        for node in self._nodes:
            note, owners, slices = chosen.pop(node)
            parts = [values[c][..., own] for c, own in zip(node.children, slices, strict=True)]
            values[node] = node.realise(note, parts, rng)
            if node.log_weights is not None:
                np.add.at(log_weights, owners, node.log_weights)
        return floats(log_weights + self._log_payoff(values[self._root]))

    def refine(self, growth: float) -> float:
        """Cut the cells whose rounding adds most to the bound, and join those that add nothing.

        A `growth` of 1 adds about half as many cells again. Returns the share of the bound that
        rounding was estimated to make before.
        """
        if not self._gridded:
            return 0.0
        log_worths = self._log_worths()
        losses = [_losses(node, log_worths[node] - self.log_bound) for node in self._gridded]
        # A cell cut in n loses 1/n as much, so the best n goes with the root of its loss.
        roots = [np.sqrt(own) for own, _ in losses]
        unit = sum(map(np.sum, roots)) / sum(map(len, roots)) / growth
        if not unit:
            return 0.0
        for node, root, (_, on_joining) in zip(self._gridded, roots, losses, strict=True):
            pieces = np.clip(np.ceil(root / unit), 1, _MOST_PIECES).astype(np.int64)
            idle = (on_joining < _JOINING * unit**2) & (pieces == 1)
            # Only every other cell may go, as each loss assumes that the cell before stays.
            pieces[2:-1:2][idle[2:-1:2]] = 0
            node.regrid(pieces)
        self._settle()
        return float(sum(own.sum() for own, _ in losses))

    def _log_worths(self) -> dict[Node, Floats]:
        """For each cell, the bound's rate of change with the cell's probability."""
        found = {self._root: self._log_steps}
        for node in reversed(self._nodes):
            checkpoint()
            for child, more in zip(node.children, node.pass_down(found[node]), strict=True):
                found[child] = np.logaddexp(found.get(child, -np.inf), more)
        return found


def _losses(node: Gridded, log_worths: Floats) -> tuple[Floats, Floats]:
    """The shares of the bound that each cell's rounding adds, and that joining it would add."""
    as_if_before, held, as_if_after = (
        np.exp(np.minimum(node.log_masses + shifted, 100.0))
        for shifted in (np.roll(log_worths, 1), log_worths, np.append(log_worths[1:], -np.inf))
    )
    crowding = _CROWDING * held**2 / max(held.sum(), 1.0)
    own = np.where(node.divisible, np.maximum(held - as_if_after, 0) + crowding, 0.0)
    return own, as_if_before - held + crowding + crowding[np.arange(len(held)) - 1]


def _children_first(root: Node) -> list[Node]:
    graph, waiting = {}, [root]
    while waiting:
        if (node := waiting.pop()) not in graph:
            graph[node] = node.children
            waiting += node.children
    return list(TopologicalSorter(graph).static_order())
