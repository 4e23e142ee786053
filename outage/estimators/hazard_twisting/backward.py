"""The backward pass: the second moment u, and the twist that minimises it, for each state.

With r = 1 − μ, a block of b terms whose hazards total T, and y their sum, eqs. 37 and 45 read

    u(s) = min over r of  r^(−b) · E[ e^((r − 1)·T) · u_next(s + y) ],   T ~ Gamma(b).

For one term, y is a function of T and this is exact. For a block, the paper bounds T by the hazard
of y, which holds for equal lognormals only. Here a few fixed ways to share T among the terms stand
for all the ways, which serves any terms.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from outage.estimators.hazard_twisting.chain import LOG_HAZARDS, Chain
from outage.numerics import Floats, capped_exp, log_sum, quiet_log
from outage.numerics.compiled import kernel
from outage.numerics.interrupts import checkpoint
from outage.numerics.on_demand import qmc
from outage.terms import Continuous

_SHARINGS = 8
_NOTHING = -1e100
# Nodes crowd towards both ends of a bounded piece, and towards the start of the open one.
_LOGITS = np.linspace(-8.0, 8.0, 25)
_LOG_WIDTHS = special.log_expit(_LOGITS) + special.log_expit(-_LOGITS) + math.log(16 / 24)
_ABOVE = np.linspace(0.0, 1.0, 48)


class Backward:
    def __init__(self, chain: Chain, mesh: int, block: int) -> None:
        self._chain, self._states = chain, chain.mesh(mesh)
        self._knots = chain.coordinate(self._states)
        terms = chain.terms
        self._blocks = [tuple(terms[i : i + block]) for i in range(0, len(terms), block)]
        self._log_sums = {block: self._tabulate(block) for block in set(self._blocks)}

    def _tabulate(self, block: Sequence[Continuous]) -> Floats:
        """log y against LOG_HAZARDS, for each way to share the hazard."""
        shares = np.ones((1, 1))
        if len(block) > 1:
            shares = -np.log(
                qmc.LatinHypercube(len(block), scramble=False, rng=0).random(_SHARINGS).T
            )
        log_hazards = np.log(len(block) * shares / shares.sum(axis=0))[:, :, None] + LOG_HAZARDS
        tables = [self._chain.hazards[term] for term in block]
        return log_sum(
            np.array([t.inverse(row) for t, row in zip(tables, log_hazards, strict=True)])
        )

    def solve(self, fixed_log_rate: float | None = None) -> tuple[Floats, float]:
        """log(1 − μ) for each block and state, and the log of the second moment at the start."""
        log_rates = np.zeros((len(self._blocks), len(self._states)))

        def log_next(sums: Floats) -> Floats:
            return 2 * self._chain.log_payoff(sums)

        value: Callable[[Floats], Floats] = log_next
        for index in reversed(range(len(self._blocks))):
            checkpoint()
            block = self._blocks[index]
            nodes = [self._nodes(table, len(block), value) for table in self._log_sums[block]]
            log_mean_hazards, log_masses = np.concatenate(nodes, axis=2)
            log_rates[index], log_u = _minimise(
                log_mean_hazards,
                log_masses - math.log(len(nodes)),
                len(block),
                math.nan if fixed_log_rate is None else fixed_log_rate,
            )
            value = partial(self._interpolate, log_u)
        return log_rates, float(value(np.zeros(1))[0])

    def _interpolate(self, log_u: Floats, sums: Floats) -> Floats:
        knots, z = self._knots, self._chain.coordinate(sums)
        inside = np.interp(z, knots, log_u)
        if self._chain.tail == "right":
            return np.where(sums >= 1, 0.0, inside)
        if self._chain.tail is None:
            if self._chain.edge is not None:
                # A stop loss only grows, and starts too sharply for the mesh.
                inside = np.maximum(inside, 2 * self._chain.log_payoff(sums))
            # Past the mesh the terms still to come hardly matter, and u moves as g² does.
            log_last = self._chain.log_payoff(self._states[-1:])[0]
            if log_last == -math.inf:
                # The mesh ends among a table's zeros, so there is no g to scale by.
                past = np.maximum(log_u[-1], 2 * self._chain.log_payoff(sums))
                return np.where(z > knots[-1], past, inside)
            edge = max(2 * log_last, _NOTHING)
            return np.where(
                z > knots[-1], log_u[-1] + 2 * self._chain.log_payoff(sums) - edge, inside
            )
        slope = max((log_u[1] - log_u[0]) / (knots[1] - knots[0]), 0.0)
        return np.where(sums >= 1, -np.inf, inside + slope * np.minimum(z - knots[0], 0))

    def _nodes(self, log_sums: Floats, terms: int, value: Callable[[Floats], Floats]) -> Floats:
        """For each state, nodes in log(T/b), and the log of u_next·e^(−T) times their mass.

        The nodes come in pieces, which meet at the likeliest hazard and at the threshold's.
        """
        states, tail = self._states[:, None], self._chain.tail
        log_likelihood = terms * (np.minimum(LOG_HAZARDS, 0) - np.exp(LOG_HAZARDS))
        scores = value(states + capped_exp(log_sums)) / 2 + log_likelihood
        pivot = edge = LOG_HAZARDS[np.argmax(scores, axis=1)][:, None]
        pieces = []
        if self._chain.edge is not None:
            gaps = self._chain.edge - states
            edge = np.where(gaps > 0, np.interp(quiet_log(gaps), log_sums, LOG_HAZARDS), pivot)
            pivot = np.minimum(pivot if tail == "left" else 0.0, edge - 0.1)
            between = pivot + (edge - pivot) * special.expit(_LOGITS)
            pieces.append((between, between + np.log(edge - pivot) + _LOG_WIDTHS))
        pieces.append((pivot + special.log_expit(_LOGITS), pivot + _LOG_WIDTHS))
        if tail != "left":
            first = np.minimum(edge, 0)
            span = np.arcsinh((LOG_HAZARDS[-1] - first) / 3) + 1.5
            angles = span * _ABOVE - 1.5
            log_gaps = first + 3 * np.sinh(angles)
            log_stretch = np.log(3 * np.cosh(angles) * span * _ABOVE[1])
            pieces.append((np.logaddexp(edge, log_gaps), log_gaps + log_stretch))
        nodes, log_widths = np.concatenate(pieces, axis=2)
        log_density = terms * (math.log(terms) - 2 * np.exp(nodes)) + (terms - 1) * nodes
        log_next = value(states + capped_exp(np.interp(nodes, LOG_HAZARDS, log_sums)))
        log_masses = log_next + log_density + log_widths - math.lgamma(terms)
        return np.array([nodes, np.maximum(log_masses, _NOTHING)])


@kernel
def _minimise(nodes: Floats, log_masses: Floats, terms: int, fixed: float) -> tuple[Floats, Floats]:
    """Newton's method on eq. 38, r·E[T] = b, within a bracket; log u is convex in log r."""
    log_rates, log_u = np.empty(len(nodes)), np.empty(len(nodes))
    for k in range(len(nodes)):
        low, high = -8.0, 2e4
        log_rate = -nodes[k, np.argmax(log_masses[k])] if math.isnan(fixed) else fixed
        for _ in range(60):
            scaled = np.exp(np.minimum(nodes[k] + log_rate, 200.0))
            exponents = log_masses[k] + terms * scaled
            peak = exponents.max()
            weights = np.exp(exponents - peak)
            total = weights.sum()
            log_rates[k], log_u[k] = log_rate, peak + math.log(total) - terms * log_rate
            mean = (weights * scaled).sum() / total
            if not math.isnan(fixed) or abs(mean - 1) < 0.01 or high - low < 1e-3:
                break
            low, high = (low, log_rate) if mean > 1 else (log_rate, high)
            spread = (weights * (scaled - mean) ** 2).sum() / total
            log_rate -= math.log(mean + 1e-300) / (1 + terms * spread / (mean + 1e-300))
            if not low < log_rate < high:
                log_rate = (low + min(high, low + 20)) / 2
    return log_rates, log_u
