"""The thresholds that have given outages, for many places in step."""

from collections.abc import Callable

import numpy as np
from scipy import special

from outage.numerics import Floats

# From places × log thresholds, with NaN where none is wanted, to outages and absolute errors.
Curves = Callable[[Floats], tuple[Floats, Floats]]

_MOST_ROUNDS = 80
# A miss this small, relative to the target, is left and counted in the error.
_NEAR_ENOUGH = 2e-5
# A curve that passes its target within this many nepers (0.0004 dB) has a step there.
_STEP_WIDTH = 1e-4
# An SINR of ±1,300 dB is as good as infinite.
_FARTHEST = 300.0
_FIRST_STRIDE = 2.0


def search(curves: Curves, targets: Floats, start: Floats, slope: float) -> tuple[Floats, Floats]:
    """Log thresholds, and the relative error of the outage at each. All are places × targets.

    It takes secant steps in the logit, whose first `slope` is given, and bisects when they stall.
    """
    level, goal = start.copy(), special.logit(targets)
    low, high = np.full(start.shape, -np.inf), np.full(start.shape, np.inf)
    found, found_errors, errors_above = (
        np.zeros(start.shape),
        np.ones(start.shape),
        np.ones(start.shape),
    )
    last_level, last_miss = np.full((2, *start.shape), np.nan)
    is_open = np.ones(start.shape, bool)
    for round_ in range(_MOST_ROUNDS):
        means, errors = curves(np.where(is_open, level, np.nan))
        off, is_above = np.abs(means - targets), means >= targets
        low, high = np.where(is_above, low, level), np.where(is_above, level, high)
        errors_above = np.where(is_above, errors / targets, errors_above)
        room = np.minimum(targets, 1 - targets)
        is_hit = off <= np.clip(errors / 4, _NEAR_ENOUGH * room, room / 100)
        is_step = ~is_hit & (high - low <= _STEP_WIDTH)
        is_beyond = ~is_hit & (np.abs(level) >= _FARTHEST) & np.isinf(high - low)
        answer = np.where(is_beyond, np.copysign(np.inf, level), np.where(is_step, high, level))
        error = np.where(is_step, errors_above, (errors + off * ~is_beyond) / targets)
        found[is_open], found_errors[is_open] = answer[is_open], error[is_open]
        is_open &= ~(is_hit | is_step | is_beyond)
        if not is_open.any():
            break
        with np.errstate(all="ignore"):  # flat stretches and closed places give NaN, unused below
            miss = special.logit(means) - goal
            secant = (miss - last_miss) / (level - last_level)
            move = np.abs(miss / np.where((secant > 0) & (secant < np.inf), secant, slope))
            stride = _FIRST_STRIDE * 2.0**round_
            stalls = np.abs(miss) > np.abs(last_miss) / 2
            move = np.where(stalls, stride, np.fmin(move, stride))
            guess = np.clip(level + np.where(is_above, -move, move), -_FARTHEST, _FARTHEST)
            guess = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
        last_level, last_miss, level = level, miss, np.where(is_open, guess, 0.0)
    return found, found_errors
