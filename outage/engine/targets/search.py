"""Root finding on a monotone curve that may have steps, and whose values have errors.

It interpolates in the probit, which most of these curves make nearly straight. Targets advance in
step and share every value found, as the deterministic engine solves many thresholds for the price
of one. Inside, y is the log threshold with the sign that makes the probability rise.
"""

import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from outage.convolution.results import Values
from outage.numerics import LOG_HUGE, Floats
from outage.problems import Model

# A sampled value this many standard errors from the target is on one side of it.
SIGNIFICANT = 3.5
_MOST_ROUNDS = 200
_STARTING_DRAWS = 64
_LADDER = 32
_STEP_WIDTH = 2e-12
# A step's height reaches a target that it misses only by rounding.
_ROUNDING = 2e-9


class Found(NamedTuple):
    log_threshold: float
    log_p: float
    error: float
    low: float
    high: float
    # Of the probit in the log threshold; None at a step.
    slope: float | None = None


# Yields the values of y that it needs next.
_Hunt = Generator[list[float], None, Found | None]


def probit(log_p: float | Floats) -> Floats:
    return np.asarray(special.ndtri_exp(np.minimum(log_p, 0.0)))


def _centre_and_spread(model: Model) -> tuple[float, float]:
    """Of the log threshold, from a few draws. Their seed is fixed: a job's must not matter."""
    drawn = model.draw_levels(np.random.default_rng(0), _STARTING_DRAWS)
    drawn = drawn[np.isfinite(drawn)]
    if not len(drawn):
        return 0.0, 1.0
    low, centre, high = np.quantile(drawn, [0.16, 0.5, 0.84])
    return float(centre), max(float(high - low) / 2, 1e-11) if high > low else math.log(2)


