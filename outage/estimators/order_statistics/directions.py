"""The two ways in which conditional Monte Carlo splits terms into a direction and a size."""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.base import Question, block_for
from outage.numerics import (
    Floats,
    floats,
    largest_rows,
    log_complement,
    log_sum,
    quiet_log,
    splines,
)
from outage.numerics.on_demand import optimize
from outage.problems import Sum
from outage.terms import Continuous
from outage.terms.correlation import locations_and_stretches
from outage.terms.hazard import Hazard
from outage.terms.laws import LogGamma, sample_log_gamma

_FAR_RADIUS = 1e3
_NEWTON_STEPS = 60


def gamma_shapes(model: Sum) -> list[float]:
    """Each term's d/p if all are generalized gammas with one p, or else nothing."""
    laws = [term.law for term in model.terms if isinstance(term, Continuous)]
    shapes = [law.shape for law in laws if isinstance(law, LogGamma)]
    shared = len({term.stretch for term in model.terms}) == 1
    return shapes if shared and len(shapes) == len(model.terms) else []


class GammaDirections:
    """Gamma variables are their total times shares that do not depend on it (eq. 42)."""

    work_per_term = 25

    def __init__(self, question: Question[Sum]) -> None:
        self._question, self._shapes = question, gamma_shapes(question.model)
        self._location, self._stretch = locations_and_stretches(question.model.terms)
        self._total = Hazard(Continuous(LogGamma(sum(self._shapes))))
        self.error = self._total.error * (1 + len(self._shapes))

    def tuned(self, rng: Generator) -> dict[str, float]:
        return {}

    def draw(self, rng: Generator, size: int) -> Floats:
        return np.array([sample_log_gamma(rng, shape, size) for shape in self._shapes])

    def invert(self, uniforms: Floats) -> Floats:
        log_p = np.log(uniforms)
        if len(set(self._question.model.terms)) == 1:
            # Equal terms can be drawn in order, which takes the kinks of sorting out of the result.
            log_p = np.cumsum(log_p / np.arange(len(log_p), 0, -1)[:, None], axis=0)
        tables = [Hazard(Continuous(LogGamma(shape))) for shape in self._shapes]
        return np.array([table.quantile(row) for table, row in zip(tables, log_p, strict=True)])

    def log_values(self, log_gammas: Floats) -> Floats:
        log_terms = self._location + self._stretch * log_gammas
        log_summed = log_sum(largest_rows(log_terms, self._question.model.summed))
        log_room = (self._question.log_threshold - log_summed) / self._stretch[0]
        return self._total.log_probability(log_sum(log_gammas) + log_room)


