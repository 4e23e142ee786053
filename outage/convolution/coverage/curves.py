"""The outage curves of a block of places, with the far sites folded."""

from dataclasses import dataclass

import numpy as np

from outage.convolution.coverage import faded, folding, unfaded
from outage.convolution.coverage.accuracy import Accuracy
from outage.numerics import Floats, quiet_log
from outage.problems.coverage import Fading, Heard

# A place takes more near sites if folding costs more than this share of its answer.
_MOST_FOLDING_ERROR = 8e-3


@dataclass(frozen=True)
class Curves:
    heard: Heard
    log_noise: Floats
    # The moments of the sites that the caller left out, and the relative error of their mean.
    folded: Floats
    folded_error: Floats
    antennas: int
    fading: Fading
    accuracy: Accuracy
    # How many sites are kept apart, in each try.
    near_counts: tuple[int, ...]

    def at(self, log_thresholds: Floats) -> tuple[Floats, Floats]:
        """Outages and absolute errors, places × thresholds. A threshold of NaN is skipped."""
        means, errors = np.zeros(log_thresholds.shape), np.zeros(log_thresholds.shape)
        is_open = ~np.isnan(log_thresholds)
        for near in self.near_counts:
            found, error, folding_error = self._with(
                near, np.where(is_open, log_thresholds, np.nan)
            )
            means[is_open], errors[is_open] = found[is_open], (error + folding_error)[is_open]
            is_open &= folding_error > _MOST_FOLDING_ERROR * means
            if self.fading == "none":
                is_open &= errors > self.accuracy.allowed(means)
            if near >= self.heard.levels.shape[1] or not is_open.any():
                break
        return np.clip(means, 0.0, 1.0), errors

    def _with(self, near: int, log_thresholds: Floats) -> tuple[Floats, Floats, Floats]:
        """The outages, the errors of solving, and those of folding."""
        heard, moments = folding.split(self.heard, near)
        moments += self.folded
        log_noise = np.logaddexp(self.log_noise, quiet_log(moments[:, 0]))
        means, errors = self._solved(heard, log_thresholds, log_noise)
        changes = np.zeros(means.shape)
        doubt = self.folded[:, 0] * self.folded_error + folding.doubt_in_mean(moments)
        if doubt.any():
            louder = np.logaddexp(log_noise, quiet_log(doubt))
            wanted = np.where(doubt[:, None] > 0, log_thresholds, np.nan)
            changes = np.abs(self._solved(heard, wanted, louder)[0] - means) * (doubt[:, None] > 0)
        if (rows := moments[:, 1] > 0).any():
            joined, log_left = folding.with_stand_in(heard.part(rows), moments[rows])
            log_noise = np.logaddexp(self.log_noise[rows], log_left)
            better, errors[rows] = self._solved(joined, log_thresholds[rows], log_noise)
            changes[rows] += np.abs(better - means[rows])
            means[rows] = better
        return means, errors, changes

    def _solved(
        self, heard: Heard, log_thresholds: Floats, log_noise: Floats
    ) -> tuple[Floats, Floats]:
        means, errors = np.ones(log_thresholds.shape), np.zeros(log_thresholds.shape)
        rows = heard.chances.any(axis=(1, 2)) & ~np.isnan(log_thresholds).all(axis=1)
        asked = heard if rows.all() else heard.part(rows), log_thresholds[rows], log_noise[rows]
        if self.fading == "rayleigh":
            means[rows], errors[rows] = faded.solve(*asked, self.antennas, self.accuracy.faded)
        else:
            means[rows], errors[rows] = unfaded.solve(*asked, self.antennas, self.accuracy)
        return means, errors
