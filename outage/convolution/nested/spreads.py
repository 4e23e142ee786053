"""A spread: the whole distribution of a term, as atoms and lumps, and how wrong it may be."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from outage.convolution.atoms import MOST_PAIRS, SAME
from outage.convolution.curves import TOP
from outage.convolution.nested.bends import Bend, Plus
from outage.convolution.nested.lumps import Lump
from outage.convolution.nested.tabulating import Care, Sketch, tabulate
from outage.convolution.results import OutOfReachError
from outage.numerics import Floats, floats, log_sum
from outage.numerics.interrupts import checkpoint

# Each lump costs about a millisecond in every later step.
MOST_LUMPS = 2000


@dataclass(frozen=True)
class Spread:
    """Any probability read from it is within `error` of itself, plus e^log_lost."""

    # Rows of log x and log-probability. Values of 0 and ∞ are atoms too.
    atoms: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    lumps: Sequence[Lump] = ()
    error: float = 0.0
    log_lost: float = -math.inf
    # What it took to make, in the units of `pairing`.
    work: int = 0

    def bent(self, *steps: Bend) -> "Spread":
        log_values, lumps = self.atoms[:, 0], self.lumps
        for step in steps:
            log_values, lumps = step.forward(log_values), [lump.bent(step) for lump in lumps]
        return replace(self, atoms=np.column_stack([log_values, self.atoms[:, 1]]), lumps=lumps)

    def lifted(self, log_factor: float) -> "Spread":
        lumps = [lump.lifted(log_factor) for lump in self.lumps]
        atoms, log_lost = times(self.atoms, log_factor), self.log_lost + log_factor
        return replace(self, atoms=atoms, lumps=lumps, log_lost=log_lost)

    def log_reach(self) -> float:
        """The log of the largest finite value that it holds."""
        ends = [*self.atoms[:, 0], *(lump.log_edges[-1] for lump in self.lumps)]
        return float(max((end for end in ends if end < math.inf), default=-math.inf))


def times(atoms: Floats, log_factor: float) -> Floats:
    """The atoms, each that much likelier."""
    return atoms + floats([0.0, log_factor])


def certain(log_value: float) -> Spread:
    return Spread(floats([[log_value, 0.0]]))


def from_sketch(sketch: Sketch, care: Care) -> Spread:
    lumps, error, log_lost = tabulate(sketch, care)
    return Spread(lumps=lumps, error=error, log_lost=log_lost)


def together(parts: Sequence[Spread]) -> Spread:
    """The sum of the parts' probabilities."""
    return Spread(
        np.vstack([np.zeros((0, 2)), *(part.atoms for part in parts)]),
        [lump for part in parts for lump in part.lumps],
        max((part.error for part in parts), default=0.0),
        total([part.log_lost for part in parts]),
        sum(part.work for part in parts),
    )


def total(logs: Sequence[float] | Floats) -> float:
    return float(log_sum(np.append(-math.inf, logs))[0])


def tidied(spread: Spread, care: Care) -> Spread:
    """With equal atoms as one, the smooth lumps of each offset as one, and nothing negligible."""
    groups: dict[float, list[Lump]] = defaultdict(list)
    parts, dropped = [_tidy_atoms(spread.atoms, care)], []
    for lump in spread.lumps:
        if lump.curve.pieces[:, TOP].max() < care.level:
            dropped.append(lump.log_mass)
        elif (offset := -math.inf if lump.is_smooth else lump.log_offset) is None:
            parts.append(Spread(lumps=[lump]))
        else:
            same = (known for known in groups if abs(known - offset) < SAME * (1 + abs(offset)))
            key = next(same, offset) if offset > -math.inf else offset
            groups[key].append(lump if lump.is_smooth else lump.without_offset())
        if len(parts) + len(groups) > MOST_LUMPS:
            raise OutOfReachError("the constant terms can reach too many different values")
    parts += [_merged(lumps, care).bent(Plus(offset)) for offset, lumps in groups.items()]
    found = together(parts)
    log_lost = total([spread.log_lost, found.log_lost, *dropped])
    return replace(found, error=spread.error + found.error, log_lost=log_lost, work=spread.work)


def _merged(lumps: list[Lump], care: Care) -> Spread:
    if len(lumps) == 1 and not lumps[0].chain.steps:
        return Spread(lumps=lumps)
    sketch = Sketch(
        lambda u: log_sum(np.array([lump.log_density(u) for lump in lumps])),
        total([lump.log_mass for lump in lumps]),
        (min(lump.log_edges[0] for lump in lumps), max(lump.log_edges[-1] for lump in lumps)),
        np.vstack([lump.log_humps for lump in lumps]),
    )
    return from_sketch(sketch, care)


def _tidy_atoms(atoms: Floats, care: Care) -> Spread:
    if not len(atoms):
        return Spread()
    log_values, log_masses = atoms[np.argsort(atoms[:, 0], kind="stable")].T
    is_new = np.diff(log_values) > SAME  # never true between two zeros or two infinities
    firsts = np.flatnonzero(np.append(True, is_new))
    atoms = np.column_stack([log_values[firsts], np.logaddexp.reduceat(log_masses, firsts)])
    kept = atoms[:, 1] > care.level - math.log(len(atoms))
    return Spread(atoms[kept], log_lost=total(atoms[~kept, 1]))


def largest_atoms(parts: Sequence[Spread], summed: int, care: Care) -> Spread:
    """The sum of the largest among parts without lumps, by following each set of leaders."""
    leaders, log_masses = np.full((1, summed), -math.inf), np.zeros(1)
    log_lost = [part.log_lost for part in parts]
    for part in parts:
        checkpoint()
        if leaders.size * len(part.atoms) > MOST_PAIRS:
            raise OutOfReachError("the constant terms can reach too many different values")
        old, new = (index.ravel() for index in np.indices((len(leaders), len(part.atoms))))
        sets = np.sort(np.column_stack([leaders[old], part.atoms[new, 0]]), axis=1)[:, 1:]
        order = np.lexsort(sets.T)
        sets, log_masses = sets[order], (log_masses[old] + part.atoms[new, 1])[order]
        firsts = np.flatnonzero(np.append(True, (sets[1:] != sets[:-1]).any(axis=1)))
        leaders, log_masses = sets[firsts], np.logaddexp.reduceat(log_masses, firsts)
        kept = log_masses > care.level - math.log(len(firsts))
        log_lost.append(total(log_masses[~kept]))
        leaders, log_masses = leaders[kept], log_masses[kept]
    atoms = np.column_stack([log_sum(leaders.T), log_masses])
    return tidied(Spread(atoms, (), sum(part.error for part in parts), total(log_lost)), care)


def check_pairs(a: Spread, b: Spread) -> None:
    crossed = len(a.atoms) * len(b.lumps) + len(b.atoms) * len(a.lumps)
    if len(a.atoms) * len(b.atoms) > MOST_PAIRS or crossed > 2 * MOST_LUMPS:
        raise OutOfReachError("the constant terms can reach too many different values")
