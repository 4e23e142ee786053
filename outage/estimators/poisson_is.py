"""Importance sampling for sums of Poisson terms."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.random import Generator

from outage.convolution.results import OutOfReachError
from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.convolution import Convolution
from outage.estimators.requirements import left_tail
from outage.numerics import Floats, capped_exp, floats, largest_rows, log_sum, quiet_log
from outage.numerics.on_demand import optimize
from outage.problems import Model, Sum
from outage.terms import Poisson
from outage.terms.correlation import locations_and_stretches

# Above this, computing the second moment would cost more than the sampling.
_MOST_RATE = 1e4


def _all_poisson(model: Model) -> str | None:
    counts = isinstance(model, Sum) and all(isinstance(term, Poisson) for term in model.terms)
    return None if counts else "it needs every term to be poisson"


def _rates(model: Sum) -> Floats:
    return np.array([[cast(Poisson, term).rate] for term in model.terms])


def _steadiest_theta(rates: Floats, weights: Floats) -> float:
    """Weights are over the threshold. Chernoff's bound on the second moment, for any s > 0, is
    exp(s + Λθ + Σ λ·e^(−s·w)/θ − 2Λ), which is least at θ² = Σ λ·e^(−s·w)/Λ.
    """
    total = float(rates.sum())

    def theta_at(log_s: float) -> float:
        return math.sqrt((rates * np.exp(-math.exp(log_s) * weights)).sum() / total)

    best = optimize.minimize_scalar(
        lambda log_s: math.exp(log_s) + 2 * total * theta_at(log_s),
        bounds=(-20, math.log1p(2 * total)),
    )
    return theta_at(best.x)


def _log_second_moment(question: Question[Sum], theta: float) -> float | None:
    """It is e^(Λ(θ + 1/θ − 2)) times the same probability with every rate divided by θ."""
    rates = _rates(question.model)
    if rates.max() / theta > _MOST_RATE:
        return None
    terms = [
        replace(term, rate=term.rate / theta) for term in cast(list[Poisson], question.model.terms)
    ]
    try:
        log_p, error = Convolution().solve(
            Sum(terms), np.array([question.log_threshold]), -math.inf
        )
    except OutOfReachError:
        return None
    return float(log_p[0] + rates.sum() * (theta + 1 / theta - 2)) if error[0] < 0.01 else None


@dataclass(frozen=True)
class PoissonIs(Estimator[Sum]):
    """Scale every rate by one θ, so that a low sum is common.

    It applies to the left tail of weighted Poisson terms. Splitting paper, III-D, eqs. 4 and 5. The
    paper's θ puts the mean of the sum on the threshold. With unequal weights that leaves rare, huge
    likelihood ratios, so a whole sum takes the θ with the least bound on the second moment.
    """

    name = "poisson_is"
    applies_to = "The left tail of a sum of poisson terms"
    source = "Splitting paper, section III-D"
    requires = (left_tail, _all_poisson)

    def plan(self, question: Question[Sum], rng: Generator) -> Plan:
        model = question.model
        location, stretch = locations_and_stretches(model.terms)
        log_means = largest_rows(location + stretch * np.log(_rates(model)), model.summed)
        log_theta = (question.log_threshold - log_sum(log_means)[0]) / stretch.max()
        theta = papers_theta = math.exp(min(max(log_theta, -300), 0))
        terms = len(model.terms)
        log_second_moment = None
        if model.summed == terms and stretch.max() == 1:
            weights = capped_exp(location - question.log_threshold)
            theta = max(theta, _steadiest_theta(_rates(model), np.minimum(weights, 1e100)))
            log_second_moment = _log_second_moment(question, theta)
        details = {"theta": theta, "papers_theta": papers_theta}
        return Plan(
            self.name,
            20 + 30 * terms,
            block_for(terms),
            details=details,
            log_second_moment=log_second_moment,
        )

    @classmethod
    def sampler(cls, question: Question[Sum], plan: Plan) -> Sampler:
        model, theta = question.model, plan.details["theta"]
        rates, (location, stretch) = _rates(model), locations_and_stretches(model.terms)

        def sample(rng: Generator, size: int) -> Floats:
            counts = rng.poisson(theta * rates, (len(rates), size)).astype(np.float64)
            log_weight = (theta - 1) * rates.sum() - counts.sum(axis=0) * math.log(theta)
            log_terms = location + stretch * quiet_log(counts)
            return floats(log_weight + model.log_outcome(question.log_threshold, log_terms))

        return sample
