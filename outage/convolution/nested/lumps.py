"""A lump: some of a term's probability, as a smooth density and a map to the term's log."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from outage.convolution import curves, densities
from outage.convolution.curves import Curve
from outage.convolution.nested.bends import Bend, Chain, Plus, Power
from outage.numerics import Floats, floats

# Masses are integrals of polynomials' exponentials, so many digits come cheaply.
_MASS_TOLERANCE = 1e-11
WHOLE_LINE = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Lump:
    """`curve` is the log-density of some v, whose image under `chain` is log X."""

    curve: Curve
    # Rows of mode and width, in v: wherever a narrow peak might hide between a fit's nodes.
    humps: Floats
    chain: Chain = field(default_factory=Chain)
    # Where log X truly starts and ends. At a finite one the density has a corner.
    ends: tuple[float, float] = WHOLE_LINE

    @cached_property
    def log_mass(self) -> float:
        return float(self._log_tail_of_v(floats(math.inf), upper=False)[0])

    @cached_property
    def log_edges(self) -> Floats:
        """The edges of the pieces, as values of log X, rising."""
        return np.sort(self.chain.forward(self.curve.edges))

    @cached_property
    def log_humps(self) -> Floats:
        """The humps in log X. A corner counts as one of no width."""
        modes, widths = self.humps.T
        bent = np.column_stack(
            [self.chain.forward(modes), widths * np.exp(self.chain.log_slope(modes))]
        )
        return np.vstack([bent, *([end, 0.0] for end in self.ends if math.isfinite(end))])

    @property
    def is_smooth(self) -> bool:
        return self.ends == WHOLE_LINE

    @property
    def log_offset(self) -> float | None:
        """log c, if X is c + e^v and v has no corner."""
        match self.chain.steps:
            case () if self.is_smooth:
                return -math.inf
            case (Plus(log_offset),) if self.ends == (log_offset, math.inf):
                return log_offset
        return None

    def without_offset(self) -> "Lump":
        return Lump(self.curve, self.humps) if self.chain.steps else self

    def lifted(self, log_factor: float) -> "Lump":
        return replace(self, curve=self.curve.moved(0.0, 1.0, log_factor)) if log_factor else self

    def bent(self, step: Bend) -> "Lump":
        offset = self.log_offset
        if isinstance(step, Power) and offset is not None:
            # These fold into the curve, so that the compiled sum can still take it.
            if offset == -math.inf:
                return self._moved(step)
            if step.exponent == 1:
                return self._moved(step).bent(Plus(offset + step.shift))
        chain = self.chain.then(step)
        low, high = sorted(step.forward(floats(self.ends)).tolist())
        return Lump(self.curve, self.humps, chain, (low, high))

    def _moved(self, step: Power) -> "Lump":
        curve = self.curve if step.exponent > 0 else self.curve.mirrored()
        stretch = abs(step.exponent)
        humps = self.humps * [step.exponent, stretch] + [step.shift, 0.0]
        return Lump(curve.moved(step.shift, stretch, -math.log(stretch)), humps)

    def between(self, low: float, high: float) -> "Lump | None":
        """The part in which log X is between these."""
        ends = max(low, self.ends[0]), min(high, self.ends[1])
        if ends == self.ends:
            return self
        edges = self.curve.edges
        first, last = np.clip(np.sort(self.chain.backward(floats([low, high]))), *edges[[0, -1]])
        if not (first < last and ends[0] < ends[1]):
            return None
        breaks = np.unique(np.clip(edges, first, last))
        curve = curves.fit(lambda v: self.curve.at(np.clip(v, first, last)), breaks, math.inf)
        inside = (first < self.humps[:, 0]) & (self.humps[:, 0] < last)
        return Lump(curve, self.humps[inside], self.chain, ends)

    def log_density(self, log_x: Floats) -> Floats:
        if not self.chain.steps:
            return self.curve.at(log_x)
        v = self.chain.backward(log_x)
        values = self.curve.at(v)
        return np.where(values > -np.inf, values - self.chain.log_slope(v), -np.inf)

    def log_tail(self, log_x: Floats, *, upper: bool) -> Floats:
        return self._log_tail_of_v(self.chain.backward(log_x), upper=upper == self.chain.rises)

    def _log_tail_of_v(self, v: Floats, *, upper: bool) -> Floats:
        return densities.log_tail(self.curve, v, upper=upper, tolerance=_MASS_TOLERANCE).log_values
