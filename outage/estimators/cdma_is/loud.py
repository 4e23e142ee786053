"""The other way to outage: one mobile, too far out to connect to the centre, drowns it.

For Poisson mobiles, the chance that some mobile is the loudest and closes the gap to the limit is
the mean number that would do so if added to the network. This module estimates that number.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.cdma_is.tilts import outer_cells
from outage.numerics import Floats, floats, log_sum
from outage.problems import CdmaUplink
from outage.problems.cdma.geometry import layout, log_advantages, place

EXTRA_MOBILES = 4
# Each rhombus of a cell is cut into this many patches a side.
_CUTS = 8


def _likeliest_shadowing(needs: Floats) -> Floats:
    """The centre's shadowing at which it most probably beats every rival by what it needs."""
    leading = np.cumsum(np.sort(needs, axis=-1)[..., ::-1], axis=-1) / np.arange(2, 9)
    return floats(np.clip(leading.max(axis=-1), 0.0, 1e6))


class LoudMobiles:
    def __init__(self, model: CdmaUplink, limit: float) -> None:
        self._model = model
        grids = np.meshgrid(outer_cells(model), np.arange(3), np.arange(_CUTS), np.arange(_CUTS))
        self._patches = np.array([grid.ravel() for grid in grids])
        log_loads = np.log(np.array(model.loads)[self._patches[0]] / (3 * _CUTS**2))
        # Patches are drawn by how likely their middle is to be loud, at a few sizes of the gap.
        shares = 0.04 * special.softmax(log_loads)
        for gap in (1.0, math.sqrt(max(limit, 1.0)), max(limit, 1.0)):
            needs = self._needs(self._patches, np.full((2, 1), 0.5), np.array(math.log(gap)))
            likeliest = _likeliest_shadowing(needs)
            log_chances = (
                special.log_ndtr(likeliest[:, None] - needs).sum(axis=1) - likeliest**2 / 2
            )
            shares += 0.32 * special.softmax(log_loads + log_chances)
        self._cumulative = np.cumsum(shares / shares.sum())[:-1]
        self._log_weights = log_loads - np.log(shares / shares.sum())

    def _needs(self, patches: np.ndarray, within: Floats, log_gaps: Floats) -> Floats:
        """By how many deviations the centre's shadowing must beat each rival's."""
        cell, rhombus = patches[:2]
        offset = place(rhombus, *(patches[2:] + within) / _CUTS)
        model = self._model
        advantages = log_advantages(layout(model.rings), cell, offset, model.path_loss_exponent)
        return (advantages + log_gaps[..., None]) / model.sigma

    def log_mean_count(self, gaps: Floats, rng: Generator) -> Floats:
        """For each gap, an unbiased estimate of the mean number of mobiles that add more than it.

        The rivals' shadowing is integrated in closed form, and the centre's is drawn shifted.
        """
        shape = (EXTRA_MOBILES, len(gaps))
        chosen = np.searchsorted(self._cumulative, rng.random(shape))
        needs = self._needs(self._patches[:, chosen], rng.random((2, *shape)), np.log(gaps))
        shift = _likeliest_shadowing(needs)
        shadowing = shift + rng.standard_normal(shape)
        log_chances = special.log_ndtr(shadowing[..., None] - needs).sum(axis=-1)
        log_values = self._log_weights[chosen] + log_chances + shift * (shift / 2 - shadowing)
        return log_sum(log_values) - math.log(EXTRA_MOBILES)
