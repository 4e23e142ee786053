"""The sum, the product and the greater of two independent spreads.

Each is linear in both, so it is done for every pair of their parts. Atom with atom is an atom. Atom
with lump is that lump, bent or cut. Only lump with lump needs an integral and a new table.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product

import numpy as np

from outage.convolution import addition
from outage.convolution.nested import spreads
from outage.convolution.nested.bends import Plus, Power
from outage.convolution.nested.lumps import WHOLE_LINE, Lump
from outage.convolution.nested.spreads import Spread
from outage.convolution.nested.tabulating import Care, Sketch, distinct
from outage.convolution.results import OutOfReachError
from outage.numerics import Floats, Integers, floats, log_difference, log_sum
from outage.numerics.kronrod import log_integrals

# Work is counted in compiled sums, of about 5 ms, and not by the clock, so that a spec always takes
# the same way. Past this much, a sampler had better have the rest of the budget.
_MOST_WORK = 5000
# Any other table costs about this many of those, for each stretch between two corners.
_WORK_OF_A_TABLE = 12
# The integrals are this much finer than the fit through them, which would otherwise chase noise.
_FINER = 4.0
_LOG_2 = math.log(2)


@dataclass(frozen=True)
class Pairing(ABC):
    care: Care

    @abstractmethod
    def value(self, a: Floats, b: Floats) -> Floats:
        """The log of the result, from the logs of the two."""

    @abstractmethod
    def _with_atoms(self, lump: Lump, atoms: Floats) -> list[Spread]: ...

    @abstractmethod
    def _log_density(self, a: Lump, b: Lump, u: Floats) -> Floats: ...

    @abstractmethod
    def _humps(self, a: Floats, b: Floats) -> Floats: ...

    def __call__(self, a: Spread, b: Spread) -> Spread:
        spreads.check_pairs(a, b)
        work = a.work if a is b else a.work + b.work
        for first, second, _ in _pairs(a, b):
            if (work := work + self._work(first, second)) > _MOST_WORK:
                raise OutOfReachError("the constant terms give a density too many corners")
        log_values = self.value(a.atoms[:, :1], b.atoms[:, 0])
        log_masses = a.atoms[:, 1:] + b.atoms[:, 1]
        parts = [Spread(np.column_stack([log_values.ravel(), log_masses.ravel()]))]
        sides = [(a, b, _LOG_2)] if a is b else [(a, b, 0.0), (b, a, 0.0)]
        for one, other, lift in sides:
            for lump in one.lumps:
                parts += self._with_atoms(lump, spreads.times(other.atoms, lift))
        parts += [
            self._of_lumps(first, second).lifted(lift) for first, second, lift in _pairs(a, b)
        ]
        found = spreads.tidied(spreads.together(parts), self.care)
        log_lost = spreads.total([a.log_lost, b.log_lost, found.log_lost])
        return replace(found, error=a.error + b.error + found.error, log_lost=log_lost, work=work)

    def repeated(self, spread: Spread, copies: int) -> Spread:
        if copies == 1:
            return spread
        half = self.repeated(spread, copies // 2)
        doubled = self(half, half)
        return self(doubled, spread) if copies % 2 else doubled

    def _corners(self, a: Lump, b: Lump) -> list[float]:
        return sorted(set(self.value(floats(a.ends)[:, None], floats(b.ends)).flat))

    def _work(self, a: Lump, b: Lump) -> int:
        return _WORK_OF_A_TABLE * (len(self._corners(a, b)) - 1)

    def _of_lumps(self, a: Lump, b: Lump) -> Spread:
        return self._tabulated(a, b, partial(self._log_density, a, b))

    def _tabulated(self, a: Lump, b: Lump, log_density: Callable[[Floats], Floats]) -> Spread:
        log_mass = a.log_mass + b.log_mass
        if log_mass < self.care.level:
            return Spread(log_lost=log_mass)
        low, high = self.value(a.log_edges[[0, -1]], b.log_edges[[0, -1]])
        humps = self._humps(a.log_humps, b.log_humps)
        sketch = Sketch(log_density, log_mass, (low, high), humps, self._corners(a, b))
        found = spreads.from_sketch(sketch, self.care)
        return replace(found, error=found.error + self.care.tolerance / _FINER)

    def _integral(
        self,
        over: Lump,
        log_factor: Callable[[Floats, Integers], Floats],
        bends: Floats,
        highest: Floats | None = None,
    ) -> Floats:
        """For each row of `bends`, the mean over a lump of a factor that bends at those log x."""
        edges = over.curve.edges
        limits = np.tile(edges[[0, -1]], (len(bends), 1))
        if highest is not None:
            limits[:, int(over.chain.rises)] = np.clip(over.chain.backward(highest), *limits[0])
        breaks = np.hstack([np.tile(edges, (len(bends), 1)), over.chain.backward(bends)])
        breaks = np.sort(np.clip(breaks, limits[:, :1], limits[:, 1:]), axis=1)

        def log_integrand(v: Floats, row: Integers) -> Floats:
            log_density = over.curve.at(np.clip(v, edges[0], edges[-1]))
            return log_density + log_factor(over.chain.forward(v), row)

        return log_integrals(log_integrand, breaks, self.care.tolerance / _FINER)[0]


def _pairs(a: Spread, b: Spread) -> Iterator[tuple[Lump, Lump, float]]:
    """Each pair of lumps, and the log of how often it counts. A doubling needs only half."""
    for (i, first), (j, second) in product(enumerate(a.lumps), enumerate(b.lumps)):
        if a is not b or i <= j:
            yield first, second, _LOG_2 if a is b and i < j else 0.0


def _at_ends(lump: Lump, atoms: Floats) -> Spread:
    """A lump that an atom at 0 or ∞ swallows."""
    return Spread(spreads.times(atoms, lump.log_mass) if len(atoms) else atoms)


def _log_density_within(lump: Lump, log_x: Floats) -> Floats:
    """As if it went on for a rounding past its ends, which an integral's breaks lie on."""
    low, high = lump.log_edges[[0, -1]]
    slack = 1e-14 * (1 + max(abs(low), abs(high)))
    inside = (low - slack <= log_x) & (log_x <= high + slack)
    return np.where(inside, lump.log_density(np.clip(log_x, low + slack, high - slack)), -np.inf)


