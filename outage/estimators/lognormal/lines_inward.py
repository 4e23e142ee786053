"""Lines into a left tail: one direction, and across it a law fitted to where the outages lie."""

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.lognormal.crossings import log_mass_between, stretch_under
from outage.estimators.lognormal.gaussian import Region
from outage.numerics import Floats, floats, log_sum
from outage.numerics.interrupts import checkpoint

# The law across is a mixture of normals: with these shares, they have these parts of the fitted
# curvature. A term may be very small at little cost, so the outages have a wide skirt, and the last
# part, as wide as the true law, keeps every weight under 10.
_SHARES = np.array([0.6, 0.3, 0.1])
_CURVATURES = np.array([0.95, 0.65, 0.0])
# Newton's steps, in logs: at most so many and so long, until one is this short.
_MOST_STEPS, _LONGEST_STEP, _LAST_STEP = 80, 2.0, 0.01
# A step is halved until it raises the merit. If these do not, only rounding is left.
_MOST_HALVINGS = 20
# A term that starts with no pull at all could never gain one.
_LEAST_PULL = 1e-12
# Under the first θ the outage is common and needs no tilt. Past the second it is out of reach.
_LEAST_THETA, _MOST_THETA = 1e-3, 1e9
# Far above rounding, so that a step is defined even where the terms cancel or barely vary.
_RIDGE = 1e-12


def fitted_pulls(region: Region) -> Floats:
    """w = θ·E[terms], under the normal law closest to the true one tilted by e^(−θ·sum).

    With A the factor, that law has the mean −Aᵀw and the precision I + Aᵀ·diag(w)·A. The w that
    agrees with it, for the θ that puts the mean sum on the threshold, maximises a concave merit.
    """
    covariance, mean = region.factor @ region.factor.T, region.mean[:, 0]
    identity = np.eye(len(mean))

    def merit(pulls: Floats) -> float:
        spread = np.linalg.slogdet(identity + covariance * pulls).logabsdet / 2
        return float(spread + pulls @ (mean - covariance @ pulls / 2 - np.log(pulls / pulls.sum())))

    # With no tilt, each term pulls by its mean.
    pulls = 2 * _LEAST_THETA * special.softmax(mean + np.diag(covariance) / 2) + _LEAST_PULL
    for _ in range(_MOST_STEPS):
        checkpoint()
        theta, tilted = pulls.sum(), np.linalg.solve(identity + covariance * pulls, covariance)
        misses = mean - covariance @ pulls + np.diag(tilted) / 2 - np.log(pulls / theta)
        slopes = (covariance + np.square(tilted) / 2 - 1 / theta) * pulls + identity
        slopes += _RIDGE * (1 + np.abs(slopes).max()) * identity
        steps = np.linalg.solve(slopes, misses)
        if np.abs(steps).max() < _LAST_STEP or not _LEAST_THETA < theta < _MOST_THETA:
            break
        steps /= max(abs(steps @ pulls) / theta / _LONGEST_STEP, 1)
        so_far = merit(pulls)
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            moved = pulls * np.exp(np.clip(length * steps, -_LONGEST_STEP, _LONGEST_STEP))
            if merit(moved) > so_far:
                break
        else:
            break
        pulls = moved
    return floats(pulls)


class Inward:
    """The lines run along the fitted mean, so across them only the covariance is changed."""

    def __init__(self, region: Region, pulls: Floats) -> None:
        self._mean = region.mean
        # The first column lies along the mean. If terms cancel and leave none, any serves.
        axes = np.linalg.qr(region.factor.T @ pulls[:, None], mode="complete").Q
        slopes, loadings = np.split(region.factor @ axes, [1], axis=1)
        self._slopes = slopes if pulls @ slopes[:, 0] >= 0 else -slopes
        # The fitted precision across, once the direction along is integrated out.
        pulled = pulls[:, None] * loadings
        coupling = pulled.T @ slopes / np.sqrt(1 + pulls @ np.square(slopes))
        curvatures, turn = np.linalg.eigh(loadings.T @ pulled - coupling @ coupling.T)
        self._loadings = loadings @ turn
        self._precisions = 1 + np.outer(np.maximum(curvatures, 0), _CURVATURES)

    def draw(self, rng: Generator, size: int) -> Floats:
        precisions, part = self._precisions, rng.choice(len(_SHARES), size, p=_SHARES)
        across = rng.standard_normal((len(precisions), size)) * (precisions**-0.5)[:, part]
        log_heights = np.log(_SHARES) + np.log(precisions).sum(axis=0) / 2
        log_ratio = log_sum(log_heights[:, None] - (precisions.T - 1) @ np.square(across) / 2)
        log_terms = self._mean + self._loadings @ across
        return log_mass_between(*stretch_under(log_terms, self._slopes, len(log_terms))) - log_ratio
