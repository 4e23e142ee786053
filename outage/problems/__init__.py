"""The questions that the library answers, one module a kind."""

from outage.problems.base import Model, Problem
from outage.problems.cdma.uplink import CdmaUplink
from outage.problems.coverage import Coverage, LineOfSight, Site
from outage.problems.diversity import Diversity
from outage.problems.expectation import Expectation
from outage.problems.of_terms import TermModel
from outage.problems.sinr import Sinr
from outage.problems.sums import Sum

__all__ = [
    "CdmaUplink",
    "Coverage",
    "Diversity",
    "Expectation",
    "LineOfSight",
    "Model",
    "Problem",
    "Sinr",
    "Site",
    "Sum",
    "TermModel",
]
