"""A lognormal problem as a region of independent standard normals z, and its likeliest points."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from outage.estimators.base import Question
from outage.numerics import Floats, floats, largest_rows, log_sum
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import optimize
from outage.problems import Sinr, Sum
from outage.terms.correlation import locations_and_stretches, triangular_root

# Nothing farther from the origin has a probability that a job could report.
_FARTHEST = 1e4


@dataclass(frozen=True)
class Region:
    """The largest `summed` of exp(mean + factor·z) sum to at most 1 (`left`), or to at least 1."""

    mean: Floats
    factor: Floats
    summed: int
    left: bool

    @property
    def dimension(self) -> int:
        return int(self.factor.shape[1])

    def log_total(self, normals: Floats) -> Floats:
        return log_sum(largest_rows(self.mean + self.factor @ normals, self.summed))

    def log_outcome(self, normals: Floats) -> Floats:
        log_total = self.log_total(normals)
        return np.where(log_total <= 0 if self.left else log_total >= 0, 0.0, -np.inf)

    @cached_property
    def common_step(self) -> Floats | None:
        """The shortest move in z that adds 1 to every log-term, if there is one."""
        step = np.linalg.lstsq(self.factor, np.ones(len(self.mean)), rcond=1e-7)[0]
        return floats(step)[:, None] if np.allclose(self.factor @ step, 1, rtol=1e-10) else None

    def likeliest_points(self) -> Floats:
        """One column for a left tail, which is convex; else two for each term that may lead."""
        points = self._nearest_inside()[:, None] if self.left else self._nearest_outside()
        return np.clip(np.nan_to_num(points), -_FARTHEST, _FARTHEST)

    def _nearest_inside(self) -> Floats:
        """With `summed` below the count, the region is widened to one with smooth walls."""
        log_allowed = math.log(len(self.mean) / self.summed)
        unit = float(np.abs(self.factor).max())

        def walls(z: Floats) -> Floats:
            checkpoint()
            log_terms = self.mean[:, 0] + self.factor @ z
            return np.append(-log_terms, log_allowed - log_sum(log_terms)) / unit

        def wall_slopes(z: Floats) -> Floats:
            shares = special.softmax(self.mean[:, 0] + self.factor @ z)
            return floats(-np.vstack([self.factor, shares @ self.factor]) / unit)

        def cost(z: Floats) -> float:
            return float(z @ z / 2)

        found = optimize.fmin_slsqp(
            cost,
            np.zeros(self.dimension),
            fprime=np.copy,
            f_ieqcons=walls,
            fprime_ieqcons=wall_slopes,
            iter=50,
            acc=1e-4,
            disp=0,
        )
        return floats(found)

    def _nearest_outside(self) -> Floats:
        """From where one term alone reaches 1, step to the nearest point of each tangent plane.

        The last points may all coincide, so those of the first step are kept too.
        """
        slopes, gaps, path = self.factor.T, -self.mean[:, 0], []
        for _ in range(30):
            checkpoint()
            points = slopes * np.maximum(gaps, 0) / np.maximum(np.square(slopes).sum(axis=0), 1e-40)
            path.append(points)
            log_terms = self.mean + self.factor @ points
            cut = largest_rows(log_terms, self.summed).min(axis=0)
            log_terms = np.where(log_terms >= cut, log_terms, -np.inf)
            slopes = self.factor.T @ special.softmax(log_terms, axis=0)
            gaps = (slopes * points).sum(axis=0) - log_sum(log_terms)
        return np.hstack([path[1], path[-1]])


def region_of(question: Question[Sum] | Question[Sum | Sinr]) -> Region:
    model = question.model
    mean, sigma = locations_and_stretches(model.terms)
    factor = sigma * triangular_root(model.correlation, len(mean))
    if isinstance(model, Sum):
        return Region(mean - question.log_threshold, factor, model.summed, model.tail == "left")
    # Outage is t·(each interferer, and the noise)/signal summing to 1 or more (eq. 52).
    noise = [[math.log(model.noise)]] if model.noise else np.empty((0, 1))
    means = np.vstack([mean[1:], noise]) - mean[0] + question.log_threshold
    factors = np.vstack([factor[1:], np.zeros((len(noise), len(mean)))]) - factor[0]
    return Region(means, factors, len(means), left=False)


def work_of(region: Region) -> float:
    return 50 + region.dimension * (15 + 0.1 * region.dimension)
