"""Which method solves which problem."""

import math
from typing import cast

import numpy as np

from outage.convolution import largest, nested, sums, uplink
from outage.convolution.results import OutOfReachError, Values, deep_enough, relative
from outage.convolution.shared_shadowing import without_correlation
from outage.numerics import Floats, floats, log_sum
from outage.problems import CdmaUplink, Expectation, Model, Sinr, Sum
from outage.problems.expectation import log_gain
from outage.terms.operations import Operation, Ratio

# Each is one threshold of the independent problem; more would take over a minute.
_MOST_FACTOR_NODES = 4000


def objection(model: Model) -> str | None:
    if isinstance(model, CdmaUplink):
        return None
    if not isinstance(model, Sum | Sinr | Expectation):
        return "it has no method for this kind of problem"
    return nested.objection(model.whole)


def solve(model: Model, log_thresholds: Floats, log_least: float = -math.inf) -> Values:
    """Answers under `log_least` may come back as −inf, or with a large error."""
    if isinstance(model, CdmaUplink):
        return uplink.outage(model, log_thresholds)
    if isinstance(model, Expectation):
        log_gains = floats([log_gain(level) for level in log_thresholds])
        if model.is_flat:
            return sums.expectation(model, log_gains)
        return nested.expectation(model.whole, model.function, log_gains)
    assert isinstance(model, Sum | Sinr)
    if model.correlation is not None:
        return _with_common_factor(model, log_thresholds, log_least)
    upper = model.direction < 0
    if isinstance(model, Sum) and 1 < model.summed < len(model.terms):
        if model.is_discrete:
            return nested.tail(model.whole, log_thresholds, upper, log_least)
        return largest.tail(model.terms, model.summed, log_thresholds, upper, log_least)
    if not model.is_flat:
        return nested.tail(model.whole, log_thresholds, upper, log_least)
    if isinstance(model, Sinr):
        return sums.sinr(model, log_thresholds, log_least)
    if model.summed == len(model.terms):
        return sums.tail(model.terms, log_thresholds, upper, log_least)
    return sums.tail_of_largest_one(model.terms, log_thresholds, upper, log_least)


def _with_common_factor(model: Sum | Sinr, log_thresholds: Floats, log_least: float) -> Values:
    independent = without_correlation(cast(Operation, model.whole))
    if isinstance(independent, Ratio):
        return sums.sinr(
            Sinr(independent.signal, independent.interferers), log_thresholds, log_least
        )
    assert isinstance(model, Sum)
    assert independent is not None
    combined, factor = independent.parts
    terms, upper = combined.parts, model.tail == "right"
    common, own = factor.stretch, terms[0].stretch
    if model.summed == len(terms):
        return sums.scaled_tail(terms, common, log_thresholds, upper, log_least)

    def over_the_factor(floor: float) -> Values:
        step, reach = min(common, own / math.sqrt(len(terms))) / 3, math.sqrt(2 * (20 - floor))
        below, above = (reach, 7) if upper else (7, reach)
        if np.ptp(log_thresholds) + (below + above) * common > _MOST_FACTOR_NODES * step:
            raise OutOfReachError("the correlation is too close to 0 or 1 for so wide a range")
        grid = np.arange(
            log_thresholds.min() - below * common, log_thresholds.max() + above * common, step
        )
        log_p, errors = solve(Sum(terms, model.summed, model.tail), grid, floor - 20)
        # Where a node failed, the probability is at most that at its likelier neighbour.
        order = slice(None, None, 1 if upper else -1)
        log_most = np.minimum.accumulate(np.where(errors < 0.1, log_p, 0.0)[order])[order]
        log_slack = np.where(errors < 0.1, log_p + np.log(errors), log_most)
        deviations = (grid[:, None] - log_thresholds) / common
        log_weights = math.log(step / common / math.sqrt(2 * math.pi)) - deviations**2 / 2
        log_parts = np.where(errors < 0.1, log_p, -np.inf)[:, None] + log_weights
        found = log_sum(log_parts)
        halved = relative(log_sum(log_parts[::2]) + math.log(2), found)
        slack = relative(log_sum(log_slack[:, None] + log_weights), found) + relative(
            floor - 20, found
        )
        return Values(found, np.abs(halved - 1) + slack + 1e-9)

    return deep_enough(over_the_factor, log_least)
