"""Where a search starts, and what kind of curve it will meet."""

import math

import numpy as np

from outage.numerics import Floats, floats, log_or_minus_inf, log_sum, quiet_log
from outage.problems import CdmaUplink, Model, Sinr, Sum
from outage.problems.cdma.mobiles import simulate
from outage.problems.outcomes import largest_rows, sample_terms
from outage.terms import Poisson

_DRAWS = 64


def direction(model: Model) -> int:
    """1 if the probability rises with the threshold, and −1 if it falls."""
    return -1 if isinstance(model, Sum) and model.tail == "right" else 1


def is_discrete(model: Model) -> bool:
    if isinstance(model, CdmaUplink):
        return model.rings == 0
    return all(isinstance(term, Poisson) for term in model.terms)


def centre_and_spread(model: Model) -> tuple[float, float]:
    """Of the log threshold, from a few draws. Their seed is fixed: a job's must not matter."""
    with np.errstate(invalid="ignore"):  # 0/0 in an SINR
        drawn = _log_critical_thresholds(model, np.random.default_rng(0))
    drawn = drawn[np.isfinite(drawn)]
    if not len(drawn):
        return 0.0, 1.0
    low, centre, high = np.quantile(drawn, [0.16, 0.5, 0.84])
    return float(centre), max(float(high - low) / 2, 1e-11) if high > low else math.log(2)


def _log_critical_thresholds(model: Model, rng: np.random.Generator) -> Floats:
    if isinstance(model, CdmaUplink):
        return -quiet_log(simulate(model, np.tile(model.loads, (_DRAWS, 1)), rng).interference)
    log_terms = sample_terms(model, rng, _DRAWS)
    if isinstance(model, Sinr):
        return floats(
            log_terms[0] - np.logaddexp(log_sum(log_terms[1:]), log_or_minus_inf(model.noise))
        )
    assert isinstance(model, Sum)
    return log_sum(largest_rows(log_terms, model.summed))
