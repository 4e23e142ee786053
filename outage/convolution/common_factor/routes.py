"""Which way the common factor is integrated."""

from outage.convolution import sums
from outage.convolution.common_factor import lockstep, nodes
from outage.convolution.common_factor.events import Event
from outage.convolution.results import Values
from outage.convolution.shared_shadowing import without_correlation
from outage.numerics import Floats
from outage.problems import Sinr, Sum
from outage.terms.operations import Ratio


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
    return nodes.tail(event, log_thresholds, log_least)
