"""Which method solves which problem."""

import math

from outage.convolution import common_factor, coverage, largest, nested, quick, sums, uplink
from outage.convolution.results import Values
from outage.convolution.shared_shadowing import is_shared
from outage.numerics import Floats, floats
from outage.problems import CdmaUplink, Coverage, Expectation, Model, Sinr, Sum
from outage.problems.expectation import log_gain


def objection(model: Model) -> str | None:
    if isinstance(model, CdmaUplink | Coverage):
        return None
    if not isinstance(model, Sum | Sinr | Expectation):
        return "it has no method for this kind of problem"
    if isinstance(model, Sum | Sinr) and is_shared(model.whole):
        return None
    return nested.objection(model.whole)


def solve(model: Model, log_thresholds: Floats, log_least: float = -math.inf) -> Values:
    """Answers under `log_least` may come back as −inf, or with a large error."""
    return quick.solve(model, log_thresholds.tolist()) or solve_adaptively(
        model, log_thresholds, log_least
    )


def solve_adaptively(model: Model, log_thresholds: Floats, log_least: float = -math.inf) -> Values:
    if isinstance(model, CdmaUplink):
        return uplink.outage(model, log_thresholds)
    if isinstance(model, Coverage):
        return coverage.at_one_place(model, log_thresholds)
    if isinstance(model, Expectation):
        log_gains = floats([log_gain(level) for level in log_thresholds])
        if model.is_flat:
            return sums.expectation(model, log_gains)
        return nested.expectation(model.whole, model.function, log_gains)
    assert isinstance(model, Sum | Sinr)
    if model.correlation is not None:
        return common_factor.solve(model, log_thresholds, log_least)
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
