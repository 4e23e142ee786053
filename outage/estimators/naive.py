"""Plain Monte Carlo."""

from dataclasses import dataclass

from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Sampler, block_for
from outage.problems import Model, log_outcome, sample_terms


@dataclass(frozen=True)
class Naive(Estimator):
    """Draw the problem as it is and count the outages.

    It fits every problem and assumes nothing, but needs about 10,000/p replications for 1%.
    """

    name = "naive"
    applies_to = "Every problem; practical for probabilities above about 1e-4"
    source = "Plain Monte Carlo"

    def objection(self, model: Model) -> None:
        return None

    def plan(self, model: Model, log_threshold: float, rng: Generator) -> Plan:
        terms = len(model.terms)
        return Plan(self.name, 20 + 20 * terms, block_for(terms), log_ceiling=0.0, binomial=True)

    @classmethod
    def sampler(cls, model: Model, log_threshold: float, plan: Plan) -> Sampler:
        return lambda rng, size: log_outcome(model, log_threshold, sample_terms(model, rng, size))
