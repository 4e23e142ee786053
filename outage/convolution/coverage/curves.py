"""The outage curves of a block of places, with the weak sites folded into crowds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from outage.convolution.coverage import faded, folding, unfaded
from outage.convolution.coverage.accuracy import Accuracy
from outage.convolution.coverage.folding import Fold, Traits
from outage.numerics import Floats
from outage.problems.coverage import Fading, Heard

# A finer fold is tried if the last two differ by more than this share of the answer.
_MOST_FOLDING_ERROR = 4e-3
# Two folds may agree by chance, so this share is added (benchmarks/folding.py checks it).
_LEAST_FOLDING_ERROR = 1e-3
# With no more sites than this many times a fold's near ones, it is cheaper to fold none.
_WORTH_FOLDING = 2.5


@dataclass(frozen=True)
class Curves:
    heard: Heard
    log_noise: Floats
    antennas: int
    fading: Fading
    accuracy: Accuracy
    # From coarse to fine. Each one's error is how much it changes the answer of the one before.
    folds: Sequence[Fold]
    # The same places with the caller's crowds as much too loud as they may be, if there are any.
    louder: Heard | None = None

    @cached_property
    def _traits(self) -> Traits:
        return Traits.of(self.heard)

    def at(self, log_thresholds: Floats) -> tuple[Floats, Floats]:
        """Outages and absolute errors, places × thresholds. A threshold of NaN is skipped."""
        means, errors = np.zeros(log_thresholds.shape), np.zeros(log_thresholds.shape)
        is_open, before, doubt = ~np.isnan(log_thresholds), None, np.zeros(means.shape)
        for fold, finer in zip(self.folds, [*self.folds[1:], None], strict=True):
            wanted = np.where(is_open, log_thresholds, np.nan)
            if self._is_exact(fold if before is not None else finer or fold):
                found, error = self._solved(self.heard, wanted)
                means[is_open], errors[is_open] = found[is_open], error[is_open]
                break
            found, error = self._solved(self._folded(self.heard, fold), wanted)
            if before is None:
                if self.louder is not None:
                    louder = self._folded(self.louder, fold)
                    doubt = np.abs(self._solved(louder, wanted)[0] - found)
            else:
                change = np.abs(found - before) + _LEAST_FOLDING_ERROR * found
                means[is_open], errors[is_open] = found[is_open], (error + change + doubt)[is_open]
                is_open &= change > _MOST_FOLDING_ERROR * found
                if self.fading == "none":
                    is_open &= errors > self.accuracy.allowed(means)
                if not is_open.any() or fold.near >= self.heard.levels.shape[1]:
                    break
            before = found
        return np.clip(means, 0.0, 1.0), errors

    def _is_exact(self, fold: Fold) -> bool:
        return self.louder is None and self.heard.levels.shape[1] <= _WORTH_FOLDING * fold.near

    def _folded(self, heard: Heard, fold: Fold) -> Heard:
        is_all_near = fold.near >= heard.levels.shape[1]
        return heard if is_all_near else folding.folded(heard, self._traits, fold)

    def _solved(self, heard: Heard, log_thresholds: Floats) -> tuple[Floats, Floats]:
        means, errors = np.ones(log_thresholds.shape), np.zeros(log_thresholds.shape)
        rows = heard.chances.any(axis=(1, 2)) & ~np.isnan(log_thresholds).all(axis=1)
        chosen = heard if rows.all() else heard.part(rows)
        asked = chosen, log_thresholds[rows], self.log_noise[rows], self.antennas
        if self.fading == "rayleigh":
            means[rows], errors[rows] = faded.solve(*asked, self.accuracy.faded)
        else:
            means[rows], errors[rows] = unfaded.solve(*asked, self.accuracy)
        return means, errors
