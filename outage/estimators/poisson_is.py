"""Importance sampling for sums of Poisson terms."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.random import Generator

from outage.distributions import Poisson
from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.requirements import left_tail
from outage.numerics import Floats, floats, log_sum, quiet_log
from outage.outcomes import largest_rows, locations_and_stretches, log_outcome
from outage.problems import Model, Sum


def _all_poisson(model: Model) -> str | None:
    counts = isinstance(model, Sum) and all(isinstance(term, Poisson) for term in model.terms)
    return None if counts else "it needs every term to be poisson"


def _rates(model: Sum) -> Floats:
    return np.array([[cast(Poisson, term).rate] for term in model.terms])


@dataclass(frozen=True)
class PoissonIs(Estimator[Sum]):
    """Scale every rate by one θ, chosen so that the mean of the sum is the threshold.

    It applies to the left tail of weighted Poisson terms. Splitting paper, III-D, eqs. 4 and 5.
    """

    name = "poisson_is"
    applies_to = "The left tail of a sum of poisson terms"
    source = "Splitting paper, section III-D"
    requires = (left_tail, _all_poisson)

    def plan(self, question: Question[Sum], rng: Generator) -> Plan:
        model = question.model
        location, stretch = locations_and_stretches(model)
        log_means = largest_rows(location + stretch * np.log(_rates(model)), model.summed)
        log_theta = (question.log_threshold - log_sum(log_means)[0]) / stretch.max()
        theta = math.exp(min(max(log_theta, -300), 0))
        terms = len(model.terms)
        return Plan(self.name, 20 + 30 * terms, block_for(terms), details={"theta": theta})

    @classmethod
    def sampler(cls, question: Question[Sum], plan: Plan) -> Sampler:
        model, theta = question.model, plan.details["theta"]
        rates, (location, stretch) = _rates(model), locations_and_stretches(model)

        def sample(rng: Generator, size: int) -> Floats:
            counts = rng.poisson(theta * rates, (len(rates), size)).astype(np.float64)
            log_weight = (theta - 1) * rates.sum() - counts.sum(axis=0) * math.log(theta)
            log_terms = location + stretch * quiet_log(counts)
            return floats(log_weight + log_outcome(model, question.log_threshold, log_terms))

        return sample