class Add(Pairing):
    """p(u) = ∫ p_smaller(a) · p_larger(b) · e^(u − b) da, as in `addition`."""

    def value(self, a: Floats, b: Floats) -> Floats:
        return np.logaddexp(a, b)

    def _with_atoms(self, lump: Lump, atoms: Floats) -> list[Spread]:
        infinite = atoms[:, 0] == math.inf
        lumps = [lump.bent(Plus(value)).lifted(mass) for value, mass in atoms[~infinite].tolist()]
        return [Spread(lumps=lumps), _at_ends(lump, atoms[infinite])]

    def _work(self, a: Lump, b: Lump) -> int:
        return super()._work(a, b) if None in (a.log_offset, b.log_offset) else 1

    def _of_lumps(self, a: Lump, b: Lump) -> Spread:
        if a.log_offset is None or b.log_offset is None:
            return super()._of_lumps(a, b)
        pieces = a.curve.pieces if a is b else np.vstack([a.curve.pieces, b.curve.pieces])
        log_density = partial(
            addition.log_densities, pieces, len(a.curve.pieces), self.care.tolerance / _FINER
        )
        found = self._tabulated(a.without_offset(), b.without_offset(), log_density)
        return found.bent(Plus(float(np.logaddexp(a.log_offset, b.log_offset))))

    def _log_density(self, a: Lump, b: Lump, u: Floats) -> Floats:
        return np.logaddexp(self._when_smaller(a, b, u), self._when_smaller(b, a, u))

    def _when_smaller(self, smaller: Lump, larger: Lump, u: Floats) -> Floats:
        def log_factor(log_x: Floats, row: Integers) -> Floats:
            rest = log_difference(u[row], np.minimum(log_x, u[row] - _LOG_2))
            return _log_density_within(larger, rest) + u[row] - rest

        bends = log_difference(u[:, None], larger.log_edges)
        return self._integral(smaller, log_factor, bends, u - _LOG_2)

    def _humps(self, a: Floats, b: Floats) -> Floats:
        modes = np.logaddexp(a[:, :1], b[:, 0])
        widths = np.hypot(a[:, 1:] * np.exp(a[:, :1] - modes), b[:, 1] * np.exp(b[:, 0] - modes))
        return np.column_stack([modes.ravel(), widths.ravel()])

    def humps_of_sums(self, humps: Floats, most: int) -> Floats:
        """Where a sum of up to `most` terms, each from any of these humps, may have one."""
        found = humps
        for _ in range(most - 1):
            found = distinct(*np.vstack([found, self._humps(found, humps)]).T)
        return found


