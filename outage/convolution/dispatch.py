"""Which method solves which problem."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from outage.convolution import largest, sums, uplink
from outage.convolution.results import OutOfReachError, Values, deep_enough, relative
from outage.families import lognormal
from outage.numerics import Floats, log_sum
from outage.problems import CdmaUplink, Expectation, Model, Sinr, Sum, TermModel
from outage.terms import Continuous

_MOST_FACTOR_NODES = 4000


def objection(model: Model) -> str | None:
    if isinstance(model, TermModel) and not model.is_flat:
        return "it needs continuous or poisson terms"
    if not isinstance(model, Sum | Sinr):
        return None
    if model.correlation is not None:
        shared = isinstance(model.correlation, float) and 0 < model.correlation < 1
        if (
            not shared
            or np.ptp([term.stretch for term in model.terms]) > 1e-12 * model.terms[0].stretch
        ):
            return "it needs independent terms, or one σ and one correlation between 0 and 1"
    if isinstance(model, Sum) and 1 < model.summed < len(model.terms) and model.tie:
        return "it cannot choose the largest among poisson terms"
    return None


def solve(model: Model, log_thresholds: Floats, log_least: float = -math.inf) -> Values:
    """Answers under `log_least` may come back as −inf, or with a large error."""
    if isinstance(model, Expectation):
        return sums.expectation(model)
    if isinstance(model, CdmaUplink):
        return uplink.outage(model, log_thresholds)
    assert isinstance(model, Sum | Sinr)
    if model.correlation is not None:
        return _with_common_factor(model, log_thresholds, log_least)
    if isinstance(model, Sinr):
        return sums.sinr(model, log_thresholds, log_least)
    upper = model.tail == "right"
    if model.summed == len(model.terms):
        return sums.tail(model.terms, log_thresholds, upper, log_least)
    if model.summed == 1:
        return sums.tail_of_largest_one(model.terms, log_thresholds, upper, log_least)
    terms = cast(list[Continuous], model.terms)
    return largest.tail(terms, model.summed, log_thresholds, upper, log_least)


def _with_common_factor(model: Sum | Sinr, log_thresholds: Floats, log_least: float) -> Values:
    """Equally correlated lognormals of one σ are a common factor times independent ones."""
    correlation, sigma = cast(float, model.correlation), model.terms[0].stretch
    common, own = sigma * math.sqrt(correlation), sigma * math.sqrt(1 - correlation)
    terms = [replace(term, stretch=own) for term in model.terms]
    if isinstance(model, Sinr):
        # The factor cancels, but for the noise, which it turns into one more interferer.
        noise = [lognormal(mu=math.log(model.noise), sigma=common)] if model.noise else []
        return sums.sinr(Sinr(terms[0], terms[1:] + noise), log_thresholds, log_least)
    upper = model.tail == "right"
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
