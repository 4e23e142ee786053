"""The universal importance sampling estimator."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.requirements import flat, independent, left_tail
from outage.numerics import Floats
from outage.problems import Sum
from outage.terms import Continuous, Term
from outage.terms.hazard import LOG_FLOOR, Hazard


def _below(term: Term, log_limit: float) -> Sampler:
    """Draws the log of the term, given that it is at most the limit."""
    log_mass = term.log_at_most(log_limit)[0]
    if isinstance(term, Continuous):
        hazard = Hazard(term)
        return lambda rng, size: hazard.quantile(log_mass - rng.standard_exponential(size))
    # Outside this window lies less than e^(−100) of the mass.
    reach = 15 * math.sqrt(term.rate) + 100
    last = min(term.count_at_most(log_limit)[0], math.ceil(term.rate + reach))
    counts = np.arange(max(math.floor(min(last, term.rate) - reach), 0), last + 1)
    log_cdf, log_values = term.log_count_tails(counts)[0], term.log_value(counts)
    return lambda rng, size: log_values[
        np.searchsorted(log_cdf, log_cdf[-1] - rng.standard_exponential(size))
    ]


@dataclass(frozen=True)
class UniversalIs(Estimator[Sum]):
    """Draw every term below the threshold, as outage requires, and count the outages.

    It applies to the left tail of a sum of the largest terms, of any family, equal or not.
    Order-statistics paper, section III-A, eqs. 7, 9 and 10.
    """

    name = "universal_is"
    applies_to = "diversity, or the left tail of a sum, with independent terms of any family"
    source = "Order-statistics paper, section III-A"
    requires = (left_tail, independent, flat)

    def plan(self, question: Question[Sum], rng: Generator) -> Plan:
        terms = question.model.terms
        kinds = Counter(terms).items()
        log_box = float(sum(n * term.log_at_most(question.log_threshold)[0] for term, n in kinds))
        return Plan(
            self.name,
            work=20 + 30 * len(terms),
            block=block_for(len(terms)),
            details={"log10_enclosing_probability": max(log_box, LOG_FLOOR) / math.log(10)},
            numerical_error=sum(Hazard(t).error for t in terms if isinstance(t, Continuous))
            + 1e-11,
            log_ceiling=max(log_box, 2 * LOG_FLOOR),
            binomial=True,
            log_floor=LOG_FLOOR,
        )

    @classmethod
    def sampler(cls, question: Question[Sum], plan: Plan) -> Sampler:
        model, log_threshold = question.model, question.log_threshold
        draw = {term: _below(term, log_threshold) for term in set(model.terms)}

        def sample(rng: Generator, size: int) -> Floats:
            log_terms = np.array([draw[term](rng, size) for term in model.terms])
            return model.log_outcome(log_threshold, log_terms) + (plan.log_ceiling or 0.0)

        return sample
