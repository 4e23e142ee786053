"""The choice of an estimator, made for each point."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Sampler
from outage.estimators.naive import Naive
from outage.estimators.splitting import Splitting
from outage.problems import Model

_COMMON = 0.01


@dataclass(frozen=True)
class Auto(Estimator):
    """The fastest method that applies: `naive` if a pilot finds the event common."""

    name = "auto"
    applies_to = "Every problem"
    source = "Chooses among the others"

    def objection(self, model: Model) -> None:
        return None

    def plan(self, model: Model, log_threshold: float, rng: Generator) -> Plan:
        naive = Naive().plan(model, log_threshold, rng)
        pilot = Naive.sampler(model, log_threshold, naive)(rng, naive.block)
        if np.mean(pilot > -math.inf) >= _COMMON:
            return naive
        return Splitting().plan(model, log_threshold, rng)

    @classmethod
    def sampler(cls, model: Model, log_threshold: float, plan: Plan) -> Sampler:
        chosen = Naive if plan.method == Naive.name else Splitting
        return chosen.sampler(model, log_threshold, plan)
