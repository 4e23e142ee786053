"""How much care an answer gets."""

from typing import NamedTuple

import numpy as np

from outage.numerics import Floats


class Accuracy(NamedTuple):
    # The relative error sought with Rayleigh fading.
    faded: float
    # Without fading: the relative error sought, or else the absolute one.
    relative: float
    absolute: float
    # Snapshots, times sites, after which a sharp curve is left as it is.
    most_site_draws: float

    def allowed(self, means: Floats) -> Floats:
        """The absolute error that will do without fading."""
        return np.maximum(self.relative * means, self.absolute)


# What `converged` promises, less some room for folding.
FOR_MAPS = Accuracy(1e-4, 8e-3, 8e-5, 5e6)
# Like the engine's other methods; and without fading, near enough that no sampler takes over.
FOR_ONE_PLACE = Accuracy(1e-6, 4e-3, 4e-5, 1e8)