class LognormalDirections:
    """Normal variables are a radius times a direction that does not depend on it (eq. 58).

    The paper draws directions evenly from those with no positive part, which covers thresholds
    below the median only. Here they are drawn about the likeliest one and weighted. That covers
    every threshold and unequal terms, where outage may be a bounded range of radii.
    """

    work_per_term = 120

    def __init__(self, question: Question[Sum], focus: float = 1.0) -> None:
        location, self._sigma = locations_and_stretches(question.model.terms)
        self._mu, self._summed = location - question.log_threshold, question.model.summed
        self._size = len(location)
        self._half_square = Hazard(Continuous(LogGamma(self._size / 2)), mirrored=True)
        self.error = 2 * self._half_square.error + 1e-14 / float(self._sigma.min())
        self._likeliest = self._likeliest_point()
        self._aim(focus)

    def _aim(self, focus: float) -> None:
        self._shift = focus * self._likeliest
        self._density = _log_direction_density(self._size, float(np.linalg.norm(self._shift)))

    def tuned(self, rng: Generator) -> dict[str, float]:
        """How tightly to draw about the likeliest direction: for the least second moment.

        Each pilot is drawn more loosely than the choices that it judges, so it sees their tails.
        """
        focus = 1.0
        for _ in range(2):
            normals = self.draw(rng, block_for(16 * self._size))
            log_squares = 2 * self.log_values(normals) + self._log_density(normals)
            log_moments = {}
            for choice in focus * 1.2 ** np.arange(5):
                self._aim(choice)
                log_moments[float(choice)] = log_sum(log_squares - self._log_density(normals))[0]
            focus = min(log_moments, key=log_moments.__getitem__)
            self._aim(focus)
        return {"focus": focus}

    def _log_density(self, normals: Floats) -> Floats:
        along = (self._shift * normals).sum(axis=0) / np.linalg.norm(normals, axis=0)
        return splines.evaluate(self._density, along)

    def _likeliest_point(self) -> Floats:
        """The nearest point at which the mean of the terms is the threshold over L."""

        def point(log_pull: float) -> Floats:
            return floats(
                -special.wrightomega(log_pull + self._mu + 2 * np.log(self._sigma)) / self._sigma
            )

        def excess(log_pull: float) -> float:
            log_total = log_sum(self._mu + self._sigma * point(log_pull))[0]
            return float(log_total + math.log(self._summed / self._size))

        if not excess(-1e4) > 0 > excess(1e4):
            return floats(np.zeros_like(self._mu))
        found = point(optimize.brentq(excess, -1e4, 1e4, xtol=1e-6))
        return found * min(1.0, 150 / float(np.linalg.norm(found)))

    def draw(self, rng: Generator, size: int) -> Floats:
        return rng.standard_normal((self._size, size)) + self._shift

    def invert(self, uniforms: Floats) -> Floats:
        return special.ndtri(uniforms) + self._shift

    def log_values(self, normals: Floats) -> Floats:
        direction = normals / np.sqrt(np.square(normals).sum(axis=0))
        slopes, size = self._sigma * direction, normals.shape[1]
        log_entered = self._log_beyond(self._edge(slopes, np.full(size, 1e-9), +1))
        log_left = self._log_beyond(self._edge(slopes, np.full(size, _FAR_RADIUS), -1))
        log_within = log_entered + log_complement(log_left - np.maximum(log_entered, -1e300))
        return log_within - self._log_density(normals)

    def _log_beyond(self, radius: Floats) -> Floats:
        return self._half_square.log_probability(quiet_log(radius**2 / 2))

    def _edge(self, slopes: Floats, radius: Floats, heading: int) -> Floats:
        """The first radius in outage on the way out (+1) or in (−1); the far end if there is none.

        The log of the sum is convex in the radius, so Newton's steps never overshoot.
        """
        active = np.arange(len(radius))
        for _ in range(_NEWTON_STEPS):
            log_terms = self._mu + slopes * radius[active]
            peak = log_terms.max(axis=0)
            terms = np.exp(log_terms - peak)
            if self._summed < self._size:
                terms *= log_terms >= largest_rows(log_terms, self._summed)[0]
            total = terms.sum(axis=0)
            excess, descent = peak + np.log(total), -heading * (terms * slopes).sum(axis=0) / total
            step = np.maximum(excess, 0) / np.maximum(descent, 1e-200)
            radius[active] = np.clip(radius[active] + heading * step, 0, _FAR_RADIUS)
            moving = (step > 1e-10) & (radius[active] > 0) & (radius[active] < _FAR_RADIUS)
            active, slopes = active[moving], slopes[:, moving]
            if not len(active):
                break
        return radius


def _log_direction_density(size: int, reach: float) -> splines.Spline:
    """The density of a shifted normal's direction over the uniform one, against shift·direction."""
    along = np.linspace(-reach - 0.1, reach + 0.1, 200 + math.ceil(20 * reach))[:, None]
    mode = (along + np.sqrt(along**2 + 4 * size)) / 2
    steps = np.linspace(-3.2, 2.5, 90)
    width = 2 / np.sqrt(size + mode**2)
    log_radii = np.log(mode) + 1.5 * width * np.sinh(steps)
    radii = np.exp(log_radii)
    log_masses = size * log_radii - radii**2 / 2 + along * radii
    log_masses += np.log(1.5 * width * np.cosh(steps) * (steps[1] - steps[0]))
    log_chi_total = math.lgamma(size / 2) + (size / 2 - 1) * math.log(2)
    values = log_sum(log_masses.T) - log_chi_total - reach**2 / 2
    return splines.hermite(
        along[:, 0], values, (special.softmax(log_masses, axis=1) * radii).sum(axis=1)
    )
