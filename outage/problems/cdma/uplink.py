"""The uplink of a CDMA network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, quiet_log, require_not_negative, require_positive
from outage.problems.base import DrawCost, Model
from outage.problems.cdma.geometry import MOST_RINGS, cell_count
from outage.problems.cdma.mobiles import interference_limit, simulate

_NANOSECONDS_A_MOBILE = 50
_VALUES_A_CELL = 4


@dataclass(frozen=True)
class CdmaUplink(Model):
    """P(interference at the centre station > 1/t), in hexagonal cells with power control."""

    rings: int
    users_per_cell: float | Sequence[float]
    shadowing_sigma_db: float
    path_loss_exponent: float = 4.0

    def __post_init__(self) -> None:
        if not 0 <= self.rings <= MOST_RINGS:
            raise ValueError(f"rings must be from 0 to {MOST_RINGS}")
        if len(self.loads) != cell_count(self.rings):
            raise ValueError(
                f"users_per_cell must be one number or a list of {cell_count(self.rings)}, "
                f"one for each cell, not of {len(self.loads)}"
            )
        for load in self.loads:
            require_not_negative(users_per_cell=load)
        require_not_negative(shadowing_sigma_db=self.shadowing_sigma_db)
        require_positive(path_loss_exponent=self.path_loss_exponent)

    @cached_property
    def loads(self) -> tuple[float, ...]:
        if isinstance(self.users_per_cell, int | float):
            return (float(self.users_per_cell),) * cell_count(self.rings)
        return tuple(map(float, self.users_per_cell))

    @property
    def sigma(self) -> float:
        """The deviation of ln(shadowing); never quite 0, as formulas divide by it."""
        return max(self.shadowing_sigma_db * math.log(10) / 10, 1e-9)

    @property
    def is_discrete(self) -> bool:
        return self.rings == 0

    @property
    def draw_cost(self) -> DrawCost:
        cells = len(self.loads)
        return DrawCost(_NANOSECONDS_A_MOBILE * (sum(self.loads) + cells), _VALUES_A_CELL * cells)

    def certain_log_value(self, log_threshold: float) -> float | None:
        return -math.inf if log_threshold == -math.inf or not any(self.loads) else None

    def _draw_interference(self, rng: Generator, size: int) -> Floats:
        loads = np.broadcast_to(self.loads, (size, len(self.loads)))
        return simulate(self, loads, rng).interference

    def draw_levels(self, rng: Generator, size: int) -> Floats:
        return -quiet_log(self._draw_interference(rng, size))

    def draw_outcomes(self, log_threshold: float, rng: Generator, size: int) -> Floats:
        is_outage = self._draw_interference(rng, size) > interference_limit(log_threshold)
        return np.where(is_outage, 0.0, -np.inf)
