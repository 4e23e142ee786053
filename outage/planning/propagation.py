"""The choice of a path loss model, and what the planner changes in it."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from outage.numerics import Floats
from outage.planning.errors import MapError, check_range
from outage.planning.path_loss import LIGHT_M_PER_NS, MODELS, Losses, Paths

MODEL_NAMES = (*MODELS, "log_distance", "predictions")
# For the two models that have no σ of their own: the usual figure for macro cells.
USUAL_SIGMA_DB = 8.0
# The radio horizon of a mast of 25 m.
_HORIZON_M = 20_000.0


class Channel(NamedTuple):
    """A median loss and its shadowing, and what line of sight changes if that is left to chance."""

    loss_db: Floats
    sigma_db: Floats | float
    los_probability: Floats | float = 0.0
    los_gain_db: Floats | float = 0.0
    los_sigma_db: Floats | float = 0.0


@dataclass(frozen=True)
class Propagation:
    model: str = "uma"
    line_of_sight: Literal["random", "never", "always"] = "random"
    shadowing_sigma_db: float | None = None
    extra_loss_db: float = 0.0
    # For log_distance. The loss at 1 m is that of free space unless it is given.
    exponent: float | None = None
    loss_at_1m_db: float | None = None

    def __post_init__(self) -> None:
        if self.model not in MODEL_NAMES:
            known = ", ".join(MODEL_NAMES)
            raise MapError("propagation.model", f"There is no model {self.model!r}; use {known}")
        if self.line_of_sight not in ("random", "never", "always"):
            raise MapError("propagation.line_of_sight", "line_of_sight is random, never or always")
        if self.model == "log_distance" and self.exponent is None:
            raise MapError("propagation.exponent", "log_distance needs an exponent, such as 3.5")
        if self.model != "log_distance" and (self.exponent, self.loss_at_1m_db) != (None, None):
            message = f"exponent and loss_at_1m_db belong to log_distance, not to {self.model}"
            raise MapError("propagation.model", message)
        check_range("propagation.shadowing_sigma_db", self.shadowing_sigma_db, 0, 30)
        check_range("propagation.extra_loss_db", self.extra_loss_db, -100, 200)
        check_range("propagation.exponent", self.exponent, 0, 10)
        check_range("propagation.loss_at_1m_db", self.loss_at_1m_db, -100, 200)

    @property
    def is_predicted(self) -> bool:
        return self.model == "predictions"

    @property
    def needs_frequency(self) -> bool:
        return not self.is_predicted and self.loss_at_1m_db is None

    @property
    def plain_sigma_db(self) -> float:
        """The shadowing of log_distance and of predictions."""
        return USUAL_SIGMA_DB if self.shadowing_sigma_db is None else self.shadowing_sigma_db

    @property
    def reach_m(self) -> float:
        """The distance up to which the model holds."""
        return MODELS[self.model].distances_m[1] if self.model in MODELS else _HORIZON_M

    def channel(self, paths: Paths) -> Channel:
        if self.exponent is not None:
            loss = 10 * self.exponent * np.log10(paths.direct)
            if self.loss_at_1m_db is None:
                loss += 20 * np.log10(4 * math.pi * paths.ghz / LIGHT_M_PER_NS)
            else:
                loss += self.loss_at_1m_db
            return Channel(loss + self.extra_loss_db, self.plain_sigma_db)
        losses = MODELS[self.model].losses(paths)
        if (sigma := self.shadowing_sigma_db) is not None:
            losses = losses._replace(los_sigma_db=sigma, nlos_sigma_db=sigma)
        return self._in_chosen_state(losses)

    def _in_chosen_state(self, losses: Losses) -> Channel:
        if self.line_of_sight == "always":
            return Channel(losses.los_db + self.extra_loss_db, losses.los_sigma_db)
        blocked = losses.nlos_db + self.extra_loss_db, losses.nlos_sigma_db
        if self.line_of_sight == "never":
            return Channel(*blocked)
        gain = losses.nlos_db - losses.los_db
        return Channel(*blocked, losses.los_probability, gain, losses.los_sigma_db)
