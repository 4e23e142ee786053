"""Importance sampling from within a bound whose probability is known exactly."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.bounding.building import COUNT_DEPTH
from outage.estimators.bounding.tree import Shape, Tree
from outage.estimators.requirements import of_terms
from outage.problems import Expectation, TermModel

# Rough nanoseconds: of drawing one term, and of a round of refinement for each outcome and node.
WORK_PER_TERM, _WORK_PER_OUTCOME, _WORK_PER_NODE = 400, 120, 250_000
# About 100 MB of tables, and half a second to make them.
_MOST_OUTCOMES = 3_000_000
_MOST_ROUNDS, _MOST_PLANNING_WORK = 40, 4e9
# With less than this share of the bound due to rounding, finer grids cannot help much.
_LEAST_LOSS = 0.1
# Nor can they once the tables are full and a round tightens the bound by less than this.
_LEAST_GAIN = 0.2
_PILOT_SIZE = 200
# Another shape is tried if the share of draws that hit stays under this.
_POOR_HIT_RATE = 0.05
_PIVOT_CHANCES = (1.0, 0.2, 0.02, 0.001)
# Coarser requests plan for this error too, so that a few hundred replications give an interval.
_COARSEST_TOLERANCE = 0.02
LOG_FLOOR = -0.9 * COUNT_DEPTH


class _Fit(NamedTuple):
    log_bound: float
    hit_rate: float
    shape: Shape
    edges: list[list[float]]


@dataclass(frozen=True)
class BoundingIs(Estimator[TermModel]):
    """Round every term towards outage, and draw only from where the rounded link is in outage.

    A nesting is a tree of monotone operations. With each node rounded to a grid, the probability B
    of the rounded outage is a finite sum, and that event contains the true one. The tree is drawn
    backwards given that event, and each term then within its cell. A replication is B if the true
    link is in outage too, and else 0. So the interval is binomial, and no way to fail is missed,
    however rare. An expectation takes a step function above g in place of the event.

    It applies to any nesting. It carries the enclosing event of the order-statistics paper (section
    III-A, eq. 7) over to trees, and uses nothing of `convolution`, so each can check the other.
    """

    name = "bounding_is"
    applies_to = "sum, diversity, sinr and expectation, with any terms, nested or not"
    source = "Sampling within a rounded bound; see docs/estimators.md"
    requires = (of_terms,)

    def plan(self, question: Question[TermModel], rng: Generator) -> Plan:
        model, fits = question.model, list[_Fit]()
        for side in _sides(model):
            for pivot_chance in _PIVOT_CHANCES:
                tree = Tree(question, shape := Shape(side, pivot_chance))
                fits.append(fitted(tree, shape, question, rng))
                if not tree.has_pivot or fits[-1].hit_rate > _POOR_HIT_RATE:
                    break
            if fits[-1].hit_rate > _POOR_HIT_RATE:
                break
        best, terms = min(fits), model.draw_cost.values
        log_bound = max(best.log_bound, 2 * LOG_FLOOR)
        return Plan(
            self.name,
            work=WORK_PER_TERM * (1 + terms),
            block=block_for(4 * terms),
            log_exception=log_bound,
            data={"shape": list(best.shape), "edges": best.edges},
            details={"log10_bound": log_bound / math.log(10)},
            numerical_error=terms * tree.error_of_a_leaf + 1e-9,
            log_ceiling=log_bound if model.log_ceiling < math.inf else None,
            binomial=model.has_thresholds,
            log_floor=LOG_FLOOR,
        )

    @classmethod
    def sampler(cls, question: Question[TermModel], plan: Plan) -> Sampler:
        return Tree(question, Shape(*plan.data["shape"]), plan.data["edges"]).draw


def _sides(model: TermModel) -> list[int]:
    """The ways to round the whole. A table that rises and falls may suit either."""
    if not isinstance(model, Expectation):
        return [model.direction]
    return [-model.function.direction] if model.function.direction else [1, -1]


def fitted(tree: Tree, shape: Shape, question: Question[TermModel], rng: Generator) -> _Fit:
    """Refine the grids for as long as that costs less than the sampling that it may save."""
    terms = question.model.draw_cost.values
    work_per_miss = WORK_PER_TERM * terms / min(question.tolerance, _COARSEST_TOLERANCE) ** 2
    best, spent, loss = _Fit(tree.log_bound, 0.0, shape, tree.edges), 0.0, math.inf
    for _ in range(_MOST_ROUNDS):
        if tree.log_bound == -math.inf or loss < _LEAST_LOSS or spent > _MOST_PLANNING_WORK:
            break
        # Outcomes go with the square of the cells, and a round adds some even at a growth of 0.6.
        growth, before = 0.6 * math.sqrt(_MOST_OUTCOMES / (tree.outcome_count + 1)), tree.log_bound
        loss = tree.refine(min(growth, 1.0))
        # Capped, as the rare draw beyond every bound of an unbounded function can be huge.
        ratios = np.exp(np.minimum(tree.draw(rng, _PILOT_SIZE) - max(tree.log_bound, -1e300), 0))
        hit_rate = float(ratios.mean())
        # Under an unbounded function a lower bound need not be a better one: the last is kept.
        if tree.log_bound <= best.log_bound or question.model.log_ceiling == math.inf:
            best = _Fit(tree.log_bound, hit_rate, shape, tree.edges)
        work = _WORK_PER_OUTCOME * tree.outcome_count + _WORK_PER_NODE * tree.node_count
        spent += work
        is_full = growth < 1 and abs(before - tree.log_bound) < _LEAST_GAIN
        if is_full or (hit_rate and work_per_miss * (1 - hit_rate) < 2 * work * hit_rate):
            break
    return best
