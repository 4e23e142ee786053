"""Multilevel splitting on the Gamma embedding."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from numpy.random import Generator

from outage.estimators.base import Estimator, Plan, Question, Sampler
from outage.estimators.requirements import independent, not_nested, sum_or_sinr
from outage.estimators.splitting.levels import MOST_LEVELS, lower_bound_levels, pilot_levels
from outage.estimators.splitting.system import System
from outage.numerics import Floats, floats
from outage.problems import Sinr, Sum

_PARTICLES_AT_ONCE = 12_000
_VALUES_AT_ONCE = 1_500_000


@dataclass(frozen=True)
class Splitting(Estimator[Sum | Sinr]):
    """Follow many particles through time, and multiply the shares that stay in outage.

    Each term becomes a process that has the term's law at time 1 and starts deep in outage, so
    the rare event is to stay there until time 1. At each level the survivors are resampled.
    It applies to sums and SINR with independent terms of any family, with or without an activity.
    One replication is one run.

    This is Algorithm 2 of "A Universal Splitting Estimator for the Performance Evaluation of
    Wireless Communications Systems", with one change that keeps it unbiased. Where the paper adds
    a Gamma increment and kills the particle if it leaves the event, each term here is drawn afresh
    within the limit that the others leave it, and the particle is weighted by the probability of
    that. No work goes to dead particles, and copies of a particle soon differ.
    """

    particles: int = 3000
    level_probability: float = 0.1
    levels: Literal["lower_bound", "pilot"] | Sequence[float] = "pilot"

    name = "splitting"
    applies_to = "sum, diversity and sinr, with independent terms of any family that are not nested"
    source = "Splitting paper, Algorithm 2 and section IV"
    requires = (sum_or_sinr, independent, not_nested)

    def __post_init__(self) -> None:
        if self.particles < 2:
            raise ValueError("particles must be 2 or more")
        if not 0 < self.level_probability < 1:
            raise ValueError("level_probability must lie between 0 and 1")
        if isinstance(self.levels, str):
            if self.levels not in ("lower_bound", "pilot"):
                raise ValueError("levels must be 'lower_bound', 'pilot' or a list of times")
            return
        times = [0.0, *self.levels]
        rising = all(earlier < later for earlier, later in pairwise(times))
        if not (rising and 0 < times[-1] <= 1 and len(self.levels) <= MOST_LEVELS):
            raise ValueError(f"levels must be 1 to {MOST_LEVELS} rising times above 0 and up to 1")

    def plan(self, question: Question[Sum | Sinr], rng: Generator) -> Plan:
        system = System(question.model, question.log_threshold)
        if self.levels == "pilot":
            times = pilot_levels(system, self.level_probability, rng)
        elif self.levels == "lower_bound":
            times = lower_bound_levels(system, self.level_probability)
        else:
            times = sorted({*map(float, self.levels), 1.0})
        terms = len(question.model.terms)
        at_once = min(_PARTICLES_AT_ONCE, _VALUES_AT_ONCE // terms)
        return Plan(
            self.name,
            work=50.0 * self.particles * terms * len(times),
            block=max(1, at_once // self.particles),
            draws=self.particles,
            details={"particles": self.particles, "levels": times},
            numerical_error=system.numerical_error(),
            log_ceiling=0.0,
            log_floor=system.log_floor(),
        )

    @classmethod
    def sampler(cls, question: Question[Sum | Sinr], plan: Plan) -> Sampler:
        system = System(question.model, question.log_threshold)

        def sample(rng: Generator, size: int) -> Floats:
            log_factors, _ = system.run(
                plan.details["levels"], plan.details["particles"], size, rng
            )
            return floats(log_factors.sum(axis=0))

        return sample
