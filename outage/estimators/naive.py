"""Plain Monte Carlo."""

import math
from dataclasses import dataclass
from functools import partial

from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.problems import Model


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
        cost, log_ceiling = model.draw_cost, model.log_ceiling
        log_bound = log_ceiling if math.isfinite(log_ceiling) else None
        return Plan(
            self.name,
            cost.nanoseconds,
            block_for(cost.values),
            log_ceiling=log_bound,
            binomial=model.has_thresholds,
            log_exception=None if model.has_thresholds else log_bound,
            log_second_moment=math.inf if model.has_infinite_variance else None,
        )

    @classmethod
    def sampler(cls, question: Question[Model], plan: Plan) -> Sampler:
        return partial(question.model.draw_outcomes, question.log_threshold)
