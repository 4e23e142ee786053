"""Random terms, each accurate in both tails."""

from outage.terms.simple import Continuous, Poisson, Term

__all__ = ["Continuous", "Poisson", "Term"]
