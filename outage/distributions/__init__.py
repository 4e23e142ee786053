"""Random terms, each accurate in both tails."""

from outage.distributions.terms import Continuous, Poisson, Term

__all__ = ["Continuous", "Poisson", "Term"]
