"""The universal importance sampling estimator."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.estimators.atoms import hazard_of, log_tail
from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.requirements import independent, left_tail, not_nested
from outage.numerics import Floats, log_complement
from outage.problems import Sum
from outage.terms import Poisson, Term
from outage.terms.hazard import LOG_FLOOR, log_hazard
from outage.terms.simple import Simple


def _below(term: Term, log_limit: float) -> Sampler:
    """Draws the log of the term, given that it is at most the limit."""
    if not isinstance(term, Poisson):
        hazard, log_mass = hazard_of(term), log_tail(term, log_limit)

        def draw(rng: Generator, size: int) -> Floats:
            log_p = log_mass - rng.standard_exponential(size)
            return hazard.inverse(log_hazard(log_p, log_complement(log_p)))

        return draw
    # Outside this window lies less than e^(−100) of the mass.
    reach = 15 * math.sqrt(term.rate) + 100
    last = min(term.count_at_most(log_limit)[0], math.ceil(term.rate + reach))
    counts = np.arange(max(math.floor(min(last, term.rate) - reach), 0), last + 1)
    log_cdf, log_values = term.log_count_tails(counts)[0], term.log_value(counts)
    return lambda rng, size: log_values[
        np.searchsorted(log_cdf, log_cdf[-1] - rng.standard_exponential(size))
    ]


def _log_limit(term: Term, question: Question[Sum]) -> float:
    """A simple term's own tails already count a tie."""
    return question.log_threshold + (0.0 if isinstance(term, Simple) else question.model.tie)


@dataclass(frozen=True)
class UniversalIs(Estimator[Sum]):
    """Draw every term below the threshold, as outage requires, and count the outages.

    It applies to the left tail of a sum of the largest terms, of any family, equal or not.
    Order-statistics paper, section III-A, eqs. 7, 9 and 10.
    """

    name = "universal_is"
    applies_to = "diversity, or the left tail of a sum, with independent terms that are not nested"
    source = "Order-statistics paper, section III-A"
    requires = (left_tail, independent, not_nested)

    def plan(self, question: Question[Sum], rng: Generator) -> Plan:
        terms = question.model.terms
        kinds = Counter(terms).items()
        log_box = sum(n * log_tail(term, _log_limit(term, question)) for term, n in kinds)
        return Plan(
            self.name,
            work=20 + 30 * len(terms),
            block=block_for(len(terms)),
            details={"log10_enclosing_probability": max(log_box, LOG_FLOOR) / math.log(10)},
            numerical_error=sum(hazard_of(t).error for t in terms if not isinstance(t, Poisson))
            + 1e-11,
            log_ceiling=max(log_box, 2 * LOG_FLOOR),
            binomial=True,
            log_floor=LOG_FLOOR,
        )

    @classmethod
    def sampler(cls, question: Question[Sum], plan: Plan) -> Sampler:
        model, log_threshold = question.model, question.log_threshold
        draw = {term: _below(term, _log_limit(term, question)) for term in set(model.terms)}

        def sample(rng: Generator, size: int) -> Floats:
            log_terms = np.array([draw[term](rng, size) for term in model.terms])
            return model.log_outcome(log_threshold, log_terms) + (plan.log_ceiling or 0.0)

        return sample
