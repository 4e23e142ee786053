"""Random terms, each accurate in both tails."""

from outage.terms.base import Term
from outage.terms.simple import ZERO, Constant, Continuous, Poisson

__all__ = ["ZERO", "Constant", "Continuous", "Poisson", "Term"]
