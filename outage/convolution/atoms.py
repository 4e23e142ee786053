"""Sums of Poisson terms, exactly: every value that they can reach, with its probability."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from outage.convolution.results import OutOfReachError
from outage.numerics import Floats, capped_exp
from outage.numerics.interrupts import checkpoint
from outage.numerics.special import log_gamma_density
from outage.terms import Poisson

# Sorting this many sums takes about a second and 200 MB.
MOST_PAIRS = 4_000_000
# Closer than this, relatively, two sums are one sum but for rounding.
SAME = 1e-13
# What is left out is this far under the floor, in logs: e^-22 is within ERROR.
_MARGIN = 22.0
# Of the masses, from trimming and from the rounding of a large count's log-probability.
ERROR = 1e-9


class Atoms(NamedTuple):
    """Rising values, and the logs of their probabilities."""

    values: Floats
    log_masses: Floats

    def log_at_most(self, limits: Floats) -> Floats:
        below = np.logaddexp.accumulate(np.append(-np.inf, self.log_masses))
        return below[np.searchsorted(self.values, limits, side="right")]

    def log_at_least(self, limits: Floats) -> Floats:
        above = np.logaddexp.accumulate(np.append(-np.inf, self.log_masses[::-1]))[::-1]
        return above[np.searchsorted(self.values, limits)]


def _merged(terms: Sequence[Poisson]) -> list[Poisson]:
    """Counts of one weight add up to one count."""
    rates: dict[Poisson, float] = {}
    for term in terms:
        if term.stretch == 1:
            rates[replace(term, rate=1.0)] = rates.get(replace(term, rate=1.0), 0.0) + term.rate
    plain = [replace(term, rate=rate) for term, rate in rates.items()]
    return plain + list(Counter(term for term in terms if term.stretch != 1).elements())


def atoms_of(terms: Sequence[Poisson], floors: Sequence[float], highest: float = math.inf) -> Atoms:
    """Those up to `highest`. What is left out of each tail is far under that tail's floor."""
    atoms = Atoms(np.zeros(1), np.zeros(1))
    depths = _MARGIN + 2 * math.log(len(terms) + 1) - np.array(floors)
    for term in _merged(terms):
        checkpoint()
        below, above = np.sqrt(2 * depths * term.rate)
        counts = np.arange(max(math.floor(term.rate - below), 0), term.rate + above + depths[1])
        log_masses = log_gamma_density(counts + 1, np.array(math.log(term.rate))) - math.log(
            term.rate
        )
        own = _trimmed(Atoms(capped_exp(term.log_value(counts)), log_masses), depths, highest)
        if len(own.values) * len(atoms.values) > MOST_PAIRS:
            raise OutOfReachError("the poisson terms can reach too many different sums")
        atoms = _trimmed(_added(atoms, own), depths, highest)
    return atoms


def _added(a: Atoms, b: Atoms) -> Atoms:
    values = np.add.outer(b.values, a.values).ravel()
    if not len(values):
        return Atoms(values, values)
    order = np.argsort(values, kind="stable")
    values, log_masses = values[order], np.add.outer(b.log_masses, a.log_masses).ravel()[order]
    firsts = np.flatnonzero(np.diff(values, prepend=-1.0) > SAME * values)
    return Atoms(values[firsts], np.logaddexp.reduceat(log_masses, firsts))


def _trimmed(atoms: Atoms, depths: Floats, highest: float) -> Atoms:
    below = np.logaddexp.accumulate(atoms.log_masses)
    above = np.logaddexp.accumulate(atoms.log_masses[::-1])[::-1]
    # After a cut at `highest`, the upper tail is small only beside what is left.
    log_total = below[-1] if len(below) else 0.0
    kept = (below > -depths[0]) & (above > log_total - depths[1]) & (atoms.values <= highest)
    return Atoms(atoms.values[kept], atoms.log_masses[kept])
