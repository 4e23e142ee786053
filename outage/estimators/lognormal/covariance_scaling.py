"""Covariance scaling."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.lognormal.gaussian import region_of, work_of
from outage.estimators.requirements import lognormal, sum_or_sinr
from outage.numerics import Floats, floats
from outage.problems import Sinr, Sum


@dataclass(frozen=True)
class CovarianceScaling(Estimator[Sum | Sinr]):
    """Draw the normals with their covariance divided by 1 − θ.

    It applies to SINR and to sums of lognormal terms, with any correlation. State-dependent paper,
    eqs. 52 and 53. That paper leaves θ to a reference; here the scaled normals have the mean
    square that they have in outage, near its likeliest point.
    """

    name = "covariance_scaling"
    applies_to = "sum, diversity and sinr, with lognormal terms and any correlation"
    source = "State-dependent paper, equations 52 and 53"
    requires = (sum_or_sinr, lognormal)

    def plan(self, question: Question[Sum | Sinr], rng: Generator) -> Plan:
        region = region_of(question)
        squared_distance = float(np.square(region.likeliest_points()).sum(axis=0).min())
        variance = 1 + (squared_distance + min(squared_distance, 1)) / region.dimension
        details = {"theta": 1 - 1 / variance}
        return Plan(self.name, work_of(region), block_for(2 * region.dimension), details=details)

    @classmethod
    def sampler(cls, question: Question[Sum | Sinr], plan: Plan) -> Sampler:
        region, theta = region_of(question), plan.details["theta"]

        def sample(rng: Generator, size: int) -> Floats:
            normals = rng.standard_normal((region.dimension, size)) / math.sqrt(1 - theta)
            exponent = theta * np.square(normals).sum(axis=0) + region.dimension * math.log1p(
                -theta
            )
            return floats(region.log_outcome(normals) - exponent / 2)

        return sample
