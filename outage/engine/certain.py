"""Points whose answer needs no estimator."""

import math

from outage.numerics import log_or_minus_inf
from outage.problems import CdmaUplink, Model, Sinr, Sum, log_ceiling
from outage.terms import Poisson, Term

# A probability this close to 1 is 1 as a float.
_LOG_NEGLIGIBLE = math.log(2.0**-54)


def certain_log_value(model: Model, log_threshold: float) -> float | None:
    if isinstance(model, Sum):
        return _sum(model, log_threshold)
    if isinstance(model, Sinr):
        return _sinr(model, log_threshold)
    if isinstance(model, CdmaUplink) and (log_threshold == -math.inf or not any(model.loads)):
        return -math.inf
    return -math.inf if log_ceiling(model) == -math.inf else None


def _log_all_zero(model: Sum | Sinr, first: int) -> float:
    terms = model.terms[:first]
    return sum(-term.rate if isinstance(term, Poisson) else -math.inf for term in terms)


def _surely_below(term: Term, log_x: float, log_doubt: float = _LOG_NEGLIGIBLE) -> bool:
    # The first test only saves time: some families' tails take milliseconds.
    return term.log_typical() - 1e-9 < log_x and bool(term.log_at_least(log_x)[0] < log_doubt)


def _surely_above(term: Term, log_x: float) -> bool:
    return term.log_typical() + 1e-9 > log_x and bool(term.log_at_most(log_x)[0] < _LOG_NEGLIGIBLE)


def _sum(model: Sum, log_threshold: float) -> float | None:
    if log_threshold == -math.inf:
        return 0.0 if model.tail == "right" else _log_all_zero(model, len(model.terms))
    if model.tail == "right":
        certain = any(_surely_above(term, log_threshold) for term in set(model.terms))
    else:
        log_share = log_threshold - math.log(model.summed)
        log_doubt = _LOG_NEGLIGIBLE - math.log(len(model.terms))
        certain = all(_surely_below(term, log_share, log_doubt) for term in set(model.terms))
    return 0.0 if certain else None


def _sinr(model: Sinr, log_threshold: float) -> float | None:
    if log_threshold == -math.inf or not (model.interferers or model.noise):
        return _log_all_zero(model, 1)
    return (
        0.0 if _surely_below(model.signal, log_threshold + log_or_minus_inf(model.noise)) else None
    )
