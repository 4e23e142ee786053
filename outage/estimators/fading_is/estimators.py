"""Two samplers of the gains. They have no table, so they check each other and the exact laws."""

import math
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

from numpy.random import Generator

from outage.estimators.base import AnyEstimator, Estimator, Plan, Question, Sampler, block_for
from outage.estimators.bounding.estimator import LOG_FLOOR, WORK_PER_TERM, fitted
from outage.estimators.bounding.tree import Shape
from outage.estimators.fading_is.ladder import Ladder, Rung, extended
from outage.estimators.fading_is.methods import ByDiscs, ByRays, GainMethod
from outage.estimators.fading_is.nested import fading_receivers, side_of, weighted_tree
from outage.estimators.fading_is.tilt import LOG_REACH
from outage.problems import Model, TermModel
from outage.problems.correlated_diversity import CorrelatedDiversity
from outage.terms.correlated_gains import CorrelatedBranches

_ROUNDING = 1e-9
# The log-probabilities to which ladders reach, in turn. Under its last rung a receiver counts as
# 0, so a ladder is long enough once it ends this margin under the answer.
_LOG_DEPTHS, _LOG_MARGIN = (-12.0, -24.0, -36.0, -60.0, -100.0), 2.0


def correlated_fading(model: Model) -> str | None:
    if fading_receivers(model):
        return None
    return "it needs a diversity with a fading_correlation, as the problem or as a wanted signal"


class _OfGains(Estimator[TermModel]):
    applies_to = "A diversity with a fading_correlation, as the problem or as a wanted signal in it"
    requires = (correlated_fading,)
    method: ClassVar[GainMethod]

    def plan(self, question: Question[TermModel], rng: Generator) -> Plan:
        if not isinstance(question.model, CorrelatedDiversity):
            return self._plan_nested(question, rng)
        receiver, level = question.model.receiver, question.log_threshold
        return Plan(
            self.name,
            work=self.method.work(receiver),
            block=block_for(16 * len(receiver.branches)),
            data=self.method.settings(receiver, level, rng),
            details={"rank": len(receiver.gains.centre)},
            numerical_error=_ROUNDING,
            # Out of reach, the floor is above every probability.
            log_floor=None if receiver.log_scattered.max() - level < LOG_REACH else 1.0,
        )

    def _plan_nested(self, question: Question[TermModel], rng: Generator) -> Plan:
        rungs: dict[CorrelatedBranches, list[Rung]] = {}
        for log_depth in _LOG_DEPTHS:

            @cache
            def ladder_of(receiver: CorrelatedBranches, depth: float = log_depth) -> Ladder:
                known = rungs.get(receiver, [])
                rungs[receiver] = extended(known, receiver, self.method, depth, rng)
                return Ladder(receiver, self.method, rungs[receiver])

            tree = weighted_tree(question, ladder_of)
            fit = fitted(tree, Shape(side_of(question.model), 1.0), question, rng)
            if fit.log_bound > log_depth + _LOG_MARGIN:
                break
        terms, log_bound = question.model.draw_cost.values, max(fit.log_bound, 2 * LOG_FLOOR)
        work = sum(map(self.method.work, fading_receivers(question.model)))
        return Plan(
            self.name,
            work=work + WORK_PER_TERM * (1 + terms),
            block=block_for(8 * terms),
            log_exception=log_bound,
            data={"ladders": [list(map(list, own)) for own in rungs.values()], "edges": fit.edges},
            numerical_error=terms * tree.error_of_a_leaf + _ROUNDING,
            log_floor=LOG_FLOOR,
            log_second_moment=math.inf if question.model.has_infinite_variance else None,
        )

    @classmethod
    def sampler(cls, question: Question[TermModel], plan: Plan) -> Sampler:
        if isinstance(question.model, CorrelatedDiversity):
            draw = cls.method.sampler(question.model.receiver, question.log_threshold, plan.data)
            return lambda rng, size: draw(rng, size).log_weights
        # A tree meets its receivers in the same order every time.
        stored = iter(plan.data["ladders"])

        @cache
        def ladder_of(receiver: CorrelatedBranches) -> Ladder:
            return Ladder(receiver, cls.method, [Rung(*rung) for rung in next(stored)])

        return weighted_tree(question, ladder_of, plan.data["edges"]).draw


@dataclass(frozen=True)
class FadingSequential(_OfGains):
    """Draw each complex gain in turn, within the disc that the threshold still allows.

    Given the gains before it, a gain is complex normal, and a replication is the product of the
    likelihood ratios. This is the GHK simulator, with discs for intervals. Each draw also leans to
    where the gains after it can be small, which keeps the weights even when those follow from the
    first few, as in a nearly singular matrix. It takes any matrix and any combiner.
    """

    name = "fading_sequential"
    source = "The GHK simulator on discs, with a look ahead; see docs/correlated-fading.md"
    method = ByDiscs()


@dataclass(frozen=True)
class FadingRadial(_OfGains):
    """Draw a direction of the gains, and integrate over their length.

    The root of every combiner's SNR is a norm of the gains, so the outage region is convex, and a
    ray from inside leaves it once. The directions are stretched to the region's shape. For Rayleigh
    branches the integral along a ray is an incomplete gamma function; a direct path adds a factor,
    which is sampled. It takes any matrix and any combiner.
    """

    name = "fading_radial"
    source = "Directional simulation, stretched to the outages; see docs/correlated-fading.md"
    method = ByRays()


def in_order_of_promise(model: Model) -> tuple[AnyEstimator, AnyEstimator]:
    """Selection bounds each gain by a disc of its own. A sum leaves a rounder region."""
    if any(receiver.summed == 1 for receiver in fading_receivers(model)):
        return FadingSequential(), FadingRadial()
    return FadingRadial(), FadingSequential()
