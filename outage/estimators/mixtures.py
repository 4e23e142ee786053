"""Fitting the shares of a mixture of proposals to a pilot."""

import numpy as np
from scipy import special

from outage.numerics import Floats

# This much stays with the prior, so that a part that the pilot missed is still drawn.
_KEPT = 0.2


def refitted(prior: Floats, log_values: Floats, log_parts: Floats) -> Floats:
    """Each component's share of the pilot's answer. `log_parts` has one row a component."""
    if not np.isfinite(log_values).any():
        return prior
    found = special.softmax(log_parts, axis=0) @ special.softmax(log_values)
    return _KEPT * prior + (1 - _KEPT) * found
