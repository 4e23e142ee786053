"""A correlated receiver within a nesting: a leaf of a rounded tree, whose draws carry weights."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from outage.estimators.bounding.nodes import Node
from outage.estimators.fading_is.methods import GainMethod
from outage.estimators.fading_is.tilt import LOG_REACH
from outage.numerics import Floats, Integers, floats, log_sum, quiet_log
from outage.terms.correlated_gains import CorrelatedBranches

# The chance of a value under a rung falls by about this, in logs, from each rung to the next. Then
# half of the draws under a rung land in its cell, and the rounding loses little more.
_FALL = 1.0
_TOP_QUANTILE = 0.75
_PLAIN_PILOT, _RUNG_PILOT = 2000, 300
# A noisy pilot must not leave a cell with next to no draws.
_LEAST_CELL_SHARE = 0.3
_MOST_RUNGS = 200


class Rung(NamedTuple):
    log_snr: float
    # Only a guess, which the weights correct.
    log_chance: float
    settings: dict[str, Any]


def extended(
    rungs: list[Rung],
    receiver: CorrelatedBranches,
    method: GainMethod,
    log_depth: float,
    rng: Generator,
) -> list[Rung]:
    """The rungs, from the top, and more of them down to this log-probability."""
    rungs, plain = list(rungs), receiver.sample_log(rng, _PLAIN_PILOT)
    lower, top = np.quantile(plain, [_TOP_QUANTILE * math.exp(-_FALL), _TOP_QUANTILE])
    while not rungs or (rungs[-1].log_chance > log_depth and len(rungs) < _MOST_RUNGS):
        level = float(top if not rungs else lower if len(rungs) == 1 else _next_level(*rungs[-2:]))
        if level < receiver.log_scattered.max() - LOG_REACH:
            break
        settings = method.quick_settings(receiver, level, rng)
        pilot = method.sampler(receiver, level, settings)(rng, _RUNG_PILOT).log_weights
        if (log_chance := float(log_sum(pilot)[0]) - math.log(_RUNG_PILOT)) == -math.inf:
            break
        rungs.append(Rung(level, log_chance, settings))
    return rungs


def _next_level(before: Rung, last: Rung) -> float:
    fall = min(max(before.log_chance - last.log_chance, _FALL / 2), 4 * _FALL)
    return last.log_snr - (before.log_snr - last.log_snr) * math.sqrt(_FALL / fall)


class Ladder(Node):
    """The cells lie between rungs. A draw in one is a weighted outage at the rung above it.

    Its weight is 0 if it lands under the cell. The top cell takes plain draws.
    """

    def __init__(self, receiver: CorrelatedBranches, method: GainMethod, rungs: list[Rung]) -> None:
        self._receiver, self._rungs = receiver, rungs[::-1]
        self._samplers = [method.sampler(receiver, r.log_snr, r.settings) for r in self._rungs]

    def settle(self) -> None:
        self.bounds = floats([-np.inf, *(rung.log_snr for rung in self._rungs)])
        log_chances = floats([*(rung.log_chance for rung in self._rungs), 0.0])
        shares = -np.expm1(-np.maximum(np.diff(log_chances, prepend=-np.inf), 0))
        self.log_masses = log_chances + np.log(np.maximum(shares, _LEAST_CELL_SHARE))
        self.log_masses -= log_sum(self.log_masses)

    def realise(self, note: Integers, parts: list[Floats], rng: Generator) -> Floats:
        values, log_weights = np.empty(len(note)), np.zeros(len(note))
        for cell in np.unique(note):
            count = int(np.count_nonzero(here := note == cell))
            if cell == len(self._rungs):
                values[here] = self._receiver.sample_log(rng, count)
            else:
                log_weights[here], snrs = self._samplers[cell](rng, count)
                values[here] = self._rungs[cell].log_snr + quiet_log(snrs)
        is_in_cell = values >= self.bounds[note]
        self.log_weights = np.where(is_in_cell, log_weights - self.log_masses[note], -np.inf)
        return values
