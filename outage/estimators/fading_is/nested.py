"""A nesting that holds correlated receivers, as the rounded tree of `bounding_is` with weights."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Question
from outage.estimators.bounding.building import Builder
from outage.estimators.bounding.nodes import Choice, Gridded, Mapped, Node
from outage.estimators.bounding.tree import Tree, _children_first
from outage.estimators.fading_is.ladder import Ladder
from outage.numerics import Floats, Integers, floats
from outage.numerics.interrupts import checkpoint
from outage.problems import Expectation, Model, Sinr, Sum, TermModel
from outage.problems.correlated_diversity import CorrelatedDiversity
from outage.terms import Continuous, Term
from outage.terms.correlated_gains import CorrelatedBranches
from outage.terms.decorrelating import receiver_of
from outage.terms.operations import Operation
from outage.terms.shadowed_law import Shadowed

# Of the upper bounds on a sum of the largest, the one that needs no search.
_PIVOT_CHANCE = 1.0


def side_of(model: TermModel) -> int:
    """1 if a low value of the whole is what counts, and −1 if a high one is."""
    return (-model.function.direction or 1) if isinstance(model, Expectation) else model.direction


def fading_receivers(model: Model) -> list[CorrelatedBranches]:
    """The correlated receivers whose fades do the harm."""
    if isinstance(model, CorrelatedDiversity):
        return [model.receiver]
    if isinstance(model, Sum | Sinr | Expectation):
        return _receivers_in(model.whole, side_of(model))
    return []


def _receivers_in(term: Term, side: int) -> list[CorrelatedBranches]:
    if isinstance(term, Continuous) and isinstance(term.law, Shadowed):
        term = Continuous(term.law.fading)
    if receiver := receiver_of(term):
        return [receiver] if side > 0 else []
    ways = term.directions if isinstance(term, Operation) else [1] * len(term.parts)
    pairs = zip(term.parts, ways, strict=True)
    return [receiver for part, way in pairs for receiver in _receivers_in(part, side * way)]


class _Builder(Builder):
    def __init__(self, ladder_of: Callable[[CorrelatedBranches], Ladder]) -> None:
        super().__init__(_PIVOT_CHANCE)
        self._ladder_of = ladder_of

    def _build(self, term: Term, side: int) -> Node:
        # Where a receiver's peaks do the harm, and not its fades, it has no ladder.
        if side < 0 or (receiver := receiver_of(term)) is None:
            return super()._build(term, side)
        top = float(receiver.log_scattered.max())
        ladder = self._ladder_of(receiver.with_branches_shifted(-top))
        return Mapped(ladder, lambda y: term.location + term.stretch * (y + top))


class WeightedTree(Tree):
    def __init__(
        self,
        question: Question[TermModel],
        ladder_of: Callable[[CorrelatedBranches], Ladder],
        edges: list[list[float]] | None = None,
    ) -> None:
        self._model, self._level = question.model, question.log_threshold
        self._side = side_of(self._model)
        self._root = _Builder(ladder_of).node(self._model.whole, self._side)
        self._nodes = _children_first(self._root)
        self._gridded = [node for node in self._nodes if isinstance(node, Gridded)]
        if edges is not None:
            for node, stored in zip(self._gridded, edges, strict=True):
                node.edges = np.array(stored, dtype=np.float64)
        self._settle()

    def refine(self, growth: float) -> float:
        return super().refine(growth) if self._gridded else 0.0

    def draw(self, rng: Generator, size: int) -> Floats:
        """As a `Tree` draws, but each value knows its replication, which takes on its weight."""
        if self.log_bound == -np.inf:
            return np.full(size, -np.inf)
        shares = np.exp(self._root.log_masses + self._log_steps - self.log_bound)
        top = rng.choice(len(shares), size, p=shares / shares.sum())
        # Each request has a row of cells, and a row of the replications that they are for.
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
            if isinstance(node, Ladder):
                np.add.at(log_weights, owners, node.log_weights)
        return floats(log_weights + self._log_payoff(values[self._root]))
