"""Importance sampling for equal Pareto or Weibull terms.

Their hazards Y are unit exponentials, and a term is a convex function of its hazard. So for any
weights λ that sum to 1, outage implies a linear bound Σ cₖ·Y⁽ᵏ⁾ ≤ b on the ordered hazards. The
gaps between those are independent exponentials (eq. 18), which gives the probability of the bound
and a way to draw within it. What is left is to count outages.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.order_statistics.exponential_sums import Truncated, log_probability
from outage.estimators.requirements import independent, left_tail
from outage.numerics import Floats, capped_exp, floats, log_or_minus_inf, quiet_log
from outage.numerics.on_demand import optimize
from outage.problems import Model, Sum
from outage.terms import Continuous
from outage.terms.laws import LogGamma, LogLomax

# A gap with a higher rate hardly counts in the bound, which stays valid without it.
_LOG_FASTEST_RATE = math.log(1e5)
_OPTIMISED_KNOTS = 6


def _common_term(model: Model) -> Continuous | None:
    if isinstance(model, Sum) and len(set(model.terms)) == 1:
        return model.terms[0] if isinstance(model.terms[0], Continuous) else None
    return None


def _equal_pareto(model: Model) -> str | None:
    term = _common_term(model)
    if term and isinstance(term.law, LogLomax) and term.stretch == 1:
        return None
    return "it needs equal pareto terms, summed as they are (not EGC)"


def _equal_weibull(model: Model) -> str | None:
    term = _common_term(model)
    if term and term.law == LogGamma(1.0) and term.stretch >= 1:
        return None
    return "it needs equal weibull terms with a shape of at most 1 (0.5 for EGC)"


@dataclass(frozen=True)
class _ConvexBound(Estimator[Sum]):
    weights: Literal["equal", "optimal"] | Sequence[float] = "equal"

    def __post_init__(self) -> None:
        if isinstance(self.weights, str):
            if self.weights not in ("equal", "optimal"):
                raise ValueError("weights must be 'equal', 'optimal' or a list")
        elif not all(w > 0 for w in self.weights) or abs(sum(self.weights) - 1) > 0.01:
            raise ValueError("weights must be above 0 and sum to 1")

    def objection(self, model: Model) -> str | None:
        reason, listed = super().objection(model), not isinstance(self.weights, str)
        if not reason and listed and isinstance(model, Sum) and len(self.weights) != model.summed:
            return f"it needs {model.summed} weights, one for each summed term"
        return reason

    @staticmethod
    @abstractmethod
    def _bound(question: Question[Sum], weights: Floats) -> tuple[Floats, float]:
        """The coefficients c, largest term first, and log b."""

    @staticmethod
    @abstractmethod
    def _log_terms(model: Sum, log_hazards: Floats) -> Floats: ...

    @classmethod
    def _log_rates(cls, question: Question[Sum], weights: Floats) -> Floats:
        """The rate of each gap's part in Σ c·Y / b, from the smallest gap up (eqs. 20, 32)."""
        coefficients, log_bound = cls._bound(question, weights)
        above = np.arange(len(question.model.terms), 0, -1)
        return floats(
            log_bound + np.log(above / np.cumsum(coefficients)[np.minimum(above, len(weights)) - 1])
        )

    def _log_enclosing(self, question: Question[Sum], weights: Floats) -> float:
        log_rates = self._log_rates(question, weights)
        return log_probability(log_rates[log_rates < _LOG_FASTEST_RATE])

    def _optimal_weights(self, question: Question[Sum]) -> Floats:
        ranks = np.log(np.arange(1, question.model.summed + 1))
        knots = np.linspace(0, ranks[-1], min(len(ranks), _OPTIMISED_KNOTS))

        def weights_at(heights: Floats) -> Floats:
            return floats(special.softmax(np.interp(ranks, knots, np.append(0, heights))))

        def log_enclosing(heights: Floats) -> float:
            return self._log_enclosing(question, weights_at(heights))

        start = np.zeros(len(knots) - 1)
        if not len(start):
            return weights_at(start)
        bounds = optimize.Bounds(-12.0, 3.0)
        return weights_at(optimize.minimize(log_enclosing, start, bounds=bounds, tol=1e-6).x)

    def plan(self, question: Question[Sum], rng: Generator) -> Plan:
        terms, summed = len(question.model.terms), question.model.summed
        if self.weights == "optimal":
            weights = self._optimal_weights(question)
        else:
            weights = np.ones(summed) if self.weights == "equal" else np.array(self.weights)
            weights = weights / weights.sum()
        log_enclosing = self._log_enclosing(question, weights)
        log_rates = self._log_rates(question, weights)
        acceptance = Truncated(log_rates[log_rates < _LOG_FASTEST_RATE]).acceptance
        return Plan(
            self.name,
            work=20 + terms * (10 + 8 / round(acceptance + 5e-4, 3)),
            block=block_for(terms),
            details={
                "weights": weights.tolist(),
                "log10_enclosing_probability": log_enclosing / math.log(10),
            },
            numerical_error=1e-9,
            log_ceiling=log_enclosing,
            binomial=True,
        )

    @classmethod
    def sampler(cls, question: Question[Sum], plan: Plan) -> Sampler:
        model = question.model
        log_rates = cls._log_rates(question, np.array(plan.details["weights"]))
        bound = log_rates < _LOG_FASTEST_RATE
        truncated = Truncated(log_rates[bound])
        # Gaps are kept in a unit that stops them from underflowing.
        log_unit = min(float(log_rates.max()), 0.0)
        scales = np.exp(np.where(bound, log_rates, 0.0) - log_unit) / np.arange(len(bound), 0, -1)

        def sample(rng: Generator, size: int) -> Floats:
            gaps = np.empty((len(bound), size))
            gaps[bound] = truncated.draw(rng, size)
            gaps[~bound] = rng.standard_exponential((np.count_nonzero(~bound), size))
            ordered = np.cumsum(gaps * scales[:, None], axis=0)[-model.summed :]
            log_terms = cls._log_terms(model, quiet_log(ordered) + log_unit)
            return model.log_outcome(question.log_threshold, log_terms) + (plan.log_ceiling or 0.0)

        return sample