class Multiply(Pairing):
    """p(u) = ∫ p_A(a) · p_B(u − a) da. Between 0 and ∞ the first decides, as in an SINR."""

    def value(self, a: Floats, b: Floats) -> Floats:
        return np.where(np.isinf(a), a, a + b)

    def _corners(self, a: Lump, b: Lump) -> list[float]:
        """Here 0 times ∞ is no value, but only two ends that a lump never reaches."""
        return sorted({x + y for x in a.ends for y in b.ends if not math.isnan(x + y)})

    def _with_atoms(self, lump: Lump, atoms: Floats) -> list[Spread]:
        finite = np.isfinite(atoms[:, 0])
        lumps = [lump.bent(Power(value)).lifted(mass) for value, mass in atoms[finite].tolist()]
        return [Spread(lumps=lumps), _at_ends(lump, atoms[~finite])]

    def _log_density(self, a: Lump, b: Lump, u: Floats) -> Floats:
        # In its own variable, a lump is smooth right up to its corners.
        over, other = (a, b) if b.is_smooth else (b, a)
        return self._integral(
            over,
            lambda log_x, row: _log_density_within(other, u[row] - log_x),
            u[:, None] - other.log_edges,
        )

    def _humps(self, a: Floats, b: Floats) -> Floats:
        modes, widths = a[:, :1] + b[:, 0], np.hypot(a[:, 1:], b[:, 1])
        return np.column_stack([modes.ravel(), widths.ravel()])


class Greater(Pairing):
    """p(u) = p_A(u) · F_B(u) + p_B(u) · F_A(u)."""

    def value(self, a: Floats, b: Floats) -> Floats:
        return np.maximum(a, b)

    def _work(self, a: Lump, b: Lump) -> int:
        """Its density needs no integral of its own."""
        return super()._work(a, b) // _WORK_OF_A_TABLE

    def _with_atoms(self, lump: Lump, atoms: Floats) -> list[Spread]:
        if not len(atoms):
            return []
        log_values, log_masses = atoms[np.argsort(atoms[:, 0])].T
        unbeaten = np.column_stack(
            [log_values, log_masses + lump.log_tail(log_values, upper=False)]
        )
        steps = zip(
            pairwise([*log_values.tolist(), WHOLE_LINE[1]]),
            np.logaddexp.accumulate(log_masses).tolist(),
            strict=True,
        )
        lumps = [part.lifted(lift) for ends, lift in steps if (part := lump.between(*ends))]
        return [Spread(unbeaten, lumps)]

    def _log_density(self, a: Lump, b: Lump, u: Floats) -> Floats:
        ways = [x.log_density(u) + y.log_tail(u, upper=False) for x, y in [(a, b), (b, a)]]
        return log_sum(np.array(ways))

    def _humps(self, a: Floats, b: Floats) -> Floats:
        return np.vstack([a, b])
