"""Importance sampling for the CDMA uplink."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler, block_for
from outage.estimators.cdma_is import gradient, mobile_tilt, surface
from outage.estimators.cdma_is.mixture import Mixture
from outage.estimators.cdma_is.mobile_tilt import Pulls
from outage.estimators.cdma_is.tilts import Strata, Tilt, Uplink, stratum_of_cells
from outage.estimators.mixtures import refitted
from outage.estimators.requirements import cdma
from outage.numerics import floats, log_sum
from outage.problems import CdmaUplink, Model
from outage.problems.cdma.mobiles import interference_limit

Learning = Literal["gradient", "grid", "tree"]

_NEPERS_PER_BEL = math.log(10)
# About the probability of the largest crowd that the tuning will draw.
_LOG_FLOOR = -1000.0
_MOBILES_PER_PILOT = 200_000
_PILOTS = 2


@dataclass(frozen=True)
class CdmaIs(Estimator[CdmaUplink]):
    """Tilt the loads and the shadowing to find a crowd, and add one loud mobile in closed form.

    A *crowd* is an outage that would remain if no mobile added more than 1. The CDMA paper's tilt
    (eq. 11) finds those, and is learned from their second moment, by `gradient`, `grid` or `tree`.
    It is weak for very rare crowds, so `mobile_tilt` mixes in one that weights each mobile by its
    own interference. Every other outage needs a *loud mobile*, which neither tilt would draw.

    `tuning` may also be {"theta": ..., "mu": ...}: mean users a cell, and mean shadowing to the
    centre in bels, as in the paper. Each is one number, or one for each stratum.
    """

    tuning: Learning | Mapping[str, float | Sequence[float]] = "gradient"
    strata: Strata = "ring"
    mobile_tilt: bool = True

    name = "cdma_is"
    applies_to = "cdma_uplink"
    source = "CDMA paper, sections 4 to 6"
    requires = (cdma,)

    def __post_init__(self) -> None:
        if self.strata not in get_args(Strata):
            raise ValueError(f"strata must be one of {get_args(Strata)}")
        if isinstance(self.tuning, str):
            if self.tuning not in get_args(Learning):
                raise ValueError(f"tuning must be one of {get_args(Learning)}, or theta and mu")
        elif set(self.tuning) != {"theta", "mu"} or not np.all(floats(self.tuning["theta"]) >= 0):
            raise ValueError("tuning must give theta, 0 or more, and mu")

    def objection(self, model: Model) -> str | None:
        if not isinstance(model, CdmaUplink) or isinstance(self.tuning, str):
            return super().objection(model)
        count = stratum_of_cells(model, self.strata).max() + 1
        if any(np.size(values) not in (1, count) for values in self.tuning.values()):
            return f"theta and mu must each be one number or {count}, one for each stratum"
        if np.any((floats(self.tuning["theta"]) == 0) & (Uplink(model, 0, self.strata).loads > 0)):
            return "theta must be above 0 in every stratum that has users"
        return None

    def plan(self, question: Question[CdmaUplink], rng: Generator) -> Plan:
        uplink = Uplink(question.model, interference_limit(question.log_threshold), self.strata)
        tilt, learned = self._tune(uplink, rng)
        pulls = self._pulls(uplink, rng)
        mixture = Mixture(uplink, tilt, pulls)
        shares = np.full(len(mixture.mobiles), 1 / len(mixture.mobiles))
        for _ in range(_PILOTS * (len(shares) > 1)):
            log_ways, log_parts = mixture.draw(shares, rng, 2 * _pilot_size(uplink, tilt))
            shares = refitted(np.full_like(shares, 1 / len(shares)), log_sum(log_ways), log_parts)
        details = {"strata": self.strata, **_in_papers_units(uplink, tilt), **learned}
        if pulls.strengths:
            details["mobile_tilt"] = {
                "s": round(pulls.strengths[0], 4),
                "share_of_replications": round(float(shares[-len(pulls.strengths) :].sum()), 3),
            }
        return Plan(
            self.name,
            work=mixture.work(shares),
            block=block_for(8 * len(uplink.stratum)),
            data={"tilt": np.array(tilt).tolist(), "pulls": list(pulls), "shares": shares.tolist()},
            details=details,
            parts=["crowd", "loud_mobile"],
            numerical_error=pulls.error + 1e-9,
            log_floor=_LOG_FLOOR,
        )

    def _pulls(self, uplink: Uplink, rng: Generator) -> Pulls:
        return mobile_tilt.ladder(uplink) if self.mobile_tilt else mobile_tilt.NO_PULLS

    def _tune(self, uplink: Uplink, rng: Generator) -> tuple[Tilt, dict[str, Any]]:
        if not isinstance(self.tuning, str):
            loaded, theta = uplink.loads > 0, floats(self.tuning["theta"])
            boost = np.where(loaded, theta * uplink.cells, 1) / np.where(loaded, uplink.loads, 1)
            shift = loaded * floats(self.tuning["mu"]) * _NEPERS_PER_BEL / uplink.model.sigma
            return Tilt(np.log(boost), shift), {}
        start = uplink.starting_tilt(rng)
        networks = _pilot_size(uplink, start)
        if self.tuning == "gradient":
            tilt, path = gradient.descend(uplink, start, networks, rng)
            return tilt, {"tuning_path": [_in_papers_units(uplink, step) for step in path]}
        arrivals = surface.on_a_grid if self.tuning == "grid" else surface.on_a_tree
        tilt, surfaces = surface.search(uplink, start, arrivals, 8 * networks, rng)
        return tilt, {"variance_surfaces": [_shown(uplink, *item) for item in surfaces.items()]}

    @classmethod
    def sampler(cls, question: Question[CdmaUplink], plan: Plan) -> Sampler:
        limit = interference_limit(question.log_threshold)
        uplink = Uplink(question.model, limit, plan.details["strata"])
        pulls = Pulls(*plan.data["pulls"])
        mixture = Mixture(uplink, Tilt(*np.array(plan.data["tilt"])), pulls)
        return lambda rng, size: mixture.draw(np.array(plan.data["shares"]), rng, size)[0]


class CdmaIsWithoutTables(CdmaIs):
    """For checking `convolution`, whose table of one mobile's law `CdmaIs` would share."""

    def _pulls(self, uplink: Uplink, rng: Generator) -> Pulls:
        return mobile_tilt.without_tables(super()._pulls(uplink, rng), uplink, rng)


def _pilot_size(uplink: Uplink, tilt: Tilt) -> int:
    return int(np.clip(_MOBILES_PER_PILOT / (1 + uplink.loads @ np.exp(tilt.log_boost)), 100, 1000))


def _in_papers_units(
    uplink: Uplink, tilt: Tilt, stratum: int | slice = slice(None)
) -> dict[str, Any]:
    theta = (uplink.loads / uplink.cells)[stratum] * np.exp(tilt.log_boost)
    mu = tilt.shift * uplink.model.sigma / _NEPERS_PER_BEL
    return {
        name: [float(f"{v:.5g}") for v in values] for name, values in [("theta", theta), ("mu", mu)]
    }


def _shown(uplink: Uplink, stratum: int, found: surface.Surface) -> dict[str, Any]:
    variances = [
        [round(math.expm1(ratio), 2) if math.isfinite(ratio) else None for ratio in row]
        for row in found.log_moment_ratio
    ]
    axes = _in_papers_units(uplink, Tilt(found.log_boosts, found.shifts), stratum)
    return {"stratum": stratum, **axes, "relative_variance": variances}
