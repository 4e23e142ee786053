"""Drawing a problem's terms, and reading off what they come to."""

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats, floats, log_or_minus_inf, log_sum
from outage.problems import Expectation, Model, Sinr, Sum, TermModel
from outage.terms import Poisson
from outage.terms.correlation import Correlation, correlate
from outage.terms.simple import TIE_TOLERANCE


def has_counts(model: TermModel) -> bool:
    return any(isinstance(term, Poisson) for term in model.terms)


def correlation_of(model: Model) -> Correlation | None:
    return model.correlation if isinstance(model, Sum | Sinr) else None


def locations_and_stretches(model: TermModel) -> Floats:
    """Two columns, to broadcast over replications."""
    return np.array([(term.location, term.stretch) for term in model.terms]).T[:, :, None]


def sample_terms(model: TermModel, rng: Generator, size: int) -> Floats:
    """The log of every term: one row a term, one column a replication."""
    correlation = correlation_of(model)
    if correlation is None:
        return np.array([term.sample_log(rng, size) for term in model.terms])
    mu, sigma = locations_and_stretches(model)
    return floats(mu + sigma * correlate(correlation, rng.standard_normal((len(mu), size))))


def log_outcome(model: TermModel, log_threshold: float, log_terms: Floats) -> Floats:
    """For each column of `log_terms`: log g(S), or else 0 in outage and −inf out of it."""
    if isinstance(model, Expectation):
        return model.function.log_value(log_sum(log_terms))
    tie = TIE_TOLERANCE if has_counts(model) else 0.0
    if isinstance(model, Sinr):
        log_against = np.logaddexp(log_sum(log_terms[1:]), log_or_minus_inf(model.noise))
        hit = log_terms[0] <= log_against + log_threshold + tie
    else:
        log_total = log_sum(largest_rows(log_terms, model.summed))
        left = model.tail == "left"
        hit = log_total <= log_threshold + tie if left else log_total >= log_threshold - tie
    return np.where(hit, 0.0, -np.inf)


def largest_rows(values: Floats, count: int) -> Floats:
    """The `count` largest entries of each column."""
    if count == len(values):
        return values
    return np.sort(values, axis=0)[-count:]