@dataclass(frozen=True)
class ParetoIs(_ConvexBound):
    """Draw the ordered hazards within a linear bound that outage implies, and count the outages.

    It applies to the left tail of the largest of equal Pareto terms. Order-statistics paper,
    section III-B, eqs. 17 to 20.
    """

    name = "pareto_is"
    applies_to = "MRC, SC or the left tail of a sum, with equal pareto terms"
    source = "Order-statistics paper, section III-B"
    requires = (left_tail, independent, _equal_pareto)

    @staticmethod
    def _bound(question: Question[Sum], weights: Floats) -> tuple[Floats, float]:
        term = question.model.terms[0]
        log_share = question.log_threshold - term.location - math.log(len(weights))
        # log(t + L) + Σ λ log λ, as two parts that are never negative and so cannot cancel.
        log_even = log_share if log_share < -40 else math.log(np.logaddexp(0, log_share))
        unevenness = special.kl_div(weights, 1 / len(weights)).sum() if np.ptp(weights) else 0.0
        log_bound = float(np.logaddexp(log_even, log_or_minus_inf(unevenness)))
        return weights, math.log(term.tail_index) + log_bound

    @staticmethod
    def _log_terms(model: Sum, log_hazards: Floats) -> Floats:
        term = model.terms[0]
        log_y = log_hazards - math.log(term.tail_index)
        y = capped_exp(log_y)
        return term.location + np.where(log_y < -40, log_y, y + quiet_log(-np.expm1(-y)))


@dataclass(frozen=True)
class WeibullIs(_ConvexBound):
    """Draw the ordered hazards within a linear bound that outage implies, and count the outages.

    It applies to the left tail of the largest of equal Weibull terms of shape at most 1, Rayleigh
    among them. Order-statistics paper, section III-C, eqs. 30 to 32.
    """

    name = "weibull_is"
    applies_to = "diversity, or the left tail of a sum, with equal weibull terms of shape up to 1"
    source = "Order-statistics paper, section III-C"
    requires = (left_tail, independent, _equal_weibull)

    @staticmethod
    def _bound(question: Question[Sum], weights: Floats) -> tuple[Floats, float]:
        term = question.model.terms[0]
        log_bound = (question.log_threshold - term.location) / term.stretch
        return weights ** (1 - 1 / term.stretch), log_bound

    @staticmethod
    def _log_terms(model: Sum, log_hazards: Floats) -> Floats:
        return model.terms[0].location + model.terms[0].stretch * log_hazards
