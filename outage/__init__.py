"""Outage probabilities of radio links, with honest intervals.

    >>> import outage
    >>> antennas = [outage.families.rayleigh(mean=10)] * 4
    >>> [point] = outage.estimate(outage.Diversity(antennas, "mrc"), 0.02, seed=1)
    >>> f"{point.mean:.0e}"
    '7e-13'

The public names are those in `__all__` here and in `families`, `functions` and `estimators`.
"""

from outage import estimators, families, functions
from outage.engine.job import Estimate, Stop
from outage.engine.local import estimate
from outage.engine.many import estimate_many
from outage.problems import (
    CdmaUplink,
    Coverage,
    Diversity,
    Expectation,
    LineOfSight,
    Sinr,
    Site,
    Sum,
)

__all__ = [
    "CdmaUplink",
    "Coverage",
    "Diversity",
    "Estimate",
    "Expectation",
    "LineOfSight",
    "Sinr",
    "Site",
    "Stop",
    "Sum",
    "estimate",
    "estimate_many",
    "estimators",
    "families",
    "functions",
]
