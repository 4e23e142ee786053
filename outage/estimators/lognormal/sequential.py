"""Sequential truncated sampling for the left tail of lognormal sums."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.lognormal.gaussian import Region, region_of, work_of
from outage.estimators.requirements import left_tail, lognormal
from outage.numerics import Floats, capped_exp, quiet_log
from outage.numerics.interrupts import checkpoint
from outage.problems import Sum
from outage.terms.laws import Normal

_PILOTS = 3
_PILOT_SIZE = 2000
_NO_BOUND = 1e5


def _draw(
    region: Region, shift: Floats, rng: Generator, size: int
) -> tuple[Floats, Floats, Floats]:
    """Log-values, the normals, and the bound that each was drawn under."""
    normals, bounds = np.empty((2, region.dimension, size))
    log_weight, used = np.zeros(size), np.zeros(size)
    # Any L − 1 earlier terms leave a valid bound; the largest of each residue class come cheap.
    leaders = np.zeros((region.summed - 1, size))
    for i, row in enumerate(region.factor):
        checkpoint()
        centre = region.mean[i] + row[:i] @ normals[:i]
        bound = (quiet_log(1 - used) - centre) / max(row[i], 1e-200)
        # A term that the earlier ones fix has no freedom to bound.
        bounds[i] = np.clip(bound, -_NO_BOUND, _NO_BOUND) if row[i] else _NO_BOUND
        log_mass = special.log_ndtr(bounds[i] - shift[i])
        normals[i] = shift[i] + special.ndtri_exp(log_mass - rng.standard_exponential(size))
        log_weight += log_mass + shift[i] * (shift[i] / 2 - normals[i])
        if len(leaders):
            leader = leaders[i % len(leaders)]
            gain = np.maximum(capped_exp(centre + row[i] * normals[i]) - leader, 0)
            leader += gain
            used += gain
    return log_weight + region.log_outcome(normals), normals, bounds


def _improved(region: Region, shift: Floats, rng: Generator) -> Floats:
    """A cross-entropy step: move each shift by how far outages lie from where it centres them."""
    log_values, normals, bounds = _draw(region, shift, rng, _PILOT_SIZE)
    if not np.isfinite(log_values).any():
        return shift
    weights, room = special.softmax(log_values), bounds - shift[:, None]
    centres = shift[:, None] - np.exp(Normal().log_pdf(room) - special.log_ndtr(room))
    step = (normals - centres) @ weights
    # James and Stein's shrinkage: in many dimensions most of a raw step is the pilot's noise.
    noise = region.dimension * float(weights @ weights)
    return shift + step * max(0.0, 1 - noise / max(float(step @ step), 1e-300))


@dataclass(frozen=True)
class LognormalSequential(Estimator[Sum]):
    """Draw each normal in turn, shifted, and truncated to what the threshold still allows.

    It applies to the left tail of lognormal sums, with any correlation (Botev, Salomone and
    MacKinlay, arXiv 1705.03196). The shift starts at the likeliest outage, and pilots refine it.
    """

    name = "lognormal_sequential"
    applies_to = "diversity, or the left tail of a sum, with lognormal terms and any correlation"
    source = "Botev, Salomone and MacKinlay, arXiv 1705.03196"
    requires = (left_tail, lognormal)

    def plan(self, question: Question[Sum], rng: Generator) -> Plan:
        region = region_of(question)
        shift = region.likeliest_points()[:, 0]
        for _ in range(_PILOTS):
            shift = _improved(region, shift, rng)
        return Plan(
            self.name,
            work=work_of(region) + 60 * region.dimension,
            block=block_for(4 * region.dimension),
            details={"shift": shift.round(4).tolist()},
            numerical_error=1e-9,
            log_floor=-0.1 * _NO_BOUND**2,
        )

    @classmethod
    def sampler(cls, question: Question[Sum], plan: Plan) -> Sampler:
        region, shift = region_of(question), np.array(plan.details["shift"])
        return lambda rng, size: _draw(region, shift, rng, size)[0]
