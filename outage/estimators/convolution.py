"""The deterministic engine, as an estimator."""

from dataclasses import dataclass

import numpy as np

from outage.convolution import dispatch
from outage.convolution.results import Values
from outage.estimators.base import Method
from outage.numerics import Floats
from outage.problems import Model


@dataclass(frozen=True)
class Convolution(Method):
    """Integrate instead of sampling, to a relative error of 1e-6 (CDMA: about 1e-3).

    A sum's density comes from pairwise convolutions in log x, whose terms are all positive; one
    density serves every threshold, SINR and any expectation. The L largest terms come from a
    Laplace transform, Poisson sums from their atoms, and CDMA from Panjer's recursion. None of the
    five papers has this method; docs/convolution.md describes it.
    """

    name = "convolution"
    applies_to = "Every problem with independent terms, and lognormals with one correlation"
    source = "Deterministic quadrature; see docs/convolution.md"
    requires = (dispatch.objection,)

    def solve(self, model: Model, log_thresholds: Floats, log_least: float) -> Values:
        with np.errstate(all="ignore"):  # whatever overflows is caught just below
            log_values, errors = dispatch.solve(model, log_thresholds, log_least)
        found = np.isfinite(log_values) & (errors < 1)
        return Values(
            np.where(found, np.minimum(log_values, model.log_ceiling), -np.inf),
            np.where(found, errors, np.inf),
        )
