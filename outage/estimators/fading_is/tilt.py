"""A normal law of the gains that lies where the outages are, from which both samplers start.

It is the gains' own law times exp(−Σ τ_i·|g_i|²). The pulls τ are the least, by relative entropy,
that bring the SNR of the typical powers down to the threshold. Any pulls give unbiased samplers.
"""

import math
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats, floats
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import optimize
from outage.terms.correlated_gains import CorrelatedBranches, Gains

# A branch is at most this far from the threshold, in log power, so that no square overflows.
LOG_REACH = 230.0
# The fit ends after so many rounds, or once no pull changes by this share.
_ROUNDS, _SETTLED = 40, 0.003
# Half the step that would settle a Rayleigh branch at once. A direct path that cannot be cancelled
# needs far longer ones, so the step grows until the shares overshoot.
_FIRST_STEP, _FASTER, _SLOWER = 0.5, 1.3, 0.4
# No branch's share of the pull falls under this, so that it can come back.
_LEAST_SHARE = 1e-6
# Under the first a pull does nothing, and at the second a gain is as good as fixed.
_LOG_PULLS = (-12.0, 30.0)


class Shape(NamedTuple):
    """Of the y of `Gains`: its mean, and roots of the covariances of its two parts."""

    mean: Floats
    real: Floats
    imaginary: Floats


class Draws(NamedTuple):
    """Weighted outages. The mean weight is their probability, and the threshold is an SNR of 1."""

    log_weights: Floats
    snrs: Floats


def scaled_gains(receiver: CorrelatedBranches, log_threshold: float) -> Gains:
    """In the units in which an outage is an SNR of 1 or less."""
    scales = np.exp(np.clip(receiver.log_scattered - log_threshold, -LOG_REACH, LOG_REACH) / 2)
    fixed, root, centre = receiver.gains
    return Gains(scales * fixed, scales[:, None] * root, centre)


class _Family:
    """The tilts by all multiples of one set of pulls."""

    def __init__(self, gains: Gains, pulls: Floats) -> None:
        roots = np.sqrt(pulls)
        left, self._values, right = np.linalg.svd(roots[:, None] * gains.root, full_matrices=False)
        self._axes, self._fixed = right.T, gains.fixed
        self._centre, self._drag = right @ gains.centre, self._values * (roots * gains.fixed @ left)
        self._root = gains.root @ self._axes

    def _along_axes(self, multiple: float) -> tuple[Floats, Floats]:
        variances = 1 / (1 + multiple * self._values**2)
        return variances * (self._centre - multiple * self._drag), variances

    def powers(self, multiple: float, room: float) -> Floats:
        means, variances = self._along_axes(multiple)
        return floats((self._fixed + self._root @ means) ** 2 + room * self._root**2 @ variances)

    def tilted(self, multiple: float) -> Shape:
        means, variances = self._along_axes(multiple)
        spread = self._axes * np.sqrt(variances)
        return Shape(self._axes @ means, spread, spread)


def tilted(gains: Gains, pulls: Floats) -> Shape:
    return _Family(gains, pulls).tilted(1.0)


def fitted_pulls(receiver: CorrelatedBranches, gains: Gains, room: float) -> Floats:
    """A typical power is that of the mean gain, plus `room` times the variance.

    In each round the pull shifts to the branches that are strongest, and so would be selected.
    """
    size = len(gains.fixed)
    shares, slopes = np.full(size, receiver.summed / size), np.ones(size)
    step, last_move = _FIRST_STEP, np.zeros(size)
    for _ in range(_ROUNDS):
        checkpoint()
        pulls = shares * slopes
        family = _Family(gains, pulls)
        multiple = _least_multiple(receiver, family, room)
        if not multiple:
            break
        powers = np.maximum(family.powers(multiple, room), math.exp(-LOG_REACH))
        if receiver.equal_gain:
            slopes = (powers.max() / powers) ** 0.5
        moved = _capped(shares * (powers / powers.max()) ** step, receiver.summed)
        step *= _FASTER if (moved - shares) @ last_move >= 0 else _SLOWER
        shares, last_move = moved, moved - shares
        if np.allclose(shares * slopes, pulls, rtol=_SETTLED, atol=0):
            break
    return floats(multiple * pulls)


def _least_multiple(receiver: CorrelatedBranches, family: _Family, room: float) -> float:
    def excess(log_multiple: float) -> float:
        return math.log(receiver.snr(family.powers(math.exp(log_multiple), room)[:, None])[0])

    least, most = _LOG_PULLS
    if excess(least) <= 0:
        return 0.0
    if excess(most) >= 0:
        return math.exp(most)
    return math.exp(optimize.brentq(excess, least, most, xtol=1e-3))


def _capped(values: Floats, total: int) -> Floats:
    """A multiple of the values, cut off at 1, that sums to the total."""
    values = np.maximum(values, _LEAST_SHARE * values.max())
    rests = np.cumsum(np.sort(values))[::-1][:total]
    return floats(np.minimum(values * ((total - np.arange(total)) / rests).max(), 1.0))
