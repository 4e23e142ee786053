"""An exact exponential tilt of the crowd: each mobile's density times e^(s·min(interference, 1)).

The paper's tilt crowds a whole cell, though only mobiles near the centre help. This one favours
just those. A network's weight is exp(K(s) − s·crowd), where K is the log of the crowd's moment
generating function, and needs a quadrature.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from outage.estimators.cdma_is.tilts import LARGEST_CROWD, Uplink, strengths_for
from outage.numerics import Floats, floats
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import optimize
from outage.problems.cdma.law import LOWEST_LOG_RATIO, SMALLEST_SIGMA, mobile_law
from outage.problems.cdma.mobiles import draw_mobiles

_MOST_ERROR = 2e-4
_SIMULATED_ERROR = 0.007
_MOST_MOBILES = 3e7
_PIECE = 4096
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2  # from 0 to 1
_LOG_LEVELS = -LOWEST_LOG_RATIO * _NODES**2
_LEVELS = np.exp(_LOG_LEVELS)
_WIDTHS = 2 * LOWEST_LOG_RATIO * _NODES * _WEIGHTS * _LEVELS


class Pulls(NamedTuple):
    strengths: list[float]
    log_transforms: list[float]
    # The relative error that the quadrature may put in a weight.
    error: float


NO_PULLS = Pulls([], [], 0.0)


def _mobiles_above(uplink: Uplink, refinement: int) -> Floats:
    """The mean number of mobiles that add more than each level, times the level's width."""
    model = uplink.model
    law = mobile_law(model.rings, model.sigma, model.path_loss_exponent, refinement)
    return law.loads_by_kind(model.loads) @ law.exceeds(_LOG_LEVELS) * _WIDTHS


def ladder(uplink: Uplink) -> Pulls:
    """The pull that puts the mean crowd at the limit, and weaker ones if a loud mobile can help."""
    if uplink.model.sigma < SMALLEST_SIGMA:
        return NO_PULLS
    rough, above = _mobiles_above(uplink, 1), _mobiles_above(uplink, 2)

    def excess(s: float) -> float:
        return float(above @ ((1 + s * _LEVELS) * np.exp(s * _LEVELS))) - uplink.limit - 0.5

    if excess(0) >= 0:
        return NO_PULLS
    # Thinning draws e^s mobiles for each that the load has.
    s = min(math.log(4 + LARGEST_CROWD / uplink.loads.sum()), 100.0)
    if excess(s) > 0:
        s = float(optimize.brentq(excess, 0, s, xtol=1e-4))
    divergence = s * (excess(s) + uplink.limit + 0.5) - s * float(above @ np.exp(s * _LEVELS))
    strengths = s * strengths_for(uplink, math.sqrt(2 * max(divergence, 0.0)))
    strengths = strengths[strengths > 0]
    growth = strengths[:, None] * np.exp(np.outer(strengths, _LEVELS))
    error = float(np.abs(growth @ (above - rough)).max(initial=0.0))
    if error > _MOST_ERROR:
        return NO_PULLS
    return Pulls(strengths.tolist(), (growth @ above).tolist(), error)


def without_tables(pulls: Pulls, uplink: Uplink, rng: Generator) -> Pulls:
    """The same pulls with K(s) from simulated mobiles, so that no weight rests on a quadrature."""
    if not pulls.strengths:
        return pulls

    def growth_in(cell: int) -> Floats:
        checkpoint()
        log_ratio = draw_mobiles(uplink.model, cell, _PIECE, rng).log_ratio
        return floats(np.expm1(np.outer(pulls.strengths, np.exp(np.minimum(log_ratio, 0.0)))))

    loads = np.array(uplink.model.loads)
    spreads = loads * [growth_in(cell)[0].std() for cell in range(len(loads))]
    wanted = min((spreads.sum() / _SIMULATED_ERROR) ** 2, _MOST_MOBILES) / _PIECE
    log_transforms, variance = np.zeros(len(pulls.strengths)), 0.0
    for cell in np.flatnonzero(loads):
        pieces = 8 + math.ceil(wanted * spreads[cell] / (spreads.sum() + 1e-300))
        means = loads[cell] * np.array([growth_in(int(cell)).mean(axis=1) for _ in range(pieces)])
        log_transforms += means.mean(axis=0)
        variance += means[:, 0].var(ddof=1) / pieces
    return Pulls(pulls.strengths, log_transforms.tolist(), math.sqrt(variance))
