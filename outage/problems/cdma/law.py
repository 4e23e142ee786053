"""The law of one mobile's interference, by quadrature over its position and shadowing.

It depends on the layout, σ and the exponent alone, so one table serves every load and threshold.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from outage.numerics import Floats, Integers, floats
from outage.numerics.compiled import kernel
from outage.numerics.interrupts import checkpoint
from outage.problems.cdma.geometry import layout, log_advantages

# Under this σ (0.5 dB) the integrands are too sharp for the grids here.
SMALLEST_SIGMA = 0.115
# Less interference than e^(−20) of a connected mobile counts as none.
LOWEST_LOG_RATIO = 20.0
_VERTICES = np.exp(1j * np.pi * (1 / 6 + np.arange(7) / 3)) / math.sqrt(3)
# Deviations at which a normal density underflows.
_REACH = 38.0


@dataclass(frozen=True)
class MobileLaw:
    """A mobile's gain to the centre over its best other gain is e^(σξ − C), with ξ normal.

    `below` holds P(C ≤ c) at each of `levels`, for each kind of cell; cells that the layout's
    symmetry maps onto each other are of one kind.
    """

    sigma: float
    levels: Floats
    below: Floats
    kind_of_cell: Integers

    def exceeds(self, log_ratios: Floats) -> Floats:
        """P(log ratio > each of these), one row a kind. Every term is positive."""
        step = (self.levels[1] - self.levels[0]) / self.sigma
        deviations = (self.levels[:, None] + log_ratios) / self.sigma
        return floats(self.below @ np.exp(-(deviations**2) / 2) * step / math.sqrt(2 * math.pi))

    def loads_by_kind(self, loads: ArrayLike) -> Floats:
        return np.bincount(self.kind_of_cell, loads).astype(np.float64)


def _positions(order: int) -> tuple[np.ndarray, Floats]:
    """Gauss nodes in the six triangles of a cell, crowded towards the pole at its station."""
    radial, radial_weights = special.roots_sh_legendre(2 * order)
    along, along_weights = special.roots_sh_legendre(order)
    edges = (_VERTICES[:-1, None] + np.diff(_VERTICES)[:, None] * along).ravel()
    weights = np.outer(4 * radial**3 * radial_weights, np.tile(along_weights, 6) / 6)
    return np.outer(radial**2, edges).ravel(), weights.ravel()


@lru_cache(maxsize=32)
def mobile_law(rings: int, sigma: float, exponent: float, refinement: int) -> MobileLaw:
    """Valid for log ratios of −LOWEST_LOG_RATIO and more. Compare two refinements for the error."""
    cells = layout(rings)
    # Radius, and angle folded into a twelfth of the circle, are what the symmetry keeps.
    places = np.abs(cells.stations) + 1j * np.cos(6 * np.angle(cells.stations))
    _, first, kind_of_cell = np.unique(places.round(6), return_index=True, return_inverse=True)
    order = math.ceil((4 + 2 * refinement) * max(1.0, 0.5 * exponent / 4 / sigma) ** 0.7)
    offsets, weights = _positions(order)
    step = sigma / (3 + refinement)
    levels = np.arange(-LOWEST_LOG_RATIO - _REACH / 2 * sigma, LOWEST_LOG_RATIO + 9 * sigma, step)
    below = np.zeros((len(first), len(levels)))
    for kind, cell in enumerate(first):
        advantages = log_advantages(cells, np.full(len(offsets), cell), offsets, exponent)
        advantages = advantages[:, : cells.rival_count[cell]] / sigma
        for start in range(0, len(weights), 512):
            checkpoint()
            part = slice(start, start + 512)
            _accumulate(below[kind], levels / sigma, advantages[part], weights[part])
    return MobileLaw(sigma, levels, below, kind_of_cell)


@kernel
def _accumulate(below: Floats, levels: Floats, advantages: Floats, weights: Floats) -> None:
    for point in range(len(weights)):
        for k in range(len(levels)):
            chance = weights[point]
            for advantage in advantages[point]:
                margin = levels[k] - advantage
                if margin < -_REACH:
                    chance = 0.0
                elif margin < 8.5 and chance > 0:
                    chance *= math.erfc(-margin / math.sqrt(2)) / 2
            below[k] += chance
