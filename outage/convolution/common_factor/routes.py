"""Which way the common factor is integrated."""

import math

from outage.convolution import sums
from outage.convolution.common_factor import lockstep, nodes
from outage.convolution.common_factor.events import Event
from outage.convolution.results import OutOfReachError, Values
from outage.convolution.shared_shadowing import without_correlation
from outage.numerics import Floats
from outage.problems import Sinr, Sum
from outage.terms.operations import Ratio

# Each of some tens of nodes is a problem of its own. Past these limits they take from ten seconds
# to minutes, and a sampler does better.
_MOST_KINDS, _MOST_TO_CHOOSE_FROM = 128, 32
# σ·√(1 − ρ), in natural logs: 0.35 dB.
_NARROWEST_TO_CHOOSE_FROM = 0.08


def solve(model: Sum | Sinr, log_thresholds: Floats, log_least: float) -> Values:
    event = Event(model)
    if model.correlation == 1:
        return lockstep.tail(event, log_thresholds)
    # With one σ, a single table serves every value of the factor.
    independent = without_correlation(event.whole)
    if isinstance(independent, Ratio):
        given = Sinr(independent.signal, independent.interferers)
        return sums.sinr(given, log_thresholds, log_least)
    if independent and isinstance(model, Sum) and model.summed == len(model.terms):
        (combined, factor), upper = independent.parts, model.tail == "right"
        return sums.scaled_tail(combined.parts, factor.stretch, log_thresholds, upper, log_least)
    if independent is None:
        _check_cost(model)
    return nodes.tail(event, log_thresholds, log_least)


def _check_cost(model: Sum | Sinr) -> None:
    assert isinstance(model.correlation, float)
    summed = model.summed if isinstance(model, Sum) else len(model.terms)
    chooses = 1 < summed < len(model.terms)
    if summed > 1 and len(set(model.terms)) > (_MOST_TO_CHOOSE_FROM if chooses else _MOST_KINDS):
        raise OutOfReachError("there are too many different correlated terms")
    own = min(term.stretch for term in model.terms) * math.sqrt(1 - model.correlation)
    if chooses and own < _NARROWEST_TO_CHOOSE_FROM:
        raise OutOfReachError("the terms vary too little on their own to choose the largest")
