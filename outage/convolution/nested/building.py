"""From a term to its spread, part by part."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from outage.convolution import atoms, densities, largest, shared_shadowing
from outage.convolution.curves import Curve
from outage.convolution.densities import Window
from outage.convolution.nested import spreads
from outage.convolution.nested.bends import RECIPROCAL, Expm1, Log1p, Plus, Power
from outage.convolution.nested.lumps import Lump
from outage.convolution.nested.pairing import Add, Greater, Multiply, Pairing
from outage.convolution.nested.spreads import Spread
from outage.convolution.nested.tabulating import Care, Sketch
from outage.convolution.results import AIM, OutOfReachError
from outage.numerics import Floats, floats, log_or_minus_inf, quiet_log
from outage.terms import Constant, Continuous, Poisson, Term
from outage.terms.chances import Mixture, PoissonSum
from outage.terms.operations import Combined, Operation, Product, Ratio, Relay

_KINDS = (Continuous, Poisson, Constant, Mixture, PoissonSum, Combined, Product, Ratio, Relay)
# A Poisson sum is a series up to this mean, and doubles from there. A smaller one shortens the
# series, but each doubling costs two tables and doubles the error.
_MEAN_OF_SERIES = 0.5
# A Poisson sum's error is that of one copy times the copies that matter: the halves that double up
# to it, which are up to four times its mean, and this many in its right tail.
_SPARE_COPIES = 30
# Each term brings an integral, a fit and a merge, and most of those beat their tolerance.
_TABLES_A_TERM = 3
# Rounding keeps a fit from doing better.
_FINEST_TOLERANCE = 1e-11
# Each is a table of its own, and these take a few seconds. A sampler does better beyond.
_MOST_FACTOR_NODES = 300


def objection(term: Term) -> str | None:
    if not isinstance(term, _KINDS):
        return "it cannot nest a receiver with correlated fading of this kind"
    if isinstance(term, Operation) and term.correlation is not None:
        if not shared_shadowing.is_shared(term):
            return "it needs independent terms, or one correlation of 0 or more"
        if term.correlation == 1:
            return "it cannot nest terms with a correlation of 1"
    chooses = isinstance(term, Combined) and 1 < term.summed < len(term.terms)
    if chooses and not term.is_discrete and any(map(_has_atoms, term.parts)):
        return "it cannot choose the largest among poisson or constant terms and continuous ones"
    return next(filter(None, map(objection, set(term.parts))), None)


def _has_atoms(term: Term) -> bool:
    """Other than at 0, and as far as is plain without its spread."""
    if isinstance(term, Mixture):
        return any(map(_has_atoms, term.parts))
    return term.is_discrete and term.log_range()[1] > -math.inf


def care_for(term: Term, floor: float) -> Care:
    """Rounded, so that jobs share tables."""
    size = 2.0 ** math.ceil(math.log2(_size(term)))
    tolerance = max(AIM / _TABLES_A_TERM / size, _FINEST_TOLERANCE)
    return Care(floor, floor - densities.MARGIN - math.log(size), tolerance)


def _size(term: Term) -> float:
    copies = 4 * term.mean_count + _SPARE_COPIES if isinstance(term, PoissonSum) else 1
    return 1 + copies * sum(map(_size, term.parts))


def spread_of(term: Term, care: Care) -> Spread:
    if isinstance(term, Constant):
        return spreads.certain(term.location)
    return _unmoved_spread(term.unmoved(), care).bent(Power(term.location, term.stretch))


@lru_cache(maxsize=512)
def _unmoved_spread(term: Term, care: Care) -> Spread:
    """Kept: a level only moves a table, and a search for a target asks again and again."""
    match term:
        case Continuous():
            return _sum_of_densities([term], care)
        case Poisson():
            found = atoms.atoms_of([term], (care.floor, care.floor))
            rows = np.column_stack([quiet_log(found.values), found.log_masses])
            return Spread(rows, error=atoms.ERROR, log_lost=care.floor - densities.MARGIN)
        case Mixture():
            pairs = zip(term.components, term.probabilities, strict=True)
            parts = [spread_of(part, care).lifted(math.log(share)) for part, share in pairs]
            return spreads.tidied(spreads.together(parts), care)
        case PoissonSum():
            return _poisson_sum(spread_of(term.term, care), term.mean_count, care)
        case Operation() if term.correlation is not None:
            independent = shared_shadowing.without_correlation(term)
            return spread_of(independent, care) if independent else _over_the_factor(term, care)
    assert isinstance(term, Operation)
    return _of_operation(term, care)


def _over_the_factor(term: Operation, care: Care) -> Spread:
    """Lognormals with one correlation: a mixture over their common factor."""
    step, reach = shared_shadowing.lattice_step(term), math.sqrt(-2 * care.level)
    chooses = isinstance(term, Combined) and 1 < term.summed < len(term.terms)
    if 2 * reach / step > _MOST_FACTOR_NODES or chooses:
        raise OutOfReachError("these correlated terms need too many tables to be nested")
    parts = []
    for z, log_weight in zip(*shared_shadowing.lattice(step, reach), strict=True):
        given = shared_shadowing.given_factor(term, z)
        parts.append(_of_operation(given, care).lifted(log_weight))
    found = spreads.tidied(spreads.together(parts), care)
    log_lost = spreads.total([found.log_lost, care.level])
    return replace(found, error=found.error + shared_shadowing.LATTICE_ERROR, log_lost=log_lost)


def _of_operation(term: Operation, care: Care) -> Spread:
    def each(parts: Sequence[Term]) -> list[tuple[Spread, int]]:
        return [(spread_of(part, care), copies) for part, copies in Counter(parts).items()]

    match term:
        case Combined() if term.summed == len(term.terms):
            return _sum(term.terms, care)
        case Combined() if term.summed == 1:
            return _folded(Greater(care), each(term.terms))
        case Combined() if term.is_discrete:
            parts = [spread_of(part, care) for part in term.terms]
            return spreads.largest_atoms(parts, term.summed, care)
        case Combined():
            return _sum_of_largest(term, care)
        case Product():
            return _folded(Multiply(care), each(term.factors))
        case Ratio():
            against = _sum(term.interferers, care).bent(Plus(log_or_minus_inf(term.noise)))
            return Multiply(care)(spread_of(term.signal, care), against.bent(RECIPROCAL))
    assert isinstance(term, Relay)
    if term.forwarding == "decode":
        hops = [(hop.bent(RECIPROCAL), copies) for hop, copies in each(term.hops)]
        return _folded(Greater(care), hops).bent(RECIPROCAL)
    hops = [
        (spreads.tidied(hop.bent(RECIPROCAL, Log1p()), care), copies)
        for hop, copies in each(term.hops)
    ]
    return spreads.tidied(_folded(Add(care), hops).bent(Expm1(), RECIPROCAL), care)


def _folded(pairing: Pairing, kinds: Sequence[tuple[Spread, int]]) -> Spread:
    """Those with atoms come last, since every atom multiplies the lumps that follow."""
    parts = [pairing.repeated(spread, copies) for spread, copies in kinds]
    discrete = [part for part in parts if not part.lumps]
    rest = sorted(
        (part for part in parts if part.lumps),
        key=lambda part: len(part.lumps) + np.isfinite(part.atoms[:, 0]).sum(),
    )
    return reduce(pairing, rest + ([reduce(pairing, discrete)] if discrete else []))


def _sum(terms: Sequence[Term], care: Care) -> Spread:
    plain = [term for term in terms if isinstance(term, Continuous)]
    others = Counter(term for term in terms if not isinstance(term, Continuous))
    kinds = [(spread_of(term, care), copies) for term, copies in others.items()]
    if plain:
        kinds.insert(0, (_sum_of_densities(plain, care), 1))
    return _folded(Add(care), kinds) if kinds else spreads.certain(-math.inf)


def _sum_of_densities(terms: Sequence[Continuous], care: Care) -> Spread:
    floor = care.level + densities.MARGIN
    found = densities.sum_density(terms, Window(floor, floor), care.tolerance)
    lump = Lump(found.curve, floats([[found.mode, found.width]]))
    return Spread(lumps=[lump], error=found.curve.error, log_lost=spreads.total(found.log_lost))


def _poisson_sum(copy: Spread, mean: float, care: Care) -> Spread:
    """Horner's rule for Σ P(n)·(n copies) at a small mean, which is then doubled."""
    doublings = max(math.ceil(math.log2(mean / _MEAN_OF_SERIES)), 0)
    small, add, zero = mean / 2**doublings, Add(care), spreads.certain(-math.inf)
    length, log_next = 1, 2 * math.log(small) - math.log(2)
    while log_next > care.level:
        length += 1
        log_next += math.log(small / (length + 1))
    # The copy is made once, however often it is added.
    series, copy = replace(zero, work=copy.work), replace(copy, work=0)
    for count in range(length, 0, -1):
        series = spreads.together([zero, add(copy, series).lifted(math.log(small / count))])
    # Each doubling doubles the error, but not every half can hold the longest series at once.
    share = min((mean + max(_SPARE_COPIES, 2 * length)) / (length * 2**doublings), 1.0)
    log_lost = spreads.total([series.log_lost, log_next + 1])
    series = replace(series, error=series.error * share, log_lost=log_lost).lifted(-small)
    return add.repeated(spreads.tidied(series, care), 2**doublings)


