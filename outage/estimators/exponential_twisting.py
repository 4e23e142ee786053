"""Exponential twisting for the left tail of a sum."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.base import Estimator, Plan, Question, Sampler
from outage.estimators.requirements import continuous, independent, left_tail, whole_sum
from outage.numerics import Floats, capped_exp, log_sum, quiet_log
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import optimize
from outage.problems import Sum
from outage.terms import Continuous
from outage.terms.hazard import LOG_FLOOR, Hazard
from outage.terms.laws import Law
from outage.terms.quadrature import IntegratedLaw, integrated_tails

_LOG_HAZARDS = np.sinh(np.linspace(math.asinh(LOG_FLOOR), math.asinh(4.0), 1500))
_LOG_MASSES = _LOG_HAZARDS - np.exp(_LOG_HAZARDS) + np.log(np.gradient(_LOG_HAZARDS))


@dataclass(frozen=True)
class _Twisted(IntegratedLaw):
    """A law times e^(−θx), over e^log_total."""

    base: Continuous
    log_theta: float
    centre: float
    width: float
    log_total: float = 0.0

    def log_pdf(self, y: Floats) -> Floats:
        log_theta_x = self.log_theta + self.base.location + self.base.stretch * y
        return self.base.law.log_pdf(y) - capped_exp(log_theta_x) - self.log_total

    def sample(self, rng: Generator, size: int) -> Floats:
        return Hazard(Continuous(self)).inverse(quiet_log(rng.standard_exponential(size)))

    def bulk(self) -> tuple[float, float]:
        return self.centre, self.width


def _twist(term: Continuous, log_theta: float) -> _Twisted:
    log_x = Hazard(term).inverse(_LOG_HAZARDS)
    peak = int(np.argmax(_LOG_MASSES - capped_exp(log_theta + log_x) + _log_steepness(log_x)))
    width = min(term.law.bulk()[1], 1 / term.stretch)
    rough = _Twisted(term, log_theta, float(term.standardise(log_x[peak])[0]), width)
    return replace(rough, log_total=integrated_tails(rough).log_total)


def _log_steepness(log_x: Floats) -> Floats:
    return -np.log(np.maximum(np.gradient(log_x), 1e-300))


def _kinds(question: Question[Sum]) -> Counter[Continuous]:
    """The terms in units of the threshold."""
    return Counter(
        cast(Continuous, t).shifted(-question.log_threshold) for t in question.model.terms
    )


@dataclass(frozen=True)
class ExponentialTwisting(Estimator[Sum]):
    """Draw each term from a density ∝ e^(−θx)·f(x), with the mean of the sum at the threshold.

    It applies to the left tail of a whole sum of independent continuous terms. It is a rival in
    section 4.3 of the state-dependent paper, which credits Asmussen et al. (2016).
    """

    name = "exponential_twisting"
    applies_to = "The left tail of a whole sum, MRC or EGC, with independent continuous terms"
    source = "State-dependent paper, section 4.3"
    requires = (left_tail, independent, continuous, whole_sum)

    def plan(self, question: Question[Sum], rng: Generator) -> Plan:
        kinds = _kinds(question)
        log_x = np.array([Hazard(term).inverse(_LOG_HAZARDS) for term in kinds]).T
        log_counts = np.log(list(kinds.values()))

        def log_mean(log_theta: float) -> float:
            checkpoint()
            log_masses = _LOG_MASSES[:, None] - capped_exp(np.minimum(log_theta + log_x, 100.0))
            return float(
                special.logsumexp(log_sum(log_masses + log_x) - log_sum(log_masses) + log_counts)
            )

        # Below θ·t = 0.1 the twist does nothing; above e^25 no table can follow it.
        log_theta, highest = math.log(0.1), 25.0
        if log_mean(log_theta) > 0 > log_mean(highest):
            log_theta = optimize.brentq(log_mean, log_theta, highest, xtol=1e-3)
        laws = [_twist(term, log_theta) for term in kinds]
        terms = len(question.model.terms)
        return Plan(
            self.name,
            work=20 + 15 * terms,
            details={"theta_times_threshold": math.exp(log_theta)},
            numerical_error=terms * max(_table(law).error for law in laws),
            log_ceiling=math.exp(log_theta) + _log_transform(laws, kinds),
            log_floor=LOG_FLOOR,
        )

    @classmethod
    def sampler(cls, question: Question[Sum], plan: Plan) -> Sampler:
        kinds, theta = _kinds(question), plan.details["theta_times_threshold"]
        laws = [_twist(term, math.log(theta)) for term in kinds]
        log_transform = _log_transform(laws, kinds)

        def sample(rng: Generator, size: int) -> Floats:
            total = np.zeros(size)
            for law in laws:
                checkpoint()
                for _ in range(kinds[law.base]):
                    total += capped_exp(
                        law.base.location + law.base.stretch * law.sample(rng, size)
                    )
            return np.where(total <= 1, log_transform + theta * np.minimum(total, 1), -np.inf)

        return sample


def _table(law: Law) -> Hazard:
    return Hazard(Continuous(law))


def _log_transform(laws: list[_Twisted], kinds: Counter[Continuous]) -> float:
    """log E[e^(−θS)]."""
    return sum(kinds[law.base] * law.log_total for law in laws)
