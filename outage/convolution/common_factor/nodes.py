"""The sum of φ(z)·P(event | z) over a lattice, solving only the nodes that matter.

Every node starts with bounds on its probability. The node whose bounds leave the most doubt is
solved as a problem with independent terms, which also tightens its neighbours' bounds, and so on.
No search decides where the mass lies, so a far hump or a second one cannot be missed.
"""

import math

import numpy as np
from scipy import special

from outage.convolution import shared_shadowing
from outage.convolution.common_factor import conditional
from outage.convolution.common_factor.events import FARTHEST, Event, bracket
from outage.convolution.results import OutOfReachError, Values, relative
from outage.numerics import Floats, Integers, log_complement, log_difference, log_sum
from outage.problems import Sinr

# The share of an answer that the nodes left unsolved may hold in doubt.
_LOG_DOUBT = math.log(1e-7)
# A node is not asked about a threshold at which its doubt is this much smaller still.
_LOG_IRRELEVANT = _LOG_DOUBT - 6
# Enough for answers down to 1e-15. The lattice grows by this factor for rarer ones.
_FIRST_REACH, _GROWTH = 10.5, 1.5
# A node's tables need go only this far under the answer. If that leaves it with no bound, and its
# neighbours give it none, it is tried again at twice the depth.
_SPARE_DEPTH, _MOST_TRIES = 3.0, 3
# The bounds use a push that is known to a twentieth of a deviation.
_HALVINGS = 13
# Nodes times thresholds times terms: about 100 MB of bounds and their workings.
_MOST_CELLS = 4_000_000
# About a minute of the adaptive engine.
_MOST_SOLVED = 5000


def tail(event: Event, log_thresholds: Floats, log_least: float) -> Values:
    step, reach = shared_shadowing.lattice_step(event.whole), _FIRST_REACH
    while True:
        per_threshold = 2 * reach / step * len(event.model.terms)
        if per_threshold > _MOST_CELLS:
            raise OutOfReachError("the correlation is too close to 1")
        if per_threshold * len(log_thresholds) > _MOST_CELLS:
            halves = np.array_split(log_thresholds, 2)
            return Values(*np.hstack([tail(event, half, log_least) for half in halves]))
        lattice = _Lattice(event, log_thresholds, step, reach)
        log_beyond = math.log(2) + float(special.log_ndtr(-reach))
        least = max(lattice.log_lower_bounds().min(), log_least)
        if log_beyond < least + _LOG_DOUBT or reach >= FARTHEST:
            break
        reach = min(_GROWTH * reach, FARTHEST)
    log_p, errors = lattice.settled(max(log_least, log_beyond))
    return Values(log_p, errors + relative(log_beyond, log_p) + shared_shadowing.LATTICE_ERROR)


def _first_bounds(event: Event, z: Floats, log_thresholds: Floats) -> tuple[Floats, Floats]:
    """Logs, a row for each z, from the push r that all n own normals need to just reach the event.

    The event holds if all of them are past r, and only if one of them is.
    """
    count, shape = len(event.model.terms), (len(z), len(log_thresholds))
    each_z, each_level = (grid.ravel() for grid in np.meshgrid(z, log_thresholds, indexing="ij"))
    far = np.full(len(each_z), FARTHEST)
    short, enough = bracket(
        lambda push: event.holds(each_level, each_z, push), -far, far, _HALVINGS
    )
    low = np.where(enough < FARTHEST, count * special.log_ndtr(-enough), -np.inf)
    high = np.minimum(math.log(count) + special.log_ndtr(-short), 0.0)
    return low.reshape(shape), high.reshape(shape)


