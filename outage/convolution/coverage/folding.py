"""Far sites, as noise and one stand-in site.

The noise takes most of their mean. The stand-in has their second moment, and a bell as wide as
their third implies; like them it has a load, and may serve. The stated error is all that the
stand-in changes, and what a doubt in the mean would: one site copies a heavy tail only roughly.
"""

import numpy as np

from outage.numerics import Floats, capped_exp, floats, quiet_log
from outage.problems.coverage import Heard

# The mean with the loads, then the first three moments at full load.
MOMENTS = 4
# The stand-in is loud or quiet. Quiet is at least this many nepers lower.
_QUIET_GAP = 3.0
# Times e^(σ²), the share of the mean that is in doubt: 1.3% at 6 dB and 40% at 10 dB. This is about
# twice what random macro networks need (benchmarks/coverage.py).
_DOUBT = 2e-3


def site_moments(heard: Heard) -> Floats:
    """Places × sites × MOMENTS."""
    total = heard.ratios.sum(axis=2)
    moments = np.empty((*total.shape, MOMENTS))
    for k in (1, 2, 3):
        by_state = heard.chances * capped_exp(k * heard.levels + (k * heard.sigmas) ** 2 / 2)
        shadowing = by_state[..., 0] + by_state[..., 1]
        moments[..., k] = total**k * shadowing
        if k == 1:
            moments[..., 0] = (heard.ratios * heard.loads).sum(axis=2) * shadowing
    return moments


def split(heard: Heard, near: int) -> tuple[Heard, Floats]:
    """Each place's `near` loudest sites, in their order, and the moments of the rest."""
    if heard.levels.shape[1] <= near:
        return heard, np.zeros((len(heard.levels), MOMENTS))
    moments = site_moments(heard)
    kept = np.sort(np.argpartition(-moments[..., 2], near, axis=1)[:, :near], axis=1)
    rows = np.arange(len(kept))[:, None]
    moments[rows, kept] = 0.0
    return Heard(*(field[rows, kept] for field in heard)), moments.sum(axis=1)


def doubt_in_mean(moments: Floats) -> Floats:
    """A change in the folded mean that does more than the stand-in may have missed."""
    _, first, second, third = np.log(np.maximum(moments, 1e-300)).T
    return floats(moments[:, 0] * np.minimum(_DOUBT * capped_exp(first + third - 2 * second), 1.0))


def with_stand_in(heard: Heard, moments: Floats) -> tuple[Heard, Floats]:
    """These places with one more site, and the log of the mean that is left for the noise."""
    loaded, first, second, third = quiet_log(np.maximum(moments, 1e-300)).T
    # A narrower bell than the near sites have would only make the lattice finer.
    sigmas = np.where(heard.chances > 0, heard.sigmas, np.nan).reshape(len(moments), -1)
    narrowest, widest = (np.nan_to_num(f.reduce(sigmas, axis=1)) for f in (np.fmin, np.fmax))
    variance = np.maximum(first + third - 2 * second, narrowest**2) * (widest > 0)
    # Lognormals of this width have these moments if there are e^log_count of them.
    log_count = 2 * first - second + variance
    log_chance = np.minimum(log_count, 0.0) - np.log(2)
    log_loud = (second - log_chance - variance) / 2
    log_quiet = np.minimum(log_loud - _QUIET_GAP, first - np.log(4))
    log_means = np.stack((log_quiet, log_loud), axis=1)
    chances = np.stack((-np.expm1(log_chance), np.exp(log_chance)), axis=1)
    share_left = 1 - (chances * np.exp(log_means - first[:, None])).sum(axis=1)
    ratios = np.zeros_like(heard.ratios[:, 0])
    ratios[:, 0] = 1.0
    stand_in = Heard(
        log_means - variance[:, None] / 2,
        np.sqrt(variance)[:, None] * np.ones(2),
        chances,
        ratios,
        ratios * (np.exp(np.minimum(loaded - first, 0.0)) * (moments[:, 0] > 0))[:, None],
    )
    pairs = zip(heard, stand_in, strict=True)
    joined = Heard(*(np.concatenate((near, far[:, None]), axis=1) for near, far in pairs))
    return joined, quiet_log(moments[:, 0] * share_left)
