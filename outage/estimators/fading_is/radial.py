"""Draw a direction from within the outage region, and integrate along it to the region's edge."""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.fading_is.tilt import Draws, Shape
from outage.numerics import Floats, floats, quiet_log
from outage.terms.correlated_gains import (
    Complexes,
    CorrelatedBranches,
    Gains,
    mixed,
    powers_of,
)

# Enough for the edge to a thousandth of a bracket. What is left costs misses, and never a bias.
_HALVINGS = 10
# With less of the gamma law inside the edge than this, a power law is as good, and far quicker.
_LEAST_MASS = 1e-3
# A pilot's covariance counts half if it rests on this many effective draws for each gain.
_DRAWS_PER_AXIS = 4


class Rays:
    """Points y = mean + s·spread·u, with u on the unit sphere."""

    def __init__(self, receiver: CorrelatedBranches, gains: Gains, shape: Shape) -> None:
        self._receiver, self._shape, self._rank = receiver, shape, len(shape.mean)
        self._root, self._start = gains.root, (gains.fixed + gains.root @ shape.mean)[:, None]
        self._start_norm = float(self._norm(self._start.astype(np.complex128))[0])
        self._offset = shape.mean - gains.centre
        log_volume = sum(np.linalg.slogdet(spread)[1] for spread in (shape.real, shape.imaginary))
        self._log_scale = log_volume - self._offset @ self._offset - math.lgamma(self._rank)

    def _norm(self, gains: Complexes) -> Floats:
        return np.sqrt(self._receiver.snr(powers_of(gains)))

    def draw(self, rng: Generator, size: int) -> Draws:
        return self._draw(rng, size)[0]

    def _draw(self, rng: Generator, size: int) -> tuple[Draws, Floats]:
        """With each s·u: its real parts, and then its imaginary ones."""
        directions = rng.standard_normal((2, self._rank, size))
        directions /= np.sqrt((directions**2).sum(axis=(0, 1)))
        moves = self._shape.real @ directions[0] + 1j * (self._shape.imaginary @ directions[1])
        steps = mixed(self._root, moves)
        # Along a ray the density goes with exp(−|s·move|² − 2s·offset·move).
        rates = powers_of(moves).sum(axis=0)
        squares, log_weights = self._radii(rates, self._edges(steps) ** 2, rng)
        radii = np.sqrt(squares)
        log_weights += self._log_scale - 2 * radii * (self._offset @ moves.real)
        snrs = self._receiver.snr(powers_of(self._start + radii * steps))
        return Draws(np.where(snrs <= 1, log_weights, -np.inf), snrs), radii * directions

    def refitted(self, rng: Generator, size: int) -> Shape:
        """A step towards the mean and covariance of the outages, as far as a pilot can tell them.

        A direct path presses the gains against the region's edge, so their real parts spread less.
        """
        (log_weights, _), points = self._draw(rng, size)
        if log_weights.max() == -np.inf:
            return self._shape
        weights = special.softmax(log_weights)
        trust = 1 / (1 + _DRAWS_PER_AXIS * self._rank * weights @ weights)
        shift = points[0] @ weights
        points[0] -= shift[:, None]
        covariances = (points * weights) @ points.transpose(0, 2, 1)
        covariances /= max(np.trace(covariances.mean(axis=0)) / self._rank, 1e-300)
        real, imaginary = np.linalg.cholesky(trust * covariances + (1 - trust) * np.eye(self._rank))
        mean, *spreads = self._shape
        return Shape(mean + trust * spreads[0] @ shift, spreads[0] @ real, spreads[1] @ imaginary)

    def _edges(self, steps: Complexes) -> Floats:
        """For each ray, an s past which there is no outage. The region is convex."""
        norms = self._norm(steps)
        outer = (1 + self._start_norm) / norms
        if not 0 < self._start_norm < 1:
            return outer
        inner = (1 - self._start_norm) / norms
        bracket = math.log1p(self._start_norm) - math.log1p(-self._start_norm)
        for _ in range(max(_HALVINGS + math.ceil(math.log2(bracket * self._rank / 16)), 0)):
            middle = np.sqrt(inner * outer)
            is_inside = self._norm(self._start + middle * steps) <= 1
            inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
        return outer

    def _radii(self, rates: Floats, ends: Floats, rng: Generator) -> tuple[Floats, Floats]:
        """Draws of x = s², weighted for the integral of x^(rank − 1)·exp(−rate·x) up to the end."""
        rank, uniforms = self._rank, 1 - rng.random(len(ends))
        masses = special.gammainc(rank, rates * ends)
        wide = masses > _LEAST_MASS
        powers = np.where(wide, 1.0, rank - rates * ends)
        log_shares = np.log(uniforms) / powers
        squares = ends * np.exp(log_shares)
        log_weights = rank * quiet_log(squares) - rates * squares - np.log(powers * uniforms)
        squares[wide] = special.gammaincinv(rank, (uniforms * masses)[wide]) / rates[wide]
        log_weights[wide] = np.log(masses[wide]) + math.lgamma(rank) - rank * np.log(rates[wide])
        return floats(squares), floats(log_weights)
