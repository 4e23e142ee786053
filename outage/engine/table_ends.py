"""How much of an expectation lies past the ends of its table, where the curve is only assumed."""

import math
from collections.abc import Sequence

import numpy as np

from outage.engine.points import Run
from outage.engine.survey import IMPRECISE, values_by
from outage.estimators import Convolution
from outage.estimators.base import block_for
from outage.numerics import Floats, log_sum
from outage.problems import Model

# The key of the shares in an estimate's details.
TABLE_ENDS = "table_ends"
# Shares are given to four decimals, so no tail need be followed further than this.
_DECIMALS = 4
_LOG_LEAST_SHARE = math.log(1e-5)
# A share is only compared with 1%, so a rough value serves.
_MOST_ERROR = 0.1

Shares = dict[str, float]


def integrated_shares(
    model: Model, levels: list[float], runs: Sequence[Run]
) -> list[Shares] | None:
    """By the convolution engine, whichever estimator runs. None if that cannot solve the model."""
    known = [run.solution.log_value for run in runs if run.solution]
    log_answers = np.array(known) if len(known) == len(runs) else _solved(model, levels, -math.inf)
    if log_answers is None:
        return None
    shares: list[Shares] = [{} for _ in levels]
    for ends in zip(*map(model.open_ends, levels), strict=True):
        name, event, _, log_weight = ends[0]
        log_least = min(log_answers.min() - log_weight, 0.0) + _LOG_LEAST_SHARE
        log_tails = _solved(event, [end.log_threshold for end in ends], log_least)
        if log_tails is None:
            return None
        for found, log_tail, log_answer in zip(shares, log_tails, log_answers, strict=True):
            found[name] = _share(log_weight + log_tail, log_answer)
    return shares


def _solved(model: Model, log_thresholds: list[float], log_least: float) -> Floats | None:
    """The logs of the answers; −inf for one that is under the least that matters."""
    (log_values, errors), obstacle = values_by(Convolution(), model, log_thresholds, log_least)
    is_negligible = (obstacle == IMPRECISE) & (log_values < log_least)
    if np.all((errors <= _MOST_ERROR) | is_negligible):
        return np.where(errors <= _MOST_ERROR, log_values, -np.inf)
    return None


def drawn_shares(model: Model, level: float) -> Shares:
    """A rough stand-in from one block of plain draws, which sees only an end that is likely."""

    def log_total(drawn: Model, log_threshold: float) -> float:
        rng = np.random.default_rng(0)  # the same draws for the whole and for its parts
        return float(log_sum(drawn.draw_outcomes(log_threshold, rng, size))[0])

    size = block_for(model.draw_cost.values)
    log_whole = log_total(model, level)
    return {
        end.name: _share(end.log_weight + log_total(end.event, end.log_threshold), log_whole)
        for end in model.open_ends(level)
    }


def _share(log_part: float, log_whole: float) -> float:
    if log_part == -math.inf:
        return 0.0
    return round(math.exp(min(log_part - log_whole, 0.0)), _DECIMALS)
