"""Points whose answer needs no estimator."""

import math

from outage.distributions import Poisson
from outage.numerics import log_or_minus_inf
from outage.problems import CdmaUplink, Model, Sinr, Sum

# A probability this close to 1 is 1 as a float.
_LOG_NEGLIGIBLE = math.log(2.0**-54)


def certain_log_value(model: Model, log_threshold: float) -> float | None:
    if isinstance(model, Sum):
        return _sum(model, log_threshold)
    if isinstance(model, Sinr):
        return _sinr(model, log_threshold)
    if isinstance(model, CdmaUplink) and (log_threshold == -math.inf or not any(model.loads)):
        return -math.inf
    return None


def _log_all_zero(model: Sum | Sinr, first: int) -> float:
    terms = model.terms[:first]
    return sum(-term.rate if isinstance(term, Poisson) else -math.inf for term in terms)


def _sum(model: Sum, log_threshold: float) -> float | None:
    kinds = set(model.terms)
    if model.tail == "right":
        if log_threshold == -math.inf:
            return 0.0
        log_miss = min(term.log_at_most(log_threshold)[0] for term in kinds)
    elif log_threshold == -math.inf:
        return _log_all_zero(model, len(model.terms))
    else:
        log_share = log_threshold - math.log(model.summed)
        log_miss = max(t.log_at_least(log_share)[0] for t in kinds) + math.log(len(model.terms))
    return 0.0 if log_miss < _LOG_NEGLIGIBLE else None


def _sinr(model: Sinr, log_threshold: float) -> float | None:
    if log_threshold == -math.inf or not (model.interferers or model.noise):
        return _log_all_zero(model, 1)
    log_miss = model.signal.log_at_least(log_threshold + log_or_minus_inf(model.noise))[0]
    return 0.0 if log_miss < _LOG_NEGLIGIBLE else None
