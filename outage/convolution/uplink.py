"""CDMA interference is compound Poisson: Panjer's recursion, on a lattice, in positive terms."""

import math

import numpy as np
from scipy import special

from outage.convolution.results import OutOfReachError, Values
from outage.numerics import Floats, floats, quiet_log
from outage.numerics.compiled import kernel
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import interpolate
from outage.problems import CdmaUplink
from outage.problems.cdma.geometry import layout
from outage.problems.cdma.law import LOWEST_LOG_RATIO, SMALLEST_SIGMA, mobile_law
from outage.problems.cdma.mobiles import interference_limit
from outage.terms import Poisson

# Points up to the limit. The recursion costs their square, and this many give about three digits.
_LATTICE = 12_000
# Limits within this ratio share a lattice, so the least of them still has 3,000 points under it.
_SHARED_RATIO = 4.0
# A mobile under e^(−20) counts as none, and at this limit that is a quarter of a lattice step.
_SMALLEST_LIMIT = 1e-4
# A table of one mobile's law grows with the log of the limit. No link is 300 dB under its noise.
_LARGEST_LIMIT = 1e30
# Answers under this are sums of masses that come close to underflow.
_SMALLEST = 1e-250
# Added before a log. It is far under any answer.
_TINY = 1e-300
# With no other cell the answer is a Poisson tail, which only rounding spoils.
_ONE_CELL_ERROR = 1e-10
# What no change of lattice shows: the splines, the quadrature in a step, and the far tail's end.
_LEAST_ERROR = 1e-6
# The splines of a mobile's tail. Its log bends over one σ, and a wide σ needs some knots too.
_KNOTS_PER_SIGMA, _LEAST_KNOTS = 12, 200
# The splines go this far past the lattice in log level, so that no node is at their end.
_SPLINE_MARGIN = 0.1
# Gauss nodes in a step, where the tail is nearly straight; and in the first, where it is steep.
_STEP_NODES, _FIRST_STEP_NODES = 3, 48
# A limit this close to a whole number, relatively, is on it but for the rounding of dB.
_TIE = 1e-11
# 1 − Σ masses keeps about eight digits down to here. A smaller tail is added up instead,
_LEAST_BY_DIFFERENCE = 1e-4
# until one more lattice's length adds less than this share of it.
_TAIL_TOLERANCE = 1e-8
# Masses are divided by this when they pass it, long before a step could overflow.
_RESCALE = 1e100


def outage(model: CdmaUplink, log_thresholds: Floats) -> Values:
    limits = np.array([interference_limit(level) for level in log_thresholds])
    if model.rings == 0:
        above = Poisson(model.loads[0]).log_count_tails(np.floor(limits))[1]
        return Values(above, np.full(len(limits), _ONE_CELL_ERROR))
    if model.sigma < SMALLEST_SIGMA:
        raise OutOfReachError("the shadowing is under 0.5 dB")
    found, errors = np.zeros(len(limits)), np.full(len(limits), np.inf)
    waiting = (limits > _SMALLEST_LIMIT) & (limits < _LARGEST_LIMIT)
    while waiting.any():
        near = waiting & (limits > limits[waiting].max() / _SHARED_RATIO)
        steps = _LATTICE / 2 / limits[near].max()
        # Connected mobiles add exactly 1, so that had better be a lattice point.
        steps = math.floor(steps) or steps
        fine = _exceeds(model, 2, 2 * steps, limits[near])
        coarse, rough_law = (
            _exceeds(model, refinement, steps, limits[near]) for refinement in (2, 1)
        )
        # Halving the step cuts the error by 2 to 4 times, so the change bounds what is left.
        change = 2 * np.abs(fine - coarse) + np.abs(coarse - rough_law)
        found[near] = fine
        errors[near] = np.where(
            fine > _SMALLEST, change / np.maximum(fine, _SMALLEST) + _LEAST_ERROR, np.inf
        )
        waiting &= ~near
    return Values(quiet_log(found), errors)


