"""Which problems the quick path takes, and by which route."""

from collections.abc import Sequence

import numpy as np

from outage.convolution.quick import laplace, refining, series
from outage.convolution.quick.rows import rows_of
from outage.convolution.results import Values
from outage.numerics import Floats, log_or_minus_inf
from outage.problems import Model, Sinr, Sum

# Past the log of any float, and well within a lattice's whole numbers.
_MOST_LEVEL = 1500.0
# Each threshold takes up to 30 µs, in a kernel that cannot be interrupted.
_MOST_THRESHOLDS = 2000


def solve(model: Model, log_thresholds: Sequence[float]) -> Values | None:
    """Every answer within the engine's aim, or None if the adaptive path must take over."""
    rows = rows_for(model)
    return None if rows is None else solve_rows(model, rows, log_thresholds)


def rows_for(model: Model) -> Floats | None:
    """The model's terms, or None if it is not of a kind that the quick path takes."""
    if type(model) is Sinr or (type(model) is Sum and model.summed == len(model.terms)):
        return rows_of(model.terms) if model.correlation is None else None
    return None


def solve_rows(model: Model, rows: Floats, log_thresholds: Sequence[float]) -> Values | None:
    if not 0 < len(log_thresholds) <= _MOST_THRESHOLDS:
        return None
    if not max(map(abs, log_thresholds)) < _MOST_LEVEL:
        return None
    levels, found = np.array(log_thresholds, dtype=np.float64), np.empty((2, len(log_thresholds)))
    if type(model) is Sinr:
        log_noise = log_or_minus_inf(model.noise)
        solved = laplace.solve(rows, log_noise, levels, laplace.waves(), found)
        solved = solved or refining.solve(refining.SINR, rows, log_noise, levels, found)
    else:
        upper = model.direction < 0
        kind = refining.RIGHT_TAIL if upper else refining.LEFT_TAIL
        solved = series.solve(rows, upper, levels, found)
        solved = solved or refining.solve(kind, rows, 0.0, levels, found)
    return Values(found[0], found[1]) if solved else None
