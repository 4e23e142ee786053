"""A nesting that holds correlated receivers, as the rounded tree of `bounding_is` with weights."""

from collections.abc import Callable

from outage.estimators.base import Question
from outage.estimators.bounding.building import Builder
from outage.estimators.bounding.nodes import Mapped, Node
from outage.estimators.bounding.tree import Shape, Tree
from outage.estimators.fading_is.ladder import Ladder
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


def weighted_tree(
    question: Question[TermModel],
    ladder_of: Callable[[CorrelatedBranches], Ladder],
    edges: list[list[float]] | None = None,
) -> Tree:
    shape = Shape(side_of(question.model), _PIVOT_CHANCE)
    return Tree(question, shape, edges, _Builder(ladder_of))
