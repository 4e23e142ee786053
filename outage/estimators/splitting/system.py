"""A problem at one threshold as a particle system, and the runs of that system."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from outage.estimators.atoms import log_tail
from outage.estimators.splitting.populations import (
    LargestPopulation,
    Population,
    SinrPopulation,
    SumPopulation,
)
from outage.estimators.splitting.processes import TABLE_DEPTH, embed
from outage.numerics import LOG_HUGE, Floats, Integers, floats, log_or_minus_inf
from outage.numerics.compiled import kernel
from outage.numerics.interrupts import checkpoint
from outage.problems import Sinr, Sum
from outage.terms.simple import Poisson


class System:
    def __init__(self, model: Sum | Sinr, log_threshold: float) -> None:
        self._model = model
        # Ties count as outages, so the threshold gives way a little for every term alike.
        tie = model.tie
        self._noise = 0.0
        if isinstance(model, Sinr):
            log_noise = log_or_minus_inf(model.noise)
            log_unit = max([log_noise, *(term.log_typical() for term in model.interferers)])
            self._noise = math.exp(log_noise - log_unit)
            self._terms = [model.signal.shifted(-log_unit - log_threshold - tie)]
            self._terms += [term.shifted(-log_unit) for term in model.interferers]
            self._falling = [False] + [True] * len(model.interferers)
        else:
            right = model.tail == "right"
            log_unit = log_threshold - tie if right else log_threshold + tie
            self._terms = [term.shifted(-log_unit) for term in model.terms]
            self._falling = [right] * len(model.terms)
        kinds = list(zip(self._terms, self._falling, strict=True))
        processes = {kind: embed(kind[0], falling=kind[1]) for kind in Counter(kinds)}
        self._processes = [processes[kind] for kind in kinds]

    def numerical_error(self) -> float:
        return sum(process.error for process in self._processes)

    def log_floor(self) -> float:
        """A log-probability under which the ends of the tables, or of the floats, start to tell."""
        floor = -0.9 * TABLE_DEPTH
        if isinstance(self._model, Sum):
            return floor
        signal, *others = self._terms
        log_huge = [log_tail(term, LOG_HUGE, mirrored=True) for term in others]
        lost = log_tail(signal, LOG_HUGE, mirrored=True) + np.logaddexp.reduce([-np.inf, *log_huge])
        # Counts that are all zero are no underflow.
        if self._noise == 0 and not all(isinstance(term, Poisson) for term in self._terms):
            lost = max(lost, sum(log_tail(term, -LOG_HUGE) for term in self._terms))
        return max(floor, float(lost) + math.log(1e4))

    def log_lower_bound(self, time: float) -> float:
        """log P(every term is within its share of the threshold at this time): eqs. 8 to 10."""
        if isinstance(self._model, Sum):
            if self._model.tail == "left":
                return float(self._all_hold(0, floats(-math.log(self._model.summed)), time)[0])
            return float(self._reaching(0, floats(0.0), self._model.summed, time)[0])
        # Any level of interference that the signal stays under gives a bound; take the best.
        log_levels = np.linspace(-20.0, 40.0, 61)
        reached = self._reaching(1, log_levels, len(self._terms) - 1, time)
        log_limits = np.logaddexp(np.append(log_levels, -np.inf), log_or_minus_inf(self._noise))
        signal = self._processes[0].log_holding(log_limits, time)
        return float(np.max(signal + np.append(reached, 0.0)))

    def _all_hold(self, first: int, log_limits: Floats, time: float) -> Floats:
        counts = Counter(self._processes[first:])
        return floats(sum(n * p.log_holding(log_limits, time) for p, n in counts.items()))

    def _reaching(self, first: int, log_totals: Floats, summed: int, time: float) -> Floats:
        """Falling terms reach a total if all reach their share, or if one does alone."""
        if summed == 0:
            return np.full(len(log_totals), -np.inf)
        alone = [p.log_holding(log_totals, time) for p in Counter(self._processes[first:])]
        return floats(
            np.max([self._all_hold(first, log_totals - math.log(summed), time), *alone], 0)
        )

    def run(
        self, times: Sequence[float], particles: int, runs: int, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Each level's log survival factor and effective share of particles, for each run."""
        population = self._populate(particles * runs)
        log_factors, shares = np.empty((2, len(times), runs))
        for level, (start, end) in enumerate(pairwise([0.0, *times])):
            log_weights = np.zeros(particles * runs)
            population.sweep(partial(self._redraw, start, end, rng, log_weights))
            by_run = log_weights.reshape(runs, particles)
            peak = np.maximum(by_run.max(axis=1), -1e300)
            weights = np.exp(by_run - peak[:, None])
            total = np.maximum(weights.sum(axis=1), 1.0)
            # A limit of zero shows as a weight far below any that a table holds.
            log_factors[level] = np.where(peak > -1e100, peak + np.log(total / particles), -np.inf)
            shares[level] = total**2 / np.maximum(np.square(weights).sum(axis=1), 1.0) / particles
            if end < times[-1]:
                population.select(_systematic_parents(weights, rng.random(runs)))
        return log_factors, shares

    def _redraw(
        self, start: float, end: float, rng: Generator, total: Floats, index: int, limit: Floats
    ) -> Floats:
        checkpoint()
        values, log_weight = self._processes[index].advance(limit, start, end, rng)
        total += log_weight
        return values

    def _populate(self, particles: int) -> Population:
        if isinstance(self._model, Sinr):
            return SinrPopulation(self._falling, particles, self._noise)
        if self._model.summed < len(self._terms):
            return LargestPopulation(self._falling, particles, self._model.summed)
        return SumPopulation(self._falling, particles)


@kernel
def _systematic_parents(weights: Floats, offsets: Floats) -> Integers:
    """Resample within each row. A particle's mean number of children follows its weight."""
    runs, particles = weights.shape
    parents = np.zeros(runs * particles + 1, np.int64)
    for run in range(runs):
        first, scale = run * particles, particles / max(weights[run].sum(), 1.0)
        reached, child = offsets[run], 0
        for parent in range(particles):
            if child < particles:
                parents[first + child] = first + parent  # a childless parent is overwritten
            reached += weights[run, parent] * scale
            child = int(reached)
    for child in range(1, len(parents)):
        parents[child] = max(parents[child], parents[child - 1])
    return parents[:-1]
