"""Plain Monte Carlo."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.functions import StopLoss
from outage.numerics import Floats
from outage.problems import CdmaUplink, Expectation, Model, log_ceiling, tail_index
from outage.problems.cdma.mobiles import interference_limit, simulate
from outage.problems.outcomes import log_outcome, sample_terms


@dataclass(frozen=True)
class Naive(Estimator[Model]):
    """Draw the problem as it is and count the outages.

    It fits every problem and assumes nothing, but needs about 10,000/p replications for 1%.
    """

    name = "naive"
    applies_to = "Every problem; practical for probabilities above about 1e-4"
    source = "Plain Monte Carlo"

    def plan(self, question: Question[Model], rng: Generator) -> Plan:
        model = question.model
        if isinstance(model, CdmaUplink):
            work, block = (
                50 * (sum(model.loads) + len(model.loads)),
                block_for(4 * len(model.loads)),
            )
        else:
            work, block = 20 + 20 * len(model.terms), block_for(len(model.terms))
        bounded = math.isfinite(log_ceiling(model))
        return Plan(
            self.name,
            work,
            block,
            log_ceiling=log_ceiling(model) if bounded else None,
            binomial=not isinstance(model, Expectation),
            log_exception=log_ceiling(model)
            if bounded and isinstance(model, Expectation)
            else None,
            log_second_moment=math.inf if _has_infinite_variance(model) else None,
        )

    @classmethod
    def sampler(cls, question: Question[Model], plan: Plan) -> Sampler:
        model, log_threshold = question.model, question.log_threshold
        if isinstance(model, CdmaUplink):
            return partial(_count_uplink_outages, model, interference_limit(log_threshold))
        return lambda rng, size: log_outcome(model, log_threshold, sample_terms(model, rng, size))


def _has_infinite_variance(model: Model) -> bool:
    if not isinstance(model, Expectation) or not isinstance(model.function, StopLoss):
        return False
    return any(tail_index(term) <= 2 for term in model.terms)


def _count_uplink_outages(model: CdmaUplink, limit: float, rng: Generator, size: int) -> Floats:
    loads = np.broadcast_to(model.loads, (size, len(model.loads)))
    return np.where(simulate(model, loads, rng).interference > limit, 0.0, -np.inf)
