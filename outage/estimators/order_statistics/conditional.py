"""Conditional Monte Carlo: draw a direction, and integrate along it in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.order_statistics.directions import (
    GammaDirections,
    LognormalDirections,
    gamma_shapes,
)
from outage.estimators.requirements import independent, left_tail
from outage.numerics import Floats, log_sum
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import qmc
from outage.problems import Model, Sum
from outage.terms.correlation import is_lognormal
from outage.terms.hazard import LOG_FLOOR

_MOST_POINTS = 2**24
_SOBOL_BITS = 40


def _gamma_or_lognormal(model: Model) -> str | None:
    if isinstance(model, Sum) and (gamma_shapes(model) or all(map(is_lognormal, model.terms))):
        return None
    return (
        "it needs lognormal terms, or generalized gamma terms (gamma, weibull, nakagami, rayleigh) "
        "that share one p"
    )


def _directions(question: Question[Sum], **tuning: float) -> GammaDirections | LognormalDirections:
    if gamma_shapes(question.model):
        return GammaDirections(question)
    return LognormalDirections(question, **tuning)


@dataclass(frozen=True)
class ConditionalMc(Estimator[Sum]):
    """Split the terms into a direction and a size, and integrate the size in closed form.

    It applies to the left tail of the largest of generalized gamma terms with one p (eq. 46 of the
    order-statistics paper), or of lognormal terms (eq. 64). The result is smooth in the direction,
    so scrambled Sobol points converge faster than random ones (section V-D). One replication is
    then one whole scramble, as the points within one are not independent.
    """

    quasi_random: bool = False
    points: int = 1024

    name = "conditional_mc"
    applies_to = (
        "diversity, or the left tail of a sum, with independent lognormal terms, or generalized "
        "gamma terms that share one p"
    )
    source = "Order-statistics paper, sections IV and V-D"
    requires = (left_tail, independent, _gamma_or_lognormal)

    def __post_init__(self) -> None:
        if not 2 <= self.points <= _MOST_POINTS or self.points.bit_count() != 1:
            raise ValueError(f"points must be a power of 2, such as 1024, up to {_MOST_POINTS}")

    def plan(self, question: Question[Sum], rng: Generator) -> Plan:
        directions, terms = _directions(question), len(question.model.terms)
        work = 100 + directions.work_per_term * terms
        return Plan(
            self.name,
            work=work * self.points + 1e5 * terms if self.quasi_random else work,
            block=1 if self.quasi_random else block_for(4 * terms),
            draws=self.points if self.quasi_random else 1,
            data=directions.tuned(rng),
            details={"points": self.points} if self.quasi_random else {},
            numerical_error=directions.error,
            log_floor=LOG_FLOOR,
        )

    @classmethod
    def sampler(cls, question: Question[Sum], plan: Plan) -> Sampler:
        directions, terms = _directions(question, **plan.data), len(question.model.terms)
        if "points" not in plan.details:
            return lambda rng, size: directions.log_values(directions.draw(rng, size))
        points = plan.details["points"]
        piece = min(points, 1 << block_for(4 * terms).bit_length() - 1)

        def one_scramble(rng: Generator) -> float:
            sobol, log_total = qmc.Sobol(terms, bits=_SOBOL_BITS, rng=rng), -math.inf
            for _ in range(points // piece):
                checkpoint()
                uniforms = sobol.random(piece).T + 0.5 ** (_SOBOL_BITS + 1)
                log_values = directions.log_values(directions.invert(uniforms))
                log_total = np.logaddexp(log_total, log_sum(log_values)[0])
            return log_total - math.log(points)

        def sample(rng: Generator, size: int) -> Floats:
            return np.array([one_scramble(rng) for _ in range(size)])

        return sample
