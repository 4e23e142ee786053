"""Mean shifts for the right tail of lognormal sums, and for SINR."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.lognormal.gaussian import Region, region_of, work_of
from outage.estimators.mixtures import refitted
from outage.estimators.requirements import lognormal, right_tail_or_sinr
from outage.numerics import Floats, log_sum
from outage.problems import Sinr, Sum

# The many terms that do not lead add more than their medians, so a shorter shift may be the best.
_LENGTHS = np.array([0.0, 0.4, 0.6, 0.75, 0.9, 1.05])
_PILOTS = 2


def _across(step: Floats | None, points: Floats) -> Floats:
    return points if step is None else points - step @ (step.T @ points) / np.square(step).sum()


def _draw(
    region: Region, shifts: Floats, shares: Floats, rng: Generator, size: int
) -> tuple[Floats, Floats]:
    """Log-values, and the log of each component's part in the mixture's density ratio."""
    length, lead = np.unravel_index(rng.choice(shares.size, size, p=shares.ravel()), shares.shape)
    normals = rng.standard_normal((region.dimension, size)) + shifts[:, lead] * _LENGTHS[length]
    offsets = np.log(shares) - np.outer(_LENGTHS**2, np.square(shifts).sum(axis=0)) / 2
    log_parts = (_LENGTHS[:, None, None] * (shifts.T @ normals) + offsets[:, :, None]).reshape(
        -1, size
    )
    step = region.common_step
    if step is None:
        return region.log_outcome(normals) - log_sum(log_parts), log_parts
    # Along the common step the sum only scales, so that direction is integrated in closed form.
    log_chance = special.log_ndtr(region.log_total(_across(step, normals)) * np.linalg.norm(step))
    return log_chance - log_sum(log_parts), log_parts


@dataclass(frozen=True)
class LognormalTilting(Estimator[Sum | Sinr]):
    """For each term that may be the largest, shift the normals to the likeliest such outage.

    It applies to SINR and to the right tail of lognormal sums, with any correlation. It follows
    Botev and L'Ecuyer (2017), a rival in section 4.4 of the state-dependent paper. Here a draw is
    weighted against the mixture of all shifts rather than kept only where its own term leads,
    which wastes none; pilots set the shares of the mixture; and one direction is integrated out.
    """

    name = "lognormal_tilting"
    applies_to = "sinr, or the right tail of a sum, with lognormal terms and any correlation"
    source = "Botev and L'Ecuyer (2017); state-dependent paper, section 4.4"
    requires = (right_tail_or_sinr, lognormal)

    def plan(self, question: Question[Sum | Sinr], rng: Generator) -> Plan:
        region = region_of(question)
        shifts = np.unique(region.likeliest_points().round(2), axis=1)
        leads = special.softmax(-np.square(shifts).sum(axis=0) / 2) * 0.7 + 0.3 / shifts.shape[1]
        shifts = _across(region.common_step, shifts)
        shares = prior = np.tile(leads / len(_LENGTHS), (len(_LENGTHS), 1))
        block = block_for(shares.size + region.dimension)
        for _ in range(_PILOTS):
            fitted = refitted(prior.ravel(), *_draw(region, shifts, shares, rng, block))
            shares = fitted.reshape(prior.shape)
        return Plan(
            self.name,
            work=work_of(region) + 4 * shares.size,
            block=block,
            numerical_error=1e-8,
            data={"shifts": shifts.tolist(), "shares": shares.tolist()},
            details={
                "shift_lengths": np.linalg.norm(shifts, axis=0).round(2).tolist(),
                "shift_shares": shares.sum(axis=0).round(4).tolist(),
            },
        )

    @classmethod
    def sampler(cls, question: Question[Sum | Sinr], plan: Plan) -> Sampler:
        region = region_of(question)
        shifts, shares = np.array(plan.data["shifts"]), np.array(plan.data["shares"])
        return lambda rng, size: _draw(region, shifts, shares, rng, size)[0]
