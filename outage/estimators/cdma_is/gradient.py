"""Learning the tilt by stochastic approximation (section 6 of the CDMA paper)."""

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.cdma_is.tilts import Draw, Tilt, Uplink
from outage.numerics import Floats

_STEPS = 16


def log_gradient(uplink: Uplink, tilt: Tilt, draw: Draw) -> Floats | None:
    """The gradient of log E[L²·1(crowd)] in the tilt's two parts: eqs. 17 and 18 over eq. 14."""
    hit = draw.networks.crowd > uplink.limit
    if not hit.any():
        return None
    shares = special.softmax(-2 * uplink.log_density_ratios(tilt, draw).sum(axis=1)[hit])
    by_boost = uplink.loads * np.exp(tilt.log_boost) - draw.counts[hit]
    by_shift = draw.counts[hit] * tilt.shift - draw.shadowing[hit]
    return np.array([shares @ by_boost, shares @ by_shift])


def descend(uplink: Uplink, start: Tilt, networks: int, rng: Generator) -> tuple[Tilt, list[Tilt]]:
    """The mean of the later iterates of eq. 15, and all of them.

    The curvature of the log second moment is about twice the mean number of mobiles, in both parts
    of the tilt, which sets the step size.
    """
    path = [start]
    for step in range(1, _STEPS + 1):
        tilt = path[-1]
        gradient = log_gradient(uplink, tilt, uplink.draw(tilt, np.ones(networks), rng))
        if gradient is None:
            break
        mobiles = np.maximum(uplink.loads * np.exp(tilt.log_boost), 1.0)
        move = gradient / (2 * mobiles) / step**0.6
        move /= max(1.0, float(np.sqrt(np.sum(mobiles * move**2))))  # one deviation at most
        path.append(Tilt(*(np.array(tilt) - move)))
    return Tilt(*np.mean(path[len(path) // 2 :], axis=0)), path
