"""Draw each complex gain in turn, within the disc that the threshold still allows."""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.fading_is.tilt import Draws
from outage.numerics import Floats, floats, log_complement, quiet_log
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import linalg
from outage.terms.correlated_gains import Complexes, CorrelatedBranches, Gains, mixed, powers_of

# A normal law narrower than this share of the disc is drawn by its two axes, a wider one by radius.
_NARROW = 0.45
# These keep 0/0 and overflow away. The weights make up for them.
_FLATTEST, _STEEPEST = 1e-9, 1e12
_LEAST_RADIUS = 1e-30


class Discs:
    """Each gain is drawn given those before it, and tilted by the pulls on those after it.

    `own_pull` is the share of its own pull that a gain feels too. Selection needs none, as there
    the disc is the whole of a branch's constraint.
    """

    def __init__(
        self, receiver: CorrelatedBranches, gains: Gains, pulls: Floats, own_pull: float
    ) -> None:
        # The least predictable gain comes next. In a singular matrix the last ones are then known.
        turn, upper, order = linalg.qr(gains.root.T, mode="economic", pivoting=True)
        self._receiver, self._root, self._fixed = receiver, upper.T, gains.fixed[order]
        self._centre = turn.T @ gains.centre
        self._slopes, self._precisions = self._looking_ahead(pulls[order], own_pull)

    def _looking_ahead(self, pulls: Floats, own_pull: float) -> tuple[Floats, Floats]:
        """For each y: its tilted mean as a row on (1, the y before it), and its precision."""
        rank = len(self._centre)
        rows = np.sqrt(pulls)[:, None] * np.column_stack([self._fixed, self._root])
        ahead = rows[rank:].T @ rows[rank:]
        slopes, precisions = np.zeros((rank, rank)), np.ones(rank)
        for j in reversed(range(rank)):
            own, prior = rows[j, : j + 2], np.zeros(j + 2)
            prior[[0, -1]] = -self._centre[j], 1.0
            ahead[-1, -1] = max(ahead[-1, -1], 0.0)
            ahead += np.outer(prior, prior)
            felt = ahead[-1] + own_pull * own[-1] * own
            slopes[j, : j + 1], precisions[j] = -felt[:-1] / felt[-1], felt[-1]
            ahead += np.outer(own, own)
            ahead = ahead[:-1, :-1] - np.outer(ahead[-1, :-1], ahead[-1, :-1] / ahead[-1, -1])
        return slopes, precisions

    def draw(self, rng: Generator, size: int) -> Draws:
        receiver, rank = self._receiver, len(self._centre)
        known = np.ones((rank + 1, size), np.complex128)
        rows = np.column_stack([self._fixed, self._root])
        # What EGC sums is amplitudes. A new gain counts together with the best L − 1 so far.
        exponent, budget = (0.5, math.sqrt(receiver.summed)) if receiver.equal_gain else (1, 1.0)
        best, log_weights = np.zeros((receiver.summed - 1, size)), np.zeros(size)
        for j in range(rank):
            checkpoint()
            on_known = np.array([self._slopes[j, : j + 1], rows[j, : j + 1]])
            mean, base = mixed(on_known, known[: j + 1])
            own, precision = self._root[j, j], self._precisions[j]
            radii = np.maximum(budget - best.sum(axis=0), _LEAST_RADIUS) ** (0.5 / exponent)
            gain, log_density = _within(radii, base + own * mean, abs(own) / precision**0.5, rng)
            known[j + 1] = (gain - base) / own
            log_weights -= powers_of(known[j + 1] - self._centre[j]) + log_density
            if len(best):
                weakest = best.argmin(axis=0), np.arange(size)
                best[weakest] = np.maximum(best[weakest], powers_of(gain) ** exponent)
        log_weights -= 2 * np.log(abs(np.diag(self._root))).sum()
        snrs = receiver.snr(powers_of(mixed(rows, known)))
        return Draws(np.where(snrs <= 1, log_weights, -np.inf), snrs)


def _within(
    radii: Floats, means: Complexes, spread: float, rng: Generator
) -> tuple[Complexes, Floats]:
    """Draws that are close to a complex normal law within discs, and the log of π·their density."""
    gains, log_densities = np.empty_like(means), np.empty(len(means))
    distances, is_narrow = floats(abs(means)), spread < _NARROW * radii
    for chosen, method in ((is_narrow, _by_axes), (~is_narrow, _by_radius)):
        found = method(radii[chosen], distances[chosen], spread, rng)
        gains[chosen], log_densities[chosen] = found
    return gains * np.exp(1j * np.angle(means)), log_densities


def _by_axes(
    radii: Floats, means: Floats, spread: float, rng: Generator
) -> tuple[Complexes, Floats]:
    """Along the mean, and then across it within the chord."""
    deviation = spread / math.sqrt(2)
    along, log_first = _between(-(radii + means) / deviation, (radii - means) / deviation, rng)
    real = means + deviation * along
    chords = np.sqrt(np.maximum(radii**2 - real**2, (1e-9 * deviation) ** 2)) / deviation
    across, log_second = _between(-chords, chords, rng)
    log_densities = -(along**2 + across**2) / 2 - log_first - log_second - 2 * math.log(spread)
    return real + 1j * deviation * across, floats(log_densities)


def _between(lows: Floats, highs: Floats, rng: Generator) -> tuple[Floats, Floats]:
    """Standard normal draws between bounds whose middle is not above 0, and the log of the mass."""
    log_high = special.log_ndtr(highs)
    log_share = log_complement(special.log_ndtr(lows) - log_high)
    log_levels = log_high + np.log1p(-rng.random(len(lows)) * np.exp(log_share))
    return np.clip(special.ndtri_exp(log_levels), lows, highs), log_high + log_share


def _by_radius(
    radii: Floats, means: Floats, spread: float, rng: Generator
) -> tuple[Complexes, Floats]:
    """The power from an exponential law with the right slope at the edge, and then the phase."""
    at_edge = 2 * (means / spread) * (radii / spread)
    slopes = at_edge / 2 * special.i1e(at_edge) / special.i0e(at_edge) - (radii / spread) ** 2
    rates = np.clip(abs(slopes), _FLATTEST, _STEEPEST)
    masses = -np.expm1(-rates)
    falls = -np.log1p(-rng.random(len(radii)) * masses) / rates
    shares = np.sqrt(np.clip(np.where(slopes > 0, 1 - falls, falls), 0, 1))
    # Past this NumPy draws a wrapped normal phase, and no longer von Mises's.
    tightness = np.minimum(at_edge * shares, 1e6)
    phases = rng.vonmises(0.0, tightness)
    log_phase = -2 * tightness * np.sin(phases / 2) ** 2 - np.log(special.i0e(tightness))
    log_power = np.log(rates / masses) - rates * falls - 2 * quiet_log(radii)
    return radii * shares * np.exp(1j * phases), floats(log_phase + log_power)
