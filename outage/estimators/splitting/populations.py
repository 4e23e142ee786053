"""Particles, and the limit that the event puts on one term, given all the others.

Terms are scaled so that a sum's threshold is 1, and so that an SINR is in outage when the signal is
at most the interference plus the noise. Limits come from sums of the other terms, never from a
total less the term itself, which would cancel when a falling term starts at infinity.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from outage.numerics import LOG_HUGE, Floats, Integers
from outage.numerics.compiled import kernel

# Takes a term's index and its limit in each particle; gives its new values.
Redraw = Callable[[int, Floats], Floats]

_HUGE = math.exp(LOG_HUGE)


class Population(ABC):
    def __init__(self, falling: list[bool], particles: int) -> None:
        self.values = np.repeat(np.where(falling, _HUGE, 0.0)[:, None], particles, axis=1)

    @abstractmethod
    def sweep(self, redraw: Redraw) -> None:
        """Redraw every term in turn."""

    def select(self, parents: Integers) -> None:
        _select_columns(self.values, parents)


class SumPopulation(Population):
    def sweep(self, redraw: Redraw) -> None:
        _sweep_sum(self.values, 1.0, redraw)


class SinrPopulation(Population):
    def __init__(self, falling: list[bool], particles: int, noise: float) -> None:
        super().__init__(falling, particles)
        self._noise = noise

    def sweep(self, redraw: Redraw) -> None:
        signal, interferers = self.values[0], self.values[1:]
        _sweep_sum(interferers, signal - self._noise, lambda i, limit: redraw(i + 1, limit))
        signal[:] = redraw(0, interferers.sum(axis=0) + self._noise)


class LargestPopulation(Population):
    """Only the `summed` largest terms count, so each particle's terms are also kept in order."""

    def __init__(self, falling: list[bool], particles: int, summed: int) -> None:
        super().__init__(falling, particles)
        self._ordered = self.values.copy()
        self._summed, self._falling = summed, falling[0]

    def sweep(self, redraw: Redraw) -> None:
        for index, row in enumerate(self.values):
            _take_out(self._ordered, row)
            limit = 1.0 - self._ordered[: self._summed - 1].sum(axis=0)
            if self._falling:
                limit[self._ordered[self._summed - 1] >= limit] = 0.0  # the others suffice
            row[:] = redraw(index, limit)
            _put_in(self._ordered, row)

    def select(self, parents: Integers) -> None:
        super().select(parents)
        _select_columns(self._ordered, parents)


def _sweep_sum(values: Floats, total: float | Floats, redraw: Redraw) -> None:
    # A term's old value is needed only within the sums of later terms, so those replace it.
    for index in range(len(values) - 2, 0, -1):
        values[index] += values[index + 1]
    remaining = np.zeros(values.shape[1]) + total
    for index in range(len(values)):
        limit = remaining - values[index + 1] if index + 1 < len(values) else remaining
        values[index] = redraw(index, limit)
        remaining -= values[index]


@kernel
def _select_columns(values: Floats, parents: Integers) -> None:
    chosen = np.empty(len(parents))
    for row in values:
        for i in range(len(parents)):
            chosen[i] = row[parents[i]]
        for i in range(len(parents)):
            row[i] = chosen[i]


@kernel
def _take_out(ordered: Floats, leaving: Floats) -> None:
    """Close up each falling column over one value. No branches, so that it vectorises."""
    for rank in range(len(ordered) - 1):
        here, below = ordered[rank], ordered[rank + 1]
        for i in range(len(leaving)):
            kept, next_down = here[i], below[i]
            here[i] = kept if kept > leaving[i] else next_down
    ordered[-1] = 0.0


@kernel
def _put_in(ordered: Floats, entering: Floats) -> None:
    for rank in range(len(ordered) - 1, 0, -1):
        here, above = ordered[rank], ordered[rank - 1]
        for i in range(len(entering)):
            here[i] = max(here[i], min(above[i], entering[i]))
    for i in range(len(entering)):
        ordered[0, i] = max(ordered[0, i], entering[i])
