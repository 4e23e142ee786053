"""Correlated branches as independent terms, where that is exact."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from outage.numerics import Floats
from outage.terms.base import Term
from outage.terms.bessel_laws import LogNoncentralGamma
from outage.terms.correlated_gains import ROUNDED_AMPLITUDE, ROUNDED_VARIANCE, CorrelatedBranches
from outage.terms.laws import LogGamma
from outage.terms.operations import Combined
from outage.terms.selection_law import LogBestBranch
from outage.terms.simple import Constant, Continuous

# Modes whose powers agree to this share are one gamma term, and a smaller Rice factor is none.
_SAME = 1e-12
# The SVD keeps its digits down to this share of the largest amplitude.
_LOG_WIDEST_SPREAD = 2 * math.log(1e9)
# Closer to 0 or 1, the integral over the common gain is too noisy to be tabulated.
_CLEAR_OF_ENDS = 1e-9


class Modes(NamedTuple):
    """The gains are e^(log_unit/2)·(fixed + Σ vector·(direct + spread·z)), for independent z."""

    log_unit: float
    fixed: Floats
    vectors: Floats
    directs: Floats
    spreads: Floats


@lru_cache(maxsize=32)
def modes_of(receiver: CorrelatedBranches) -> Modes:
    """Along the eigenvectors of the covariance."""
    values, vectors = np.linalg.eigh(receiver.matrix)
    kept = values > ROUNDED_VARIANCE * len(values)
    log_unit = float(receiver.log_scattered.max())
    scales = np.exp((receiver.log_scattered - log_unit) / 2)
    # The SVD of a root, strongest row first, keeps the weak modes that the covariance rounds away.
    order = np.argsort(-scales, kind="stable")
    root = scales[:, None] * vectors[:, kept] * np.sqrt(values[kept])
    left, spreads, _ = np.linalg.svd(root[order], full_matrices=False)
    left, direct = left[np.argsort(order)], scales * receiver.direct
    directs = left.T @ direct
    fixed = direct - left @ directs
    if kept.all() or np.linalg.norm(fixed) <= ROUNDED_AMPLITUDE * np.linalg.norm(direct):
        fixed = np.zeros_like(fixed)
    return Modes(log_unit, fixed, left, directs, spreads)


@dataclass(frozen=True)
class TotalPower(Combined):
    """The sum of a receiver's modes. It keeps the receiver, so that a check can draw the gains."""

    receiver: CorrelatedBranches = field(kw_only=True)


def receiver_of(term: Term) -> CorrelatedBranches | None:
    """The receiver whose SNR is the term, before that is shifted and stretched."""
    match term:
        case CorrelatedBranches():
            return term.unmoved()
        case TotalPower():
            return term.receiver
        case Continuous(law=LogBestBranch() as law):
            levels = np.repeat(law.log_powers, law.counts).tolist()
            branches = tuple(rice_sum(1, law.k).shifted(level) for level in levels)
            return CorrelatedBranches(branches, law.correlation, 1)
    return None


def independent_terms(receiver: CorrelatedBranches) -> list[Term] | None:
    """Terms whose sum is the SNR, if there are any."""
    if np.ptp(receiver.log_scattered) > _LOG_WIDEST_SPREAD:
        return None
    if receiver.summed == 1:
        best = _best_branch(receiver)
        return [best] if best else None
    if receiver.summed == len(receiver.branches) and not receiver.equal_gain:
        return _total_power(modes_of(receiver))
    return None


def _total_power(modes: Modes) -> list[Term]:
    """A rotation keeps the total power, and leaves independent Rice branches and a constant."""
    powers, terms = modes.spreads**2, list[Term]()
    starts = np.flatnonzero(powers[1:] < (1 - _SAME) * powers[:-1]) + 1
    for group in np.split(np.arange(len(powers)), starts):
        power, direct = float(powers[group].mean()), float((modes.directs[group] ** 2).sum())
        terms.append(rice_sum(len(group), direct / power).shifted(math.log(power)))
    if modes.fixed.any():
        terms.append(Constant().weighted(float(modes.fixed @ modes.fixed)))
    return [term.shifted(modes.log_unit) for term in terms]


def rice_sum(count: int, k: float) -> Continuous:
    """The power of so many gains of unit variance, whose direct paths have the power k in all."""
    shape = float(count)
    return Continuous(LogNoncentralGamma(shape, k) if k > _SAME else LogGamma(shape))


def _best_branch(receiver: CorrelatedBranches) -> Term | None:
    rho, direct = receiver.fading_correlation, receiver.direct
    if not isinstance(rho, float) or np.ptp(direct) > _SAME * direct.max():
        return None
    if len(direct) == 2 and not direct.any():
        rho = abs(rho)  # turning one gain round changes no power
    top = float(receiver.log_scattered.max())
    if rho == 1:
        return receiver.branches[int(receiver.log_scattered.argmax())]
    if not _CLEAR_OF_ENDS <= rho <= 1 - _CLEAR_OF_ENDS:
        return None
    # Rounded, so that every level of one receiver shares one table.
    levels = Counter(sorted(np.round(receiver.log_scattered - top, 12).tolist(), reverse=True))
    law = LogBestBranch(tuple(levels), tuple(levels.values()), float(direct[0] ** 2), rho)
    return Continuous(law, location=top)
