"""Hazard rate twisting, with one twist or with one for each state."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler
from outage.estimators.hazard_twisting.backward import Backward
from outage.estimators.hazard_twisting.chain import Chain
from outage.estimators.requirements import continuous, independent, whole_sum
from outage.numerics import Floats, capped_exp
from outage.numerics.moments import Moments
from outage.numerics.on_demand import optimize
from outage.problems import TermModel

MOST_MESH = 1000
_MESH = 20
_PILOT_SIZE = 1000
_WORK_PER_TERM = 30
_WORK_PER_CONTROL = 15_000
# Twisting to the right needs hazards that the tables still hold: up to e^7.
_LOG_FLOOR = -600.0


class _Twisting(Estimator[TermModel]):
    applies_to = "A whole sum, MRC, EGC, sinr or expectation, with independent continuous terms"
    requires = (continuous, independent, whole_sum)

    def _plan(self, chain: Chain, log_rates: Floats, block: int, **more: Any) -> Plan:
        first = _first_log_rate(chain, log_rates)
        return Plan(
            self.name,
            work=_forward_work(chain),
            data={"log_rates": log_rates.tolist(), "block": block},
            details={"first_twist": 1 - float(capped_exp(np.array(first)))}
            | more.pop("details", {}),
            numerical_error=chain.error,
            log_floor=-1.5e4 if chain.tail == "left" else _LOG_FLOOR,
            **more,
        )

    @classmethod
    def sampler(cls, question: Question[TermModel], plan: Plan) -> Sampler:
        log_rates = np.array(plan.data["log_rates"] or [[0.0, 0.0]])
        return partial(Chain(question).walk, log_rates, plan.data["block"])


def _first_log_rate(chain: Chain, log_rates: Floats) -> float:
    return float(log_rates[0, -1 if chain.tail else 0]) if chain.terms else 0.0


def _forward_work(chain: Chain) -> float:
    return 40 + _WORK_PER_TERM * len(chain.terms)


@dataclass(frozen=True)
class Hrt(_Twisting):
    """Twist every term's hazard rate by one constant μ, that of the least second moment.

    It applies to both tails of sums, SINR and expectations, for any continuous terms. It is the
    baseline of the state-dependent paper (eq. 27, section 4.1), and degenerates for rare events.
    """

    name = "hrt"
    source = "State-dependent paper, section 3.2"

    def plan(self, question: Question[TermModel], rng: Generator) -> Plan:
        chain = Chain(question)
        backward = Backward(chain, _MESH, 1)
        free, _ = backward.solve()
        bounds = (_first_log_rate(chain, free) - 3, _first_log_rate(chain, free) + 1)
        best = optimize.minimize_scalar(
            lambda log_rate: math.asinh(backward.solve(log_rate)[1]),
            bounds=bounds,
            options={"xatol": 0.02},
        )
        log_rates = np.full((min(len(free), 1), free.shape[1]), best.x)
        blocks = max(len(chain.terms), 1)
        return self._plan(chain, log_rates, blocks, log_second_moment=math.sinh(best.fun))


@dataclass(frozen=True)
class HrtSoc(_Twisting):
    """Twist each term by the μ that is best for the sum so far, found by dynamic programming.

    It applies to both tails of sums, SINR and expectations, for any continuous terms.
    State-dependent paper, eqs. 36 to 38. A `block_size` above 1 is its aggregate method (section
    4.2), in which a block of terms shares one twist.
    """

    mesh: int = _MESH
    block_size: int | Literal["auto"] = 1

    name = "hrt_soc"
    source = "State-dependent paper, sections 3.3 and 4.2"

    def __post_init__(self) -> None:
        if not 2 <= self.mesh <= MOST_MESH:
            raise ValueError(f"mesh must be from 2 to {MOST_MESH}")
        if self.block_size != "auto" and not (
            isinstance(self.block_size, int) and self.block_size > 0
        ):
            raise ValueError("block_size must be 'auto', or 1 or more")

    def plan(self, question: Question[TermModel], rng: Generator) -> Plan:
        chain = Chain(question)
        terms = max(len(chain.terms), 1)
        block = terms if self.block_size == "auto" else min(self.block_size, terms)
        while True:
            log_rates, log_second_moment = Backward(chain, self.mesh, block).solve()
            if self.block_size != "auto" or block == 1:
                break
            # Eq. 51: stop refining once sampling costs less than the finest backward pass would.
            pilot = Moments.of(chain.walk(log_rates, block, rng, _PILOT_SIZE))
            log_ratio = min(log_second_moment - 2 * pilot.log_mean, 50)
            variance = max(math.exp(log_ratio), _PILOT_SIZE / max(pilot.effective_size, 1)) - 1
            sampling = variance / question.tolerance**2 * _forward_work(chain)
            if sampling < terms * self.mesh * _WORK_PER_CONTROL:
                break
            block = max(block // 4, 1)
        details = {"mesh": self.mesh, "block_size": block}
        return self._plan(
            chain, log_rates, block, details=details, log_second_moment=log_second_moment
        )
