"""Networks drawn under a mixture of tilts, and their value for both ways to outage."""

import numpy as np
from numpy.random import Generator

from outage.estimators.cdma_is.loud import EXTRA_MOBILES, LoudMobiles
from outage.estimators.cdma_is.mobile_tilt import Pulls
from outage.estimators.cdma_is.tilts import Tilt, Uplink, outer_cells, strengths_for
from outage.numerics import Floats, log_sum


class Mixture:
    """Its components are strengths of the paper's tilt, then pulls of the mobile tilt."""

    def __init__(self, uplink: Uplink, tilt: Tilt, pulls: Pulls) -> None:
        self._uplink, self._tilt, self._pulls = uplink, tilt, pulls
        self._strengths = strengths_for(uplink, uplink.distance(tilt))
        has_outer = len(outer_cells(uplink.model)) > 0
        self._loud = LoudMobiles(uplink.model, uplink.limit) if has_outer else None
        tilted = np.exp(np.outer(self._strengths, tilt.log_boost)) @ uplink.loads
        self.mobiles = np.append(tilted, np.exp(pulls.strengths) * uplink.loads.sum())

    def work(self, shares: Floats) -> float:
        mobiles = round(float(shares @ self.mobiles)) + len(self._uplink.stratum)
        return 60 * mobiles + (600 * EXTRA_MOBILES if self._loud else 0)

    def draw(self, shares: Floats, rng: Generator, size: int) -> tuple[Floats, Floats]:
        """The log-values of both ways to outage, and each component's part in the density ratio."""
        uplink, tilt, limit = self._uplink, self._tilt, self._uplink.limit
        chosen = rng.choice(len(shares), size, p=shares)
        strengths = np.append(self._strengths, np.zeros(len(self._pulls.strengths)))[chosen]
        pulls = np.append(0 * self._strengths, self._pulls.strengths)[chosen]
        draw = uplink.draw(tilt, strengths, rng, pulls if pulls.any() else None)
        networks = draw.networks
        ratios = [
            uplink.log_density_ratios(tilt.times(s), draw).sum(axis=1) for s in self._strengths
        ]
        ratios += [s * networks.crowd - k for s, k in zip(*self._pulls[:2], strict=True)]
        log_parts = np.log(shares)[:, None] + ratios
        log_ways = np.full((2, size), -np.inf)
        log_ways[0, networks.crowd > limit] = 0.0
        if self._loud:
            # With the loud mobile counted as 1 there must be no outage, or it would be a crowd's.
            calm = networks.crowd + 1 <= limit
            gaps = np.maximum(np.maximum(networks.loudest, limit - networks.interference), 1.0)
            log_ways[1, calm] = self._loud.log_mean_count(gaps[calm], rng)
        return log_ways - log_sum(log_parts), log_parts
