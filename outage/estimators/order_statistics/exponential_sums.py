"""Independent exponentials Tᵢ of given rates, and the event Σ Tᵢ ≤ 1."""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.numerics import Floats
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import optimize


def log_probability(log_rates: Floats) -> float:
    """By uniformisation, whose terms are all positive; eq. 21 of the paper cancels near 1e-16.

    With q the largest rate and hₖ the complete symmetric polynomials, the probability is
    ∏ rates · e^(−q) · Σₖ hₖ(q, q − rate₁, …) / (N + k)!.
    """
    if not len(log_rates):
        return 0.0
    rates = np.exp(log_rates)
    fastest = max(float(rates.max()), 1e-300)
    orders = np.arange(math.ceil(fastest + 10 * math.sqrt(fastest) + 40))
    log_h = orders * math.log(fastest)
    for gap in fastest - rates[rates < fastest]:
        checkpoint()
        powers = orders * math.log(gap)
        log_h = powers + np.logaddexp.accumulate(log_h - powers)
    series = special.logsumexp(log_h - special.gammaln(len(rates) + orders + 1))
    return min(float(log_rates.sum() - fastest + series), 0.0)


class Truncated:
    """Draws the Tᵢ given the event, by rejection from the better of two proposals.

    The paper's Algorithm 1 proposes uniformly on the simplex, which suits small rates only. The
    other adds one tilt to every rate, so that the mean of the sum is 1.
    """

    def __init__(self, log_rates: Floats) -> None:
        rates = self._rates = np.exp(log_rates)[:, None]
        count, self._tilt = len(rates), 0.0
        if np.sum(1 / (rates + 1e-9)) > 1:
            self._tilt = optimize.brentq(lambda t: np.sum(1 / (rates + t)) - 1, 1e-9, count + 1)
        log_tilted = (
            float(np.logaddexp(log_rates, math.log(self._tilt or 1e-300)).sum()) - self._tilt
        )
        log_uniform = math.lgamma(count + 1)
        self._uniform = log_uniform > log_tilted
        log_rest = log_probability(log_rates) - log_rates.sum()
        self.acceptance = min(math.exp(log_rest + max(log_uniform, log_tilted)), 1.0)

    def draw(self, rng: Generator, size: int) -> Floats:
        kept, missing = [], size
        while missing > 0:
            checkpoint()
            tries = min(math.ceil(1.05 * missing / self.acceptance), size)
            times = rng.standard_exponential((len(self._rates), tries))
            if self._uniform:
                times /= times.sum(axis=0) + rng.standard_exponential(tries)
                penalty = (self._rates * times).sum(axis=0)
            else:
                times /= self._rates + self._tilt
                slack = 1 - times.sum(axis=0)
                penalty = np.where(slack >= 0, self._tilt * slack, np.inf)
            kept.append(times[:, penalty <= rng.standard_exponential(tries)])
            missing -= kept[-1].shape[1]
        return np.concatenate(kept, axis=1)[:, :size]