class _Lattice:
    """Arrays hold logs of P(event | z): a row for each node, and a column for each threshold."""

    def __init__(self, event: Event, log_thresholds: Floats, step: float, reach: float) -> None:
        self._event, self._log_thresholds = event, log_thresholds
        self._z, log_weights = shared_shadowing.lattice(step, reach)
        self._log_weights = log_weights[:, None]
        self._low, self._high = _first_bounds(event, self._z, log_thresholds)
        self._tries = np.zeros(self._low.shape, dtype=np.int64)

    def log_lower_bounds(self) -> Floats:
        return log_sum(self._log_weights + self._low)

    def settled(self, log_least: float) -> Values:
        log_sure, log_dropped = self._drop_the_settled(log_least)
        for _ in range(_MOST_SOLVED):
            log_scales = np.maximum(np.logaddexp(log_sure, self.log_lower_bounds()), log_least)
            doubts = np.where(self._tries < _MOST_TRIES, self._log_doubts() - log_scales, -np.inf)
            totals = log_sum(doubts)
            if totals.max() < _LOG_DOUBT:
                break
            node = int(np.argmax(doubts[:, np.argmax(totals)]))
            wanted = doubts[node] >= min(_LOG_IRRELEVANT, doubts[node].max())
            self._solve(node, np.flatnonzero(wanted), float(log_scales[wanted].min()))
        log_doubt = np.logaddexp(log_dropped, log_sum(self._log_doubts())) - math.log(2)
        # The middle of the bounds, which for a solved node is its value.
        log_p = log_sum(np.array([log_sure, self.log_lower_bounds(), log_doubt]))
        return Values(log_p, relative(log_doubt, log_p))

    def _log_doubts(self) -> Floats:
        return self._log_weights + log_difference(self._high, self._low)

    def _drop_the_settled(self, log_least: float) -> tuple[Floats, Floats]:
        """Near a correlation of 1 that is most nodes. Gives their lower bound, and their doubt."""
        log_doubts, log_scales = self._log_doubts(), np.maximum(self.log_lower_bounds(), log_least)
        kept = (log_doubts - log_scales).max(axis=1) > _LOG_IRRELEVANT - math.log(len(self._z))
        found = log_sum((self._log_weights + self._low)[~kept]), log_sum(log_doubts[~kept])
        self._z, self._log_weights = self._z[kept], self._log_weights[kept]
        self._low, self._high, self._tries = self._low[kept], self._high[kept], self._tries[kept]
        return found

    def _solve(self, node: int, columns: Integers, log_scale: float) -> None:
        tries, log_most = self._tries[node, columns].max(), self._high[node, columns].min()
        log_least = (log_scale - _SPARE_DEPTH) * 2.0**tries
        log_p, errors = conditional.tail(
            self._event, float(self._z[node]), self._log_thresholds[columns], log_least, log_most
        )
        self._tries[node, columns] = np.where(log_p > log_least, _MOST_TRIES, tries + 1)
        # Where that failed, the node keeps its bounds, and they go into the error.
        known = np.isfinite(log_p) & (errors < 1)
        log_p, errors, columns = log_p[known], errors[known], columns[known]
        self._low[node, columns] = log_p + log_complement(np.log(errors))
        self._high[node, columns] = log_p + np.log1p(errors)
        self._tighten(columns)

    def _tighten(self, columns: Integers) -> None:
        """Between two nodes, the probability is at most that at the likelier one.

        For a sum it is monotone in z, which bounds it from below too.
        An SINR is above its threshold on a convex set of normals,
        so the chance of that is log-concave in z (Prékopa), and has no valley.
        """
        high, model = self._high[:, columns], self._event.model
        from_below = np.minimum.accumulate(high)
        from_above = np.minimum.accumulate(high[::-1])[::-1]
        if isinstance(model, Sinr):
            bound = np.maximum(from_below, from_above)
        else:
            bound = from_above if model.tail == "right" else from_below
            rising = slice(None, None, -model.direction)
            least = np.maximum.accumulate(self._low[rising, columns])[rising]
            self._low[:, columns] = np.where(least > high, self._low[:, columns], least)
        # Bounds that cross show an error beyond the estimates, so they are not taken.
        self._high[:, columns] = np.where(bound < self._low[:, columns], high, bound)
