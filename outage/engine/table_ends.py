"""How much of an expectation lies past the ends of its table, where the curve is only assumed."""

import math
from typing import Literal, NamedTuple

import numpy as np

from outage.engine.points import Solution
from outage.engine.survey import IMPRECISE, values_by
from outage.estimators import Convolution
from outage.estimators.base import block_for
from outage.functions import Table
from outage.numerics import log_sum
from outage.problems import Expectation, Model, Sum
from outage.problems.outcomes import sample_terms

# The key of the shares in an estimate's details.
TABLE_ENDS = "table_ends"
# Shares are given to four decimals, so no tail need be followed further than this.
_DECIMALS = 4
_LOG_LEAST_SHARE = math.log(1e-5)
# A sum of counts that falls on an end is not past it. This is well above the tolerance of ties.
_LOG_MARGIN = 1e-9
# A share is only compared with 1%, so a rough value serves.
_MOST_ERROR = 0.1


class End(NamedTuple):
    name: str
    tail: Literal["left", "right"]
    log_x: float
    log_y: float


def open_ends(model: Model) -> list[End]:
    """An error rate that has reached 0 or 1 stays there, so such an end assumes nothing."""
    if not isinstance(model, Expectation) or not isinstance(table := model.function, Table):
        return []
    ends = []
    if table.y[0] not in (0, 1):
        ends.append(End("below", "left", math.log(table.x[0]) - _LOG_MARGIN, math.log(table.y[0])))
    if table.y[-1] not in (0, 1):
        log_x = math.log(table.x[-1]) + _LOG_MARGIN
        ends.append(End("above", "right", log_x, math.log(table.y[-1])))
    return ends


def integrated_shares(model: Model, solution: Solution | None) -> dict[str, float] | None:
    """By the convolution engine, whichever estimator runs. None if that cannot solve the model."""
    assert isinstance(model, Expectation)
    log_answer = solution.log_value if solution else _solved(model, 0.0, -math.inf)
    if log_answer is None:
        return None
    shares = {}
    for end in open_ends(model):
        log_least = min(log_answer - end.log_y, 0.0) + _LOG_LEAST_SHARE
        log_tail = _solved(Sum(model.terms, tail=end.tail), end.log_x, log_least)
        if log_tail is None:
            return None
        shares[end.name] = _share(end.log_y + log_tail, log_answer)
    return shares


def _solved(model: Model, log_threshold: float, log_least: float) -> float | None:
    """The log of the answer; −inf if it is under the least that matters."""
    values, obstacle = values_by(Convolution(), model, [log_threshold], log_least)
    if values.errors[0] <= _MOST_ERROR:
        return float(values.log_values[0])
    return -math.inf if obstacle == IMPRECISE and values.log_values[0] < log_least else None


def drawn_shares(model: Model) -> dict[str, float]:
    """A rough stand-in from one block of plain draws, which sees only an end that is likely."""
    assert isinstance(model, Expectation)
    drawn = sample_terms(model, np.random.default_rng(0), block_for(len(model.terms)))
    log_sums = log_sum(drawn)
    log_values = model.function.log_value(log_sums)
    log_total = float(log_sum(log_values)[0])
    shares = {}
    for end in open_ends(model):
        past = log_sums < end.log_x if end.tail == "left" else log_sums > end.log_x
        shares[end.name] = _share(float(log_sum(log_values[past])[0]), log_total)
    return shares


def _share(log_part: float, log_whole: float) -> float:
    if log_part == -math.inf:
        return 0.0
    return round(math.exp(min(log_part - log_whole, 0.0)), _DECIMALS)