def _jumps(model: CdmaUplink, refinement: int, steps: float, size: int) -> tuple[Floats, float]:
    """Mean numbers of mobiles at each lattice point (the last holds all beyond), and at 1.

    A mobile is shared between its two nearest points so as to keep its mean.
    """
    law = mobile_law(model.rings, model.sigma, model.path_loss_exponent, refinement)
    is_inner = layout(model.rings).ring < 2
    top = max(math.log(size / steps), 0) + _SPLINE_MARGIN
    knots = math.ceil((top + LOWEST_LOG_RATIO) / law.sigma * _KNOTS_PER_SIGMA) + _LEAST_KNOTS
    log_levels = np.linspace(-LOWEST_LOG_RATIO, top, knots)
    by_kind = law.exceeds(log_levels)
    inner, outer = (
        interpolate.CubicSpline(
            log_levels, np.log(law.loads_by_kind(model.loads * cells) @ by_kind + _TINY)
        )
        for cells in (is_inner, ~is_inner)
    )

    def above(levels: Floats) -> Floats:
        return floats(np.exp(inner(np.log(levels))) * (levels < 1) + np.exp(outer(np.log(levels))))

    nodes, weights = special.roots_sh_legendre(_STEP_NODES)
    mean_above = above((np.arange(size)[:, None] + nodes) / steps) @ weights
    # A fourth power crowds the nodes towards 0.
    nodes, weights = special.roots_sh_legendre(_FIRST_STEP_NODES)
    mean_above[0] = above(np.maximum(nodes**4 / steps, math.exp(-LOWEST_LOG_RATIO))) @ (
        4 * nodes**3 * weights
    )
    return np.maximum(-np.diff(mean_above, prepend=mean_above[0], append=0), 0), math.exp(
        inner(0.0)
    )


def _exceeds(model: CdmaUplink, refinement: int, steps: float, limits: Floats) -> Floats:
    size = math.ceil(limits.max() * steps) + 2
    jumps, connected = _jumps(model, refinement, steps, size)
    masses, left_over = _compound(jumps)
    # Networks of connected mobiles and mere traces sit on whole numbers, and are counted apart.
    is_resolved = 1 <= steps < size
    wholes = np.arange(len(masses[:: int(steps)]) if is_resolved else 1)
    rate, on_wholes = connected * is_resolved, wholes * int(steps)
    log_counts = special.xlogy(wholes, rate) - special.gammaln(wholes + 1)
    with_traces, bare = np.exp(log_counts - jumps.sum()), np.exp(log_counts - sum(model.loads))
    masses[on_wholes] = np.maximum(masses[on_wholes] - with_traces, 0)
    midway = np.cumsum(masses[::-1])[::-1] - masses / 2 + left_over
    found = np.exp(np.interp(limits * steps, np.arange(len(masses)), np.log(midway + _TINY)))
    on_it = np.isclose(wholes, limits[:, None], rtol=_TIE, atol=0)
    return floats(
        found + (wholes > limits[:, None]) @ with_traces + on_it @ np.maximum(with_traces - bare, 0)
    )


def _compound(jumps: Floats) -> tuple[Floats, float]:
    """The lattice law of the total, and the mass past its end."""
    size, log_scale = len(jumps), -float(jumps.sum())
    weighted = (np.arange(size) * jumps)[:0:-1].copy()
    masses = np.ones(1)
    while True:
        checkpoint()
        start = len(masses)
        masses = np.append(masses, np.zeros(size))
        log_scale += _panjer(weighted, masses, start)
        with np.errstate(under="ignore"):
            scaled = np.exp(quiet_log(masses) + log_scale)
        left_over = 1 - scaled.sum()
        if left_over > _LEAST_BY_DIFFERENCE:
            return scaled, float(left_over)
        if start > size and scaled[start:].sum() <= _TAIL_TOLERANCE * scaled[size:].sum():
            return scaled, 0.0


@kernel
def _panjer(weighted: Floats, masses: Floats, start: int) -> float:
    """Fills `masses` from `start`, and gives the log of the factor that it took out of all."""
    log_factor = 0.0
    for k in range(start, len(masses)):
        reach = min(k, len(weighted))
        masses[k] = np.dot(weighted[len(weighted) - reach :], masses[k - reach : k]) / k
        if masses[k] > _RESCALE:
            masses[: k + 1] /= _RESCALE
            log_factor += math.log(_RESCALE)
    return log_factor
