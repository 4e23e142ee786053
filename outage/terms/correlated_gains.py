"""The SNR of a receiver whose branches have correlated complex gains."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from outage.numerics import Floats, floats, largest_rows, log_or_minus_inf, log_sum, quiet_log
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import linalg
from outage.terms.base import Term
from outage.terms.correlation import Correlation
from outage.terms.fading_correlation import rice_factor

Complexes = NDArray[np.complex128]

# A variance under this, for each branch, is the rounding of a singular matrix.
ROUNDED_VARIANCE = 2e-15
# Likewise a share of the direct paths' amplitude that the scattered gains cannot cancel.
ROUNDED_AMPLITUDE = 1e-13


class Gains(NamedTuple):
    """Complex gains `fixed + root·y`, where y is `centre` plus independent unit complex normals.

    The direct paths are in `centre` as far as they can be, so that a deep fade is a small y, and
    not the difference of two large numbers.
    """

    fixed: Floats
    root: Floats
    centre: Floats


@dataclass(frozen=True)
class CorrelatedBranches(Term):
    """The SNR from the `summed` best of Rayleigh or Rice branches. It has no parts of its own."""

    branches: tuple[Term, ...]
    fading_correlation: Correlation
    summed: int
    equal_gain: bool = False

    @property
    def leaves(self) -> float:
        return 2 * len(self.branches)

    @property
    def is_discrete(self) -> bool:
        return False

    @cached_property
    def log_scattered(self) -> Floats:
        """The log of each branch's mean scattered power."""
        return floats([branch.location for branch in self.branches])

    @cached_property
    def direct(self) -> Floats:
        """Each direct path's amplitude, in units of its branch's scattered one."""
        return np.sqrt(floats([rice_factor(branch) or 0.0 for branch in self.branches]))

    @property
    def matrix(self) -> Floats:
        matrix = np.zeros((len(self.branches),) * 2) + np.asarray(self.fading_correlation)
        np.fill_diagonal(matrix, 1.0)
        return floats(matrix)

    @property
    def gains(self) -> Gains:
        """In the units of `direct`."""
        return _factored(self)

    def with_branches_shifted(self, log_weight: float) -> "CorrelatedBranches":
        return replace(self, branches=tuple(part.shifted(log_weight) for part in self.branches))

    def snr(self, powers: Floats) -> Floats:
        """From one row of powers for each branch. Its root is a norm of the gains, so convex."""
        best = powers.max(axis=0)[None] if self.summed == 1 else largest_rows(powers, self.summed)
        if self.equal_gain:
            return floats(np.sqrt(best).sum(axis=0) ** 2 / self.summed)
        return floats(best.sum(axis=0))

    @property
    def least_share(self) -> float:
        """The SNR is at least this share of the power of all branches, and at most all of it."""
        return (1 if self.equal_gain else self.summed) / len(self.branches)

    def _own_draws(self, rng: Generator, size: int) -> Floats:
        checkpoint()
        root, top = self.gains.root, self.log_scattered.max()
        gains = self.direct[:, None] + mixed(root, complex_normals(rng, root.shape[1], size))
        powers = np.exp(self.log_scattered - top)[:, None] * powers_of(gains)
        return floats(top + quiet_log(self.snr(powers)))

    def _own_typical(self) -> float:
        return float(log_sum(self.log_scattered + np.log1p(self.direct**2))[0])

    def _own_range(self) -> tuple[float, float]:
        """A singular matrix may leave a part of the direct paths that no fade cancels."""
        fixed, root, _ = self.gains
        left = np.linalg.norm(fixed - root @ np.linalg.lstsq(root, fixed)[0])
        # Halved, to stay clear of rounding.
        floor = log_or_minus_inf(float(left**2 * self.least_share / 2))
        return floor + float(self.log_scattered.min()), math.inf

    def _own_indices(self) -> tuple[float, float]:
        fixed, root, _ = self.gains
        return math.inf if fixed.any() else float(root.shape[1]), math.inf


@lru_cache(maxsize=32)
def _factored(receiver: CorrelatedBranches) -> Gains:
    """By Cholesky's method with pivots, which stops at the rank and uses no eigenvectors."""
    direct = receiver.direct
    factor, pivots, rank, _ = linalg.lapack.dpstrf(
        receiver.matrix, tol=ROUNDED_VARIANCE * len(direct), lower=1
    )
    lower, order = np.tril(factor)[:, :rank], pivots - 1
    centre = linalg.solve_triangular(lower[:rank], direct[order[:rank]], lower=True)
    root = lower[np.argsort(order)]
    fixed = direct - root @ centre
    fixed[order[:rank]] = 0.0
    return Gains(np.where(abs(fixed) > ROUNDED_AMPLITUDE * direct.max(), fixed, 0.0), root, centre)


def complex_normals(rng: Generator, rows: int, size: int) -> Complexes:
    """Of mean power 1."""
    return (math.sqrt(0.5) * rng.standard_normal((rows, 2 * size))).view(np.complex128)


def mixed(matrix: Floats, values: Complexes) -> Complexes:
    """matrix·values, at half the cost of a complex product."""
    product: Floats = matrix @ np.ascontiguousarray(values).view(np.float64)
    return product.view(np.complex128)


def powers_of(gains: Complexes) -> Floats:
    return floats(gains.real**2 + gains.imag**2)