class Search:
    def __init__(
        self, model: Model, evaluate: Callable[[list[float]], Values], *, noisy: bool
    ) -> None:
        self._model, self._evaluate, self._noisy = model, evaluate, noisy
        self._sign, self._discrete = model.direction, model.is_discrete
        centre, self._spread = _centre_and_spread(model)
        self._centre = float(np.clip(self._sign * centre, -LOG_HUGE, LOG_HUGE))
        self._seen: dict[float, tuple[float, float]] = {}
        self._y = self._log_p = self._errors = self._z = np.zeros(0)

    def run(self, log_targets: Sequence[float]) -> list[Found | None]:
        """None where no threshold has that probability."""
        hunts = dict(enumerate(map(self._hunt, log_targets)))
        results: list[Found | None] = [None] * len(hunts)
        while hunts:
            wanted: set[float] = set()
            for index, hunt in list(hunts.items()):
                try:
                    wanted.update(next(hunt))
                except StopIteration as end:
                    results[index] = end.value
                    del hunts[index]
            self._look_at(sorted(wanted - self._seen.keys()))
        return results

    def _look_at(self, ys: list[float]) -> None:
        if ys:
            values = self._evaluate([self._sign * y for y in ys])
            self._seen.update(zip(ys, zip(*values, strict=True), strict=True))
            self._y = np.array(sorted(self._seen))
            self._log_p, self._errors = np.array([self._seen[y] for y in self._y]).T
            self._z = probit(self._log_p)

    def _hunt(self, log_target: float, *, onto_step: bool = False) -> _Hunt:
        at_zero = self._model.certain_log_value(-math.inf)
        if self._sign > 0 and at_zero is not None and at_zero >= log_target:
            return Found(-math.inf, at_zero, 0.0, -math.inf, -math.inf)
        yield [self._centre - self._spread, self._centre]
        last_miss = math.inf
        for _ in range(_MOST_ROUNDS):
            misses = np.abs(self._log_p - log_target)
            best = int(np.argmin(misses))
            if not self._discrete and misses[best] <= self._slack(best):
                return (yield from self._on_slope(float(self._y[best]), log_target))
            reached = np.flatnonzero(self._log_p >= log_target - _ROUNDING * self._discrete)
            if len(reached) and reached[0] > 0:
                upper = int(reached[0])
                if self._is_closed(upper, log_target):
                    return (yield from self._on_step(upper, log_target, onto_step))
                yield self._between(upper, log_target, slow=misses[best] > last_miss / 2)
                last_miss = misses[best]
            elif (beyond := self._beyond(-1 if len(reached) else 1, log_target)) is not None:
                yield [beyond]
            elif self._sign < 0 and self._discrete and not len(reached) and not onto_step:
                # Only a threshold of 0 is likelier than the target, so the first step will do.
                return (yield from self._hunt(self._log_p[-1], onto_step=True))
            else:
                break
        return None

    def _slack(self, index: int) -> float:
        error = float(self._errors[index])
        if not error < 1:
            return 0.0
        return SIGNIFICANT * error if self._noisy else max(0.05 * error, 1e-13)

    def _sides(self, log_target: float) -> Floats:
        """−1 or 1 for each value that is surely under or over the target, and 0 for the rest."""
        margin = np.minimum(self._errors, 1) * (SIGNIFICANT if self._noisy else 2)
        misses = self._log_p - log_target
        return np.where(np.abs(misses) > margin, np.sign(misses), 0.0)

    def _is_closed(self, upper: int, log_target: float) -> bool:
        low, high = self._y[upper - 1 : upper + 1]
        if self._noisy and not self._sides(log_target)[upper - 1 : upper + 1].any():
            return True
        return bool(high - low <= max(_STEP_WIDTH * self._discrete, 4 * math.ulp(abs(high) + 1)))

    def _between(self, upper: int, log_target: float, *, slow: bool) -> list[float]:
        low, high = map(float, self._y[upper - 1 : upper + 1])
        if self._discrete and not self._noisy:
            return list(np.linspace(low, high, _LADDER + 1)[1:-1])
        guess = math.nan if slow or self._discrete else self._interpolated(upper, log_target)
        return [guess if low < guess < high else (low + high) / 2]

    def _interpolated(self, index: int, log_target: float) -> float:
        """Lagrange's formula for y in the probit, through the values nearest the target."""
        near = np.arange(max(index - 3, 0), min(index + 3, len(self._y)))
        gaps, first = np.unique(self._z[near] - probit(log_target), return_index=True)
        order = np.argsort(np.abs(gaps))[: 2 if self._noisy else 4]
        order = order[np.isfinite(gaps[order])]
        if len(order) < 2:
            return math.nan
        gaps, ys = gaps[order], self._y[near[first[order]]]
        weights = [np.prod(gaps[gaps != gap] / (gaps[gaps != gap] - gap)) for gap in gaps]
        return float(ys[0] + (ys - ys[0]) @ weights)

    def _beyond(self, outward: int, log_target: float) -> float | None:
        end = 0 if outward < 0 else len(self._y) - 1
        y, inner = float(self._y[end]), end - outward
        if abs(y) >= LOG_HUGE and y * outward > 0:
            return None
        span = abs(y - self._centre) + self._spread
        rise = float(self._z[end]) - float(self._z[inner])
        step = (
            float(probit(log_target) - self._z[end])
            * float(y - self._y[inner])
            / (rise or math.nan)
        )
        # A little past the line's answer, so as to get the target between two values.
        step = min(1.05 * outward * step, 6 * span) if 0 < outward * step < math.inf else span
        if self._discrete or self._noisy:
            step = max(step, span / 8)
        return float(np.clip(y + outward * step, -LOG_HUGE, LOG_HUGE))

    def _on_slope(self, y: float, log_target: float) -> _Hunt:
        log_p, error = self._seen[y]
        z = float(probit(log_p))
        blur = z - float(probit(log_p - 3 * max(error, 1e-13)))
        apart = np.isfinite(self._z) & (np.abs(self._z - z) > 2 * blur)
        slope = 1 / self._spread
        if apart.any():
            other = np.flatnonzero(apart)[np.argmin(np.abs(self._y[apart] - y))]
            slope = abs((self._z[other] - z) / (self._y[other] - y))
        # The interval's ends are thresholds at which the answer is surely off the target.
        reach = max(blur / slope, 4 * math.ulp(abs(y) + 1))
        for _ in range(0 if self._noisy else 6):
            if not reach < LOG_HUGE:
                break
            yield [y - reach, y + reach]
            if self._sides(log_target)[np.searchsorted(self._y, [y - reach, y + reach])].all():
                break
            reach *= 4
        return self._found(y, log_target)._replace(slope=float(self._sign * slope))

    def _on_step(self, upper: int, log_target: float, onto_step: bool) -> _Hunt:
        below, y = map(float, self._y[upper - 1 : upper + 1])
        log_below, error_below = self._seen[below]
        if not self._discrete and not error_below < 1 and not self._noisy:
            return self._found(below, log_target)  # no step: the engine's reach ends here
        if self._sign < 0 and not onto_step and self._seen[y][0] > log_target + _ROUNDING:
            # A right tail comes down to the target only past its step: at the next, if any.
            if self._noisy or not self._discrete or log_below == -math.inf:
                return self._found(below, log_target, step_at=below)
            return (yield from self._hunt(log_below, onto_step=True))
        rounded = self._sign * math.log(float(f"{math.exp(self._sign * y):.10g}"))
        # Ties count a little before a step, so move on to where every method counts this one.
        better = rounded if abs(rounded - y) < 5 * _STEP_WIDTH else y + _STEP_WIDTH * self._discrete
        yield [better]
        y = better if self._seen[better][0] > log_below else y
        return self._found(y, log_target, step_at=y)

    def _found(self, y: float, log_target: float, step_at: float | None = None) -> Found:
        sides = self._sides(log_target)
        ends = [
            self._y[(sides < 0) & (self._y <= y)].max(initial=-math.inf),
            self._y[(sides > 0) & (self._y >= y)].min(initial=math.inf),
        ]
        if step_at is not None and not self._noisy and self._discrete:
            ends = [step_at, step_at]
        low, high = sorted(float(self._sign * end) for end in ends)
        log_p, error = self._seen[y]
        return Found(self._sign * y, float(log_p), float(error), low, high)
