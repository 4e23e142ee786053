"""A correlation of 1: every term follows z alone, so the event is one or two tails of z."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from outage.convolution.common_factor.events import FARTHEST, Event, bracket
from outage.convolution.results import Values, relative
from outage.numerics import Floats, floats
from outage.problems import Sinr

# They bring the whole range of z down to its last digit.
_HALVINGS = 60
# The rounding of a log-level, over its size and that of the terms' logs.
_ROUNDING = 2e-15
# Half the step of a difference that gives the level's slope. The peak is flat, so it may be coarse.
_NUDGE = 1e-6


def tail(event: Event, log_thresholds: Floats) -> Values:
    """The error is what a threshold's rounding may change."""
    size = max(abs(term.location) + FARTHEST * term.stretch for term in event.model.terms)
    blur = _ROUNDING * (size + np.abs(log_thresholds))
    levels = np.concatenate([log_thresholds, log_thresholds - blur, log_thresholds + blur])
    log_p, under, over = np.split(_log_probabilities(event, levels), 3)
    return Values(log_p, np.abs(relative(over, log_p) - relative(under, log_p)) + 1e-12)


def _log_probabilities(event: Event, log_thresholds: Floats) -> Floats:
    far = np.full(len(log_thresholds), FARTHEST)

    def log_tail(side: int, safest: Floats) -> Floats:
        def holds(z: Floats) -> NDArray[np.bool_]:
            return event.holds(log_thresholds, z, 0.0)

        _, edge = bracket(holds, safest, side * far, _HALVINGS)
        return np.where(holds(edge), special.log_ndtr(-side * edge), -np.inf)

    if not isinstance(event.model, Sinr):
        side = -event.model.direction
        return log_tail(side, -side * far)
    # The log of an SINR is concave in z, so it is under a threshold on either side of its peak.
    _, peak = bracket(
        lambda z: event.log_level(z + _NUDGE) < event.log_level(z - _NUDGE),
        floats(-FARTHEST),
        floats(FARTHEST),
        _HALVINGS,
    )
    return np.logaddexp(log_tail(-1, peak), log_tail(1, peak))
