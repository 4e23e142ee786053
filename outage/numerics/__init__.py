"""Array types and the few log-domain helpers that the whole library shares."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# exp() of anything within ±LOG_HUGE is a normal float, and thousands of them still add up.
LOG_HUGE = 690.0


def floats(values: ArrayLike) -> Floats:
    return np.atleast_1d(np.asarray(values, dtype=np.float64))


def log_or_minus_inf(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def quiet_log(values: Floats) -> Floats:
    """log(values), and −inf where they are zero or less."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0.0))


def capped_exp(log_values: Floats) -> Floats:
    return np.exp(np.minimum(log_values, LOG_HUGE))


def log_complement(log_p: Floats) -> Floats:
    """log(1 − p), accurate whether p is near 0 or near 1."""
    log_p = np.minimum(log_p, 0.0)
    with np.errstate(divide="ignore"):
        return np.where(log_p > -math.log(2), np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def log_difference(log_larger: Floats, log_smaller: Floats) -> Floats:
    """log(larger − smaller), and −inf if that is not positive."""
    return log_larger + log_complement(log_smaller - np.maximum(log_larger, -1e300))


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be a finite number above 0, not {value}")


def require_not_negative(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be a finite number, 0 or more, not {value}")


def first_reached(
    reached: Callable[[Floats], NDArray[np.bool_]], start: float, step: float
) -> float:
    """The first point, going from `start` in the direction of `step`, at which `reached` holds.

    It is found to six digits of its distance, in five vectorised calls.
    """
    grid = start + step * np.concatenate(([0.0], np.exp2(np.arange(-4.0, 60.0))))
    for _ in range(5):
        found = reached(grid)
        found[-1] = True
        index = max(int(np.argmax(found)), 1)
        grid = np.linspace(grid[index - 1], grid[index], 33)
    return float(grid[-1])


def log_sum(log_values: Floats) -> Floats:
    """log Σ exp down the first axis; several times quicker than SciPy's general version."""
    peak = np.minimum(log_values.max(axis=0, initial=-1e300), 1e300)
    return floats(peak + quiet_log(np.exp(log_values - peak).sum(axis=0)))


def largest_rows(values: Floats, count: int) -> Floats:
    """The `count` largest entries of each column."""
    if count == len(values):
        return values
    return np.sort(values, axis=0)[-count:]


# Under this, log(1 + x) and e^x − 1 are x to the last digit.
_LOG_TINY = -40.0


def log_log1p_exp(log_x: Floats) -> Floats:
    """log(log(1 + x))."""
    return np.where(log_x < _LOG_TINY, log_x, quiet_log(np.logaddexp(0, log_x)))


def log_expm1_exp(log_x: Floats) -> Floats:
    """log(e^x − 1), the inverse of `log_log1p_exp`."""
    with np.errstate(over="ignore"):
        x = np.exp(log_x)
    return np.where(log_x < _LOG_TINY, log_x, x + log_complement(-x))