class Outline(NamedTuple):
    """A term that is 0 or has one smooth density."""

    log_zero: float
    curve: Curve
    log_lost: Floats
    landmarks: Floats


def outline(term: Term, window: Window) -> Outline:
    """For a choice of the L largest, which can take nothing else."""
    floor = min(window[:2])
    care = care_for(term, floor)
    with np.errstate(all="ignore"):
        found = spreads.tidied(spread_of(term, care._replace(tolerance=care.tolerance / 8)), care)
    is_zero = found.atoms[:, 0] == -math.inf
    if not (is_zero.all() and len(found.lumps) == 1 and found.lumps[0].is_smooth):
        raise OutOfReachError(
            "it cannot choose the largest among terms that are bounded or infinite"
        )
    [lump] = found.lumps
    curve = lump.curve._replace(error=found.error)
    return Outline(spreads.total(found.atoms[:, 1]), curve, np.full(2, found.log_lost), lump.humps)


def _sum_of_largest(term: Combined, care: Care) -> Spread:
    window = Window(care.floor, care.floor)
    log_density, error = largest.log_density(term.terms, term.summed, window)
    parts = [outline(part, window) for part in set(term.terms)]
    log_zero, spare = term.log_end_masses()[0], math.log(term.summed)
    reach = min(p.curve.edges[0] for p in parts), max(p.curve.edges[-1] for p in parts) + spare
    humps = Add(care).humps_of_sums(np.vstack([part.landmarks for part in parts]), term.summed)
    sketch = Sketch(log_density, float(quiet_log(-np.expm1(floats(log_zero)))[0]), reach, humps)
    found = spreads.from_sketch(sketch, care._replace(tolerance=max(care.tolerance, error)))
    return replace(found, atoms=floats([[-math.inf, log_zero]]), error=found.error + error)
