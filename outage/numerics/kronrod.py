"""Adaptive Gauss-Kronrod quadrature of positive functions, in logs, many integrals at once."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from outage.numerics import Floats, Integers, quiet_log
from outage.numerics.interrupts import checkpoint


def _rule() -> tuple[Floats, Floats, Floats]:
    """The 15 nodes, their weights, and those of the 7-point Gauss rule within them."""
    gauss, gauss_weights = legendre.leggauss(7)
    x, w = legendre.leggauss(16)
    basis = legendre.legvander(x, 8)
    # The added nodes are the roots of the polynomial orthogonal to P₇ times every lower degree.
    products = (basis[:, :8] * (w * basis[:, 7])[:, None]).T @ basis
    added = legendre.legroots(np.append(np.linalg.solve(products[:, :8], -products[:, 8]), 1.0))
    nodes = np.sort(np.concatenate([gauss, added.real]))
    weights = np.linalg.solve(legendre.legvander(nodes, 14).T, 2 * np.eye(15)[0])
    return nodes, np.asarray(weights, np.float64), np.insert(gauss_weights, range(8), 0.0)


NODES, WEIGHTS, GAUSS_WEIGHTS = _rule()
# Over a wider range of logs, the two rules may agree by chance.
SAFE_RANGE = 25.0
_WITH_ENDS = np.concatenate([NODES, [-1.0, 1.0]])
_MOST_ROUNDS = 50
_MOST_INTERVALS = 300_000


def log_integrals(
    log_f: Callable[[Floats, Integers], Floats], breaks: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """For each row of sorted `breaks`, log ∫ f from its first to its last, and the relative error.

    `log_f` takes points, one row an interval, and a column that says whose integral each is.
    """
    count = len(breaks)
    owner, column = np.nonzero(breaks[:, 1:] > breaks[:, :-1])
    start, end = breaks[owner, column], breaks[owner, column + 1]
    log_total, log_error = np.full((2, count), -np.inf)
    for attempt in range(_MOST_ROUNDS):
        if not len(owner):
            break
        checkpoint()
        half = (end - start) / 2
        logs = np.maximum(
            log_f((start + half)[:, None] + np.outer(half, _WITH_ENDS), owner[:, None]), -1e300
        )
        peak = logs.max(axis=1)
        values = np.exp(logs[:, :15] - peak[:, None])
        fine = values @ WEIGHTS + 1e-300
        # The finer rule's error is about the gap between the two, to the power 1.7.
        error = 3 * fine * np.minimum(np.abs(values @ GAUSS_WEIGHTS / fine - 1), 1) ** 1.5
        error[peak - logs.min(axis=1) > SAFE_RANGE] = 20.0
        log_unit = np.where(peak > -1e300, peak + quiet_log(half), -np.inf)
        log_parts, log_errors = log_unit + np.log(fine), log_unit + quiet_log(error)
        so_far = log_total.copy()
        np.logaddexp.at(so_far, owner, log_parts)
        rough = log_errors > so_far[owner] + np.log(tolerance / 8)
        if attempt == _MOST_ROUNDS - 1 or len(owner) > _MOST_INTERVALS:
            rough[:] = False
        np.logaddexp.at(log_total, owner[~rough], log_parts[~rough])
        np.logaddexp.at(log_error, owner[~rough], log_errors[~rough])
        middle = (start + half)[rough]
        owner = np.tile(owner[rough], 2)
        start, end = np.append(start[rough], middle), np.append(middle, end[rough])
    return log_total, np.exp(np.minimum(log_error - np.maximum(log_total, -1e300), 0)) + tolerance
