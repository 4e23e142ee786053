"""What every term knows of itself. Methods take and give log x, so that nothing underflows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from numpy.random import Generator

from outage.numerics import Floats, require_positive


@dataclass(frozen=True, kw_only=True)
class Term(ABC):
    """A random power X, from 0 to ∞ with both ends in: log X = location + stretch·Y.

    A subclass describes Y, in the methods whose names start with `_own`. Terms are hashable, and
    two that are equal are still independent.
    """

    location: float = 0.0
    stretch: float = 1.0

    def weighted(self, weight: float) -> Self:
        """The term weight·X."""
        require_positive(weight=weight)
        return self.shifted(math.log(weight))

    def shifted(self, log_weight: float) -> Self:
        return replace(self, location=self.location + log_weight)

    def raised(self, power: float) -> Self:
        """The term X^power, for a power above 0."""
        return replace(self, location=self.location * power, stretch=self.stretch * power)

    def square_root(self) -> Self:
        return self.raised(0.5)

    def unmoved(self) -> Self:
        """The term e^Y."""
        return replace(self, location=0.0, stretch=1.0)

    @property
    def parts(self) -> Sequence["Term"]:
        """The independent terms that it is made of."""
        return ()

    @property
    def leaves(self) -> float:
        """How many simple terms a draw takes, on average at most."""
        return sum(part.leaves for part in self.parts) or 1

    @property
    def is_discrete(self) -> bool:
        """Whether its values can be listed."""
        return all(part.is_discrete for part in self.parts)

    @property
    def has_steps(self) -> bool:
        """Whether it may equal a threshold exactly."""
        return any(part.has_steps for part in self.parts)

    def sample_log(self, rng: Generator, size: int) -> Floats:
        return self.location + self.stretch * self._own_draws(rng, size)

    def log_typical(self) -> float:
        """A finite value among the common ones, to serve as a unit."""
        return self.location + self.stretch * self._own_typical()

    def log_range(self) -> tuple[float, float]:
        """Bounds on its values."""
        low, high = self._own_range()
        return self.location + self.stretch * low, self.location + self.stretch * high

    def log_end_masses(self) -> tuple[float, float]:
        """log P(X = 0) and log P(X = ∞). An SINR is ∞ while nothing disturbs it."""
        return -math.inf, -math.inf

    def tail_indices(self) -> tuple[float, float]:
        """The orders from which the moments of 1/X, and of X, are infinite."""
        left, right = self._own_indices()
        return left / self.stretch, right / self.stretch

    @property
    def tail_index(self) -> float:
        return self.tail_indices()[1]

    @abstractmethod
    def _own_draws(self, rng: Generator, size: int) -> Floats: ...

    @abstractmethod
    def _own_typical(self) -> float: ...

    @abstractmethod
    def _own_indices(self) -> tuple[float, float]: ...

    def _own_range(self) -> tuple[float, float]:
        return -math.inf, math.inf
