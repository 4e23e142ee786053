"""Line sampling for lognormal sums and SINR."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.lognormal import lines_inward, lines_outward
from outage.estimators.lognormal.crossings import FARTHEST
from outage.estimators.lognormal.gaussian import region_of, work_of
from outage.estimators.requirements import lognormal, sum_or_sinr, whole_sum
from outage.problems import Model, Sinr, Sum

# Nanoseconds for a term in the search for a crossing, for a direction's claim, and for the rest.
_TERM_WORK, _CLAIM_WORK, _LINE_WORK = 70, 12, 400
# What the last step of the search for a crossing may leave, with a wide margin.
_CROSSING_ERROR = 1e-7


def _whole_if_left(model: Model) -> str | None:
    return whole_sum(model) if isinstance(model, Sum) and model.tail == "left" else None


@dataclass(frozen=True)
class LognormalLines(Estimator[Sum | Sinr]):
    """Draw a line through the normals, and integrate along it in closed form.

    The log of a sum is convex, so the line is in outage on one stretch, or outside one, and the
    chance of that is a normal tail. The lines point the way that outages lie, which leaves little
    to sample. It applies to sums and SINR of lognormals with any correlation, singular or not.
    The idea is line sampling (Koutsourelakis, Pradlwarter and Schuëller, 2004); the directions and
    the laws across them are derived in docs/correlated-shadowing.md.
    """

    name = "lognormal_lines"
    applies_to = "sinr, right tails and whole left tails, with lognormal terms and any correlation"
    source = "After Koutsourelakis, Pradlwarter and Schuëller (2004); docs/correlated-shadowing.md"
    requires = (sum_or_sinr, lognormal, _whole_if_left)

    def plan(self, question: Question[Sum | Sinr], rng: Generator) -> Plan:
        region = region_of(question)
        if region.left:
            pulls, claims = lines_inward.fitted_pulls(region), 0
            data, details = {"pulls": pulls.tolist()}, {"theta": float(pulls.sum())}
        else:
            fan = lines_outward.fitted_fan(region, rng)
            claims = len(fan.shares)
            data = {"directions": fan.directions.tolist(), "shares": fan.shares.tolist()}
            details = {"directions": claims, "width": fan.width}
        work = work_of(region) + _LINE_WORK + _TERM_WORK * len(region.mean)
        return Plan(
            self.name,
            work=work + _CLAIM_WORK * claims,
            block=block_for(8 * region.dimension + claims),
            data=data,
            details=details,
            numerical_error=_CROSSING_ERROR,
            log_floor=-0.4 * FARTHEST**2,
        )

    @classmethod
    def sampler(cls, question: Question[Sum | Sinr], plan: Plan) -> Sampler:
        region = region_of(question)
        if region.left:
            return lines_inward.Inward(region, np.array(plan.data["pulls"])).draw
        directions, shares = np.array(plan.data["directions"]), np.array(plan.data["shares"])
        fan = lines_outward.Fan(directions, shares, plan.details["width"])
        return lambda rng, size: lines_outward.draw(region, fan, rng, size)[0]
