"""The event of a problem, as a function of the normals behind its terms."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import NDArray

from outage.numerics import Floats
from outage.numerics.interrupts import checkpoint
from outage.problems import Sinr, Sum
from outage.terms.correlation import locations_and_stretches
from outage.terms.operations import Operation

# In deviations: a probability of 1e-8700, where the engine's tables end too.
FARTHEST = 200.0


class Event:
    def __init__(self, model: Sum | Sinr) -> None:
        self.model, self.whole = model, cast(Operation, model.whole)
        rho = self.whole.correlation
        assert isinstance(rho, float)
        self._mu, sigma = locations_and_stretches(model.terms)
        self._common = sigma * math.sqrt(rho)
        towards_event = -model.direction * np.array(self.whole.directions)[:, None]
        self._own = towards_event * sigma * math.sqrt(1 - rho)

    def log_level(self, z: Floats, push: Floats | float = 0.0) -> Floats:
        """The log of the sum or SINR, if every term's own normal is `push` towards the event."""
        return self.whole.combine(self._mu + self._common * z + self._own * push)

    def holds(self, log_threshold: Floats, z: Floats, push: Floats | float) -> NDArray[np.bool_]:
        return self.model.direction * (self.log_level(z, push) - log_threshold) <= 0


def bracket(
    holds: Callable[[Floats], NDArray[np.bool_]], no: Floats, yes: Floats, halvings: int
) -> tuple[Floats, Floats]:
    """Bisects towards the point between `no` and `yes` from which `holds` is true."""
    for _ in range(halvings):
        checkpoint()
        middle = (no + yes) / 2
        found = holds(middle)
        no, yes = np.where(found, no, middle), np.where(found, middle, yes)
    return no, yes
