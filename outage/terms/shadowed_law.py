"""Any law plus an independent normal variable: fading times lognormal shadowing.

The density at y is ∫ p(x)·φ((y − x)/σ)/σ dx. Far out, the integrand is a narrow peak that lies
neither at y nor in the bulk of p, and under a strong direct path it has two. So every peak is found
first, and the quadrature is laid out around them.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, Integers
from outage.numerics.kronrod import log_integrals
from outage.terms.laws import Law
from outage.terms.tabulated import DEPTH, QUADRATURE_TOLERANCE, TabulatedLaw, density_table

# Short of the fading's own table, so that no value rests on what lies past that.
_DEPTH = 0.8 * DEPTH
# Breaks about a peak, in its widths. Out to the third, one Kronrod rule takes each stretch of a
# bell; the rest are for a flank that falls more slowly.
_BREAKS = np.array([3.0, 5.5, 8.0, 16.0, 48.0])
# The integrand is left out where its log is this far under its peak.
_NEGLIGIBLE = 30.0


@dataclass(frozen=True)
class Shadowed(TabulatedLaw):
    """Y + σ·Z, with Y from `fading` and Z standard normal."""

    fading: Law
    sigma: float

    def exact_log_pdf(self, y: Floats) -> Floats:
        table, branches = density_table(self.fading), _peak_branches(self)
        peaks = [np.interp(y, branch.y, branch.peak) for branch in branches]
        # Offsets from a peak keep their digits, however narrow the fading or the shadowing is.
        origin = peaks[0]
        gap = y - origin

        def log_integrand(offset: Floats, row: Integers) -> Floats:
            return table.at(origin[row] + offset) - 0.5 * ((gap[row] - offset) / self.sigma) ** 2

        steps = np.concatenate([-_BREAKS, [0.0], _BREAKS])
        about_peaks = [
            (peak - origin)[:, None] + np.outer(np.interp(y, branch.y, branch.width), steps)
            for peak, branch in zip(peaks, branches, strict=True)
        ]
        breaks = np.sort(np.hstack([table.edges - origin[:, None], *about_peaks]), axis=1)
        breaks = _trimmed(breaks, log_integrand(breaks, np.arange(len(y))[:, None]))
        log_masses, _ = log_integrals(log_integrand, breaks, QUADRATURE_TOLERANCE)
        return log_masses - math.log(self.sigma * math.sqrt(2 * math.pi))

    def reach(self) -> tuple[float, float]:
        table = density_table(self.fading)
        x = table.grid()
        spare = _DEPTH + table.at(x)
        x, spread = x[spare > 0], self.sigma * np.sqrt(2 * spare[spare > 0])
        return float((x - spread).min()), float((x + spread).max())

    def sample(self, rng: Generator, size: int) -> Floats:
        return self.fading.sample(rng, size) + self.sigma * rng.standard_normal(size)

    def bulk(self) -> tuple[float, float]:
        centre, width = self.fading.bulk()
        return centre, math.hypot(width, self.sigma)

    def tail_index(self) -> float:
        return self.fading.tail_index()

    def left_index(self) -> float:
        return self.fading.left_index()


class _Branch(NamedTuple):
    """Where one peak of the integrand lies and how wide it is, against y."""

    y: Floats
    peak: Floats
    width: Floats


@lru_cache(maxsize=16)
def _peak_branches(law: Shadowed) -> list[_Branch]:
    """The integrand is level at x when y = x − σ²·(log p)′(x), and peaks there if that y rises."""
    table = density_table(law.fading)
    grid = table.grid()
    x = (grid[1:] + grid[:-1]) / 2
    y = x - law.sigma**2 * np.diff(table.at(grid)) / np.diff(grid)
    rates = np.diff(y) / np.diff(x)
    widths = law.sigma / np.sqrt(np.maximum(np.append(rates, rates[-1]), 1.0))
    runs = np.flatnonzero(np.diff(rates > 0, prepend=False, append=False)).reshape(-1, 2)
    return [_Branch(y[a : b + 1], x[a : b + 1], widths[a : b + 1]) for a, b in runs]


def _trimmed(breaks: Floats, log_values: Floats) -> Floats:
    """Without the outer stretches that hold nothing. Every peak is a break, so none is missed."""
    matters = log_values > log_values.max(axis=1, keepdims=True) - _NEGLIGIBLE
    rows, last = np.arange(len(breaks)), breaks.shape[1] - 1
    low = breaks[rows, np.maximum(matters.argmax(axis=1) - 1, 0)]
    high = breaks[rows, np.minimum(last + 1 - matters[:, ::-1].argmax(axis=1), last)]
    return np.clip(breaks, low[:, None], high[:, None])
