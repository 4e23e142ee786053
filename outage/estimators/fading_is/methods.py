"""The two ways to draw the gains, behind one interface. Their settings hold JSON types only."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from outage.estimators.fading_is.radial import Rays
from outage.estimators.fading_is.sequential import Discs
from outage.estimators.fading_is.tilt import Draws, Shape, fitted_pulls, scaled_gains, tilted
from outage.numerics import Floats
from outage.numerics.moments import Moments
from outage.terms.correlated_gains import CorrelatedBranches

Settings = dict[str, Any]
GainSampler = Callable[[Generator, int], Draws]

_PILOT_SIZE = 1000
# A pilot with this share of effective draws ends the search.
_EVEN_ENOUGH = 0.3
# The variance counts this many times in a typical power. 2 suits the even spread over a disc that
# selection leaves, 1 suits MRC, and less the long tails of EGC. The first of each is the likeliest.
_ROOMS_OF_SELECTION, _ROOMS_OF_SUMS = (2.0, 1.0, 0.5), (1.0, 1.5, 0.6, 0.2)
# With more independent gains a pilot cannot tell their covariance.
_MOST_REFITTED = 32
# Each starts from the last, as a first pilot may hold only a few effective draws.
_REFITS = 6


class GainMethod(ABC):
    def settings(self, receiver: CorrelatedBranches, level: float, rng: Generator) -> Settings:
        """Those whose pilot has the most even weights."""
        gains = scaled_gains(receiver, level)
        tried: list[tuple[float, Settings]] = []
        for room in _rooms(receiver):
            for found in self._variants(receiver, level, fitted_pulls(receiver, gains, room), rng):
                pilot = self.sampler(receiver, level, found)(rng, _PILOT_SIZE).log_weights
                tried.append((Moments.of(pilot).effective_size / _PILOT_SIZE, found))
                if tried[-1][0] > _EVEN_ENOUGH:
                    return found
        return max(tried, key=lambda pair: pair[0])[1]

    def quick_settings(
        self, receiver: CorrelatedBranches, level: float, rng: Generator
    ) -> Settings:
        """The likeliest, with no pilot."""
        pulls = fitted_pulls(receiver, scaled_gains(receiver, level), _rooms(receiver)[0])
        return next(self._variants(receiver, level, pulls, rng))

    @abstractmethod
    def _variants(
        self, receiver: CorrelatedBranches, level: float, pulls: Floats, rng: Generator
    ) -> Iterator[Settings]: ...

    @abstractmethod
    def sampler(
        self, receiver: CorrelatedBranches, level: float, settings: Settings
    ) -> GainSampler:
        """Of outages at this log threshold."""

    @abstractmethod
    def work(self, receiver: CorrelatedBranches) -> float:
        """Rough nanoseconds a draw."""


def _rooms(receiver: CorrelatedBranches) -> tuple[float, ...]:
    return _ROOMS_OF_SELECTION if receiver.summed == 1 else _ROOMS_OF_SUMS


class ByDiscs(GainMethod):
    def _variants(
        self, receiver: CorrelatedBranches, level: float, pulls: Floats, rng: Generator
    ) -> Iterator[Settings]:
        for own_pull in (0.0,) if receiver.summed == 1 else (0.75, 1.0, 0.4):
            yield {"pulls": pulls.tolist(), "own_pull": own_pull}

    def sampler(
        self, receiver: CorrelatedBranches, level: float, settings: Settings
    ) -> GainSampler:
        gains = scaled_gains(receiver, level)
        return Discs(receiver, gains, np.array(settings["pulls"]), settings["own_pull"]).draw

    def work(self, receiver: CorrelatedBranches) -> float:
        rank, size = len(receiver.gains.centre), len(receiver.branches)
        return rank * (800 + 2 * size) + 20 * size


class ByRays(GainMethod):
    def _variants(
        self, receiver: CorrelatedBranches, level: float, pulls: Floats, rng: Generator
    ) -> Iterator[Settings]:
        yield {"pulls": pulls.tolist()}
        gains = scaled_gains(receiver, level)
        if len(gains.centre) <= _MOST_REFITTED:
            shape = tilted(gains, pulls)
            for _ in range(_REFITS):
                shape = Rays(receiver, gains, shape).refitted(rng, 2 * _PILOT_SIZE)
            yield {"shape": [part.tolist() for part in shape]}

    def sampler(
        self, receiver: CorrelatedBranches, level: float, settings: Settings
    ) -> GainSampler:
        gains = scaled_gains(receiver, level)
        if "shape" in settings:
            return Rays(receiver, gains, Shape(*map(np.array, settings["shape"]))).draw
        return Rays(receiver, gains, tilted(gains, np.array(settings["pulls"]))).draw

    def work(self, receiver: CorrelatedBranches) -> float:
        return 1000 + len(receiver.branches) * (200 if receiver.direct.any() else 80)
