"""Nested terms, checked and in their simplest form, which more estimators take."""

import math
from collections.abc import Sequence
from typing import Literal

from outage.numerics import require_not_negative
from outage.terms.base import Term
from outage.terms.chances import Mixture, PoissonSum
from outage.terms.correlation import Correlation, is_lognormal
from outage.terms.laws import LogGamma
from outage.terms.operations import Combined, Product, Ratio, Relay
from outage.terms.shadowing import shadowed
from outage.terms.simple import ZERO, Constant, Continuous, Poisson

# Probabilities typed to six decimals, such as three of 0.333333, sum to 1 within this.
_SUM_TOLERANCE = 2e-6


def mixture(components: Sequence[tuple[float, Term]]) -> Term:
    """One of the terms, each given after its probability. These sum to 1."""
    for probability, _ in components:
        require_not_negative(probability=probability)
    total = math.fsum(probability for probability, _ in components)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise ValueError(f"components must have probabilities that sum to 1, not to {total:.10g}")
    # Equal terms are one, and so are the zeros of all components.
    shares: dict[Term, float] = {}
    for probability, term in components:
        inner = [(1.0, term)]
        if isinstance(term, Mixture):
            moved = (part.raised(term.stretch).shifted(term.location) for part in term.components)
            inner = list(zip(term.probabilities, moved, strict=True))
        for share, part in inner:
            if probability * share > 0:
                kind = ZERO if isinstance(part, Constant) and part.is_zero else part
                shares[kind] = shares.get(kind, 0.0) + probability * share / total
    return Mixture(tuple(shares), tuple(shares.values())) if len(shares) > 1 else next(iter(shares))


def intermittent(term: Term, *, activity: float) -> Term:
    """The term with this probability, and otherwise 0."""
    if not 0 <= activity <= 1:
        raise ValueError(f"activity must be from 0 to 1, not {activity}")
    return term if activity == 1 else mixture([(activity, term), (1 - activity, ZERO)])


def poisson_sum(term: Term, *, mean_count: float) -> Term:
    """The sum of a Poisson number of independent copies."""
    require_not_negative(mean_count=mean_count)
    if isinstance(term, Mixture) and ZERO in term.components:
        # A copy that is off might as well not be there.
        on = [
            pair
            for pair in zip(term.probabilities, term.components, strict=True)
            if pair[1] != ZERO
        ]
        share = math.fsum(probability for probability, _ in on)
        thinned = mixture([(probability / share, part) for probability, part in on])
        term, mean_count = thinned.raised(term.stretch).shifted(term.location), mean_count * share
    if mean_count == 0 or term.log_range()[1] == -math.inf:
        return ZERO
    if isinstance(term, Constant):
        return Poisson(mean_count, location=term.location)
    return PoissonSum(term, mean_count)


def product(factors: Sequence[Term]) -> Term:
    """The product of independent terms: cascaded paths."""
    if not factors:
        raise ValueError("factors must hold at least one term")
    ends = [factor.log_end_masses() for factor in factors]
    zeros, infinities = ({i for i, e in enumerate(ends) if e[side] > -math.inf} for side in (0, 1))
    if zeros and infinities and len(zeros | infinities) > 1:
        raise ValueError(
            "factors may give 0 times infinity: one can be 0, and another is an sinr that can have "
            "nothing against it; give that sinr some noise"
        )
    log_weight = sum(f.location for f in factors if isinstance(f, Constant) or is_lognormal(f))
    if log_weight == -math.inf:
        return ZERO
    rest = tuple(f for f in factors if not (isinstance(f, Constant) or is_lognormal(f)))
    whole = Product(rest) if len(rest) > 1 else rest[0] if rest else Constant()
    sigma = math.hypot(*(factor.stretch for factor in factors if is_lognormal(factor)))
    return shadowed(whole, sigma=sigma).shifted(log_weight)


def relay(hops: Sequence[Term], forwarding: Literal["decode", "amplify"] = "decode") -> Term:
    """The SNR over several hops: the least of theirs, or with `amplify` 1 / (Π(1 + 1/hop) − 1)."""
    if not hops:
        raise ValueError("hops must hold at least one term")
    if forwarding not in ("decode", "amplify"):
        raise ValueError(f"forwarding must be 'decode' or 'amplify', not {forwarding!r}")
    return Relay(tuple(hops), forwarding) if len(hops) > 1 else hops[0]


def combined(terms: Sequence[Term], summed: int, correlation: Correlation | None = None) -> Term:
    """The sum of the `summed` largest."""
    if len(terms) == 1:
        return terms[0]
    laws = [t.law for t in terms if isinstance(t, Continuous) and isinstance(t.law, LogGamma)]
    if len(laws) == len(terms) == summed and {(t.location, t.stretch) for t in terms} == {
        (terms[0].location, 1)
    }:
        shape = sum(law.shape for law in laws)
        return Continuous(LogGamma(shape), location=terms[0].location)
    return Combined(tuple(terms), summed, correlation=correlation)


def check_defined(ratio: Ratio) -> None:
    zeros, infinities = zip(ratio.signal.log_end_masses(), ratio.log_against_masses(), strict=True)
    if min(zeros) > -math.inf:
        raise ValueError(
            "noise is needed, as the SINR may be 0/0: the signal can be 0 while no interferer is "
            "on; give noise, however small, to count that as an outage"
        )
    if min(infinities) > -math.inf:
        raise ValueError(
            "signal and an interferer can both be infinite, as each holds an sinr that can have "
            "nothing against it; give those some noise"
        )
