"""One term's table."""

import math

import numpy as np

from outage.convolution.quick.exponential import exp
from outage.convolution.quick.rows import Row
from outage.convolution.quick.tables import (
    FEWEST_NODES,
    MOST_NODES,
    PAD,
    Computed,
    Lattice,
    Table,
    finished,
    roughness_of,
    step_error,
    too_wide,
)
from outage.numerics.compiled import helper, kernel

NO_TOP = 2**60
# A gamma of small shape is wide, but its right flank is as steep as that of a bell this wide.
_WIDEST_FADING = 0.8
# Even the widest step resolves a bell this wide.
_WIDEST_RESOLVED = 1.0
_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
_HUGE = 1e200


@helper
def fading_width(row: Row) -> float:
    spread = math.sqrt(row.shape + 2 * row.shift) / (row.shape + row.shift)
    return row.stretch * min(spread, _WIDEST_FADING)


@helper
def width(row: Row) -> float:
    """The scale on which the density of log X changes."""
    return math.hypot(fading_width(row), row.sigma) if row.shape else row.sigma


@helper
def _log_shape(row: Row, log_x: float) -> float:
    """The log-density of the fading, or of a plain lognormal, but for a constant."""
    if not row.shape:
        return -0.5 * ((log_x - row.location) / row.sigma) ** 2
    y = (log_x - row.location) / row.stretch
    x = math.exp(y)
    if not row.shift:
        return row.shape * y - x
    # Bessel's series: the sum over the Poisson count.
    total, term, count, log_scale = 1.0, 1.0, 0, 0.0
    while term > 1e-14 * total:
        term *= row.shift * x / ((count + 1) * (count + row.shape))
        total += term
        count += 1
        if total > _HUGE:
            total, term, log_scale = total / _HUGE, term / _HUGE, log_scale + math.log(_HUGE)
    return row.shape * y - x + math.log(total) + log_scale


@kernel
def _unshadowed(row: Row, lattice: Lattice) -> Table:
    """Walks out from the bulk until what lies beyond is small enough."""
    step = lattice.step
    if row.shape:
        centre = row.location + row.stretch * math.log(row.shape + row.shift)
        constant = math.log(row.on / row.stretch) - math.lgamma(row.shape) - row.shift
        last_slope = row.shape / row.stretch
    else:
        centre, last_slope = row.location, math.inf
        constant = math.log(row.on / row.sigma) - _LOG_ROOT_2_PI
    start, middle = min(math.floor(centre / step), lattice.top), MOST_NODES + PAD
    logs = np.empty(2 * middle + 1)
    logs[middle] = constant + _log_shape(row, start * step)
    low, high, lost, lost_share = 0, 0, 0.0, 0.0
    # The mass that is nearer to outage than the other end is.
    nearer = row.on if lattice.upper else 1.0
    for way in (-1, 1):
        is_outage_side = (way > 0) == lattice.upper
        allowed = lattice.absolute if is_outage_side else lattice.relative * nearer
        log_allowed, node, beyond = math.log(allowed), 0, math.inf
        while beyond > allowed:
            if way > 0 and start + node >= lattice.top:
                beyond = 0.0
                break
            node += way
            if abs(node) > MOST_NODES:
                return too_wide()
            here = logs[middle + node] = constant + _log_shape(row, (start + node) * step)
            # From here on the log-density falls at least as fast as this.
            slope = (logs[middle + node - way] - here) / step
            slope = min(slope, last_slope) if way < 0 else slope
            if slope > 0 and here < log_allowed + 3 and (way > 0 or -node >= FEWEST_NODES):
                beyond = math.exp(here) / slope
        for spare in range(node + way, node + way * (PAD + 1), way):
            logs[middle + spare] = constant + _log_shape(row, (start + spare) * step)
        low, high = (node, high) if way < 0 else (low, node)
        lost, lost_share = (beyond, lost_share) if is_outage_side else (lost, beyond / nearer)
    kept = logs[middle + low - PAD : middle + high + PAD + 1]
    errors = np.zeros(high - low + 1)
    return Table(start + low, kept, errors, roughness_of(kept), row.off, lost, lost_share)


@kernel
def _shadowed(row: Row, lattice: Lattice) -> Table:
    """The fading's density times the normal one, summed on a lattice that resolves both."""
    resolved, finest = min(width(row), _WIDEST_RESOLVED), min(fading_width(row), row.sigma)
    if resolved > MOST_NODES * finest:
        return too_wide()
    split = math.ceil(resolved / finest)
    step = lattice.step / split
    fading = _unshadowed(
        row, Lattice(step, lattice.upper, lattice.absolute, lattice.relative, NO_TOP)
    )
    # The normal's mass beyond this is under half of what may be left out, on either side.
    reach = math.ceil(row.sigma * math.sqrt(-2 * math.log(lattice.absolute)) / step)
    count = len(fading.errors)
    last = min((fading.first + count + reach) // split, lattice.top)
    first = min((fading.first - reach) // split, last - FEWEST_NODES)
    if not count or max(last - first, reach) > MOST_NODES:
        return too_wide()
    masses, bell = np.empty(count), np.empty(2 * reach + 1)
    for node in range(count):
        masses[node] = step * exp(fading.logs[PAD + node])
    log_peak = -math.log(row.sigma) - _LOG_ROOT_2_PI
    for node in range(len(bell)):
        bell[node] = exp(log_peak - 0.5 * ((node - reach) * step / row.sigma) ** 2)
    values, errors = np.zeros(last - first + 1), np.zeros(last - first + 1)
    for node in range(len(values)):
        under = (first + node) * split - fading.first
        total, alternating = 0.0, 0.0
        for source in range(max(under - reach, 0), min(under + reach + 1, count)):
            part = masses[source] * bell[source - under + reach]
            total, alternating = total + part, part - alternating
        if total > 0:
            values[node], errors[node] = total, total * step_error(abs(alternating) / total)
    lost = fading.lost + lattice.absolute
    return finished(Computed(first, values, errors, row.off, lost, fading.lost_share), lattice)


@kernel
def table_of(row: Row, lattice: Lattice) -> Table:
    return _shadowed(row, lattice) if row.shape and row.sigma else _unshadowed(row, lattice)
