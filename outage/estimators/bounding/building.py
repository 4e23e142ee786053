"""A nested term as a tree of nodes. Equal terms share one node, and still draw independently."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import special

from outage.estimators.bounding.nodes import (
    Binary,
    Choice,
    Leaf,
    Listed,
    Mapped,
    Node,
    Pair,
    Unknown,
)
from outage.numerics import Floats, floats, largest_rows, log_complement, log_sum
from outage.numerics.interrupts import checkpoint
from outage.terms import ZERO, Constant, Continuous, Poisson, Term
from outage.terms.chances import Mixture, PoissonSum
from outage.terms.correlation import correlate, locations_and_stretches
from outage.terms.laws import LogGamma, Normal
from outage.terms.operations import Combined, Operation, Product, Ratio, Relay
from outage.terms.shadowed_law import Shadowed

# A list of counts reaches this log-probability in both tails.
COUNT_DEPTH = 5000.0
# A Poisson sum is built from pieces with a mean of at most one copy. A piece with more copies than
# this has no bound, which loosens the whole by 1e-37 a piece.
_MOST_COPIES = 32
_PIVOT_DRAWS = 4000


def _product(first: Floats, second: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.fmax(first + second, -np.inf)  # a bound may be infinite beside a true 0


def _ratio(signal: Floats, against: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(signal), signal, signal - against)


def _amplified(first: Floats, second: Floats) -> Floats:
    """ab / (a + b + 1). Folded over the hops, that is 1 / (Π(1 + 1/hop) − 1)."""
    return -np.logaddexp(np.logaddexp(-first, -second), _product(-first, -second))


class Builder:
    """`pivot_chance` picks among the upper bounds on a sum of the largest: see `_largest_above`."""

    def __init__(self, pivot_chance: float) -> None:
        self._pivot_chance = pivot_chance
        self.has_pivot = False
        self._of_term: dict[tuple[Term, int], Node] = {}
        self._pairs: dict[tuple[Binary, Node, Node, bool], Node] = {}

    def node(self, term: Term, side: int) -> Node:
        if (term, side) not in self._of_term:
            checkpoint()
            self._of_term[term, side] = self._build(term, side)
        return self._of_term[term, side]

    def _build(self, term: Term, side: int) -> Node:
        if isinstance(term, Continuous) and isinstance(term.law, Shadowed):
            # In two parts, so that the table of their product is checked too.
            fading = replace(term, law=term.law.fading)
            shadowing = Continuous(Normal(), stretch=term.stretch * term.law.sigma)
            return self._of_parts(_product, [fading, shadowing], side)
        if isinstance(term, Continuous):
            return Leaf(term, side)
        if isinstance(term, Constant):
            return Listed(floats(term.location), floats(0.0), side)
        if isinstance(term, Poisson):
            counts, log_masses = _counts(term.rate)
            return Listed(term.log_value(counts), log_masses, side)
        if (term.location, term.stretch) != (0, 1):
            return Mapped(
                self.node(term.unmoved(), side), lambda y: term.location + term.stretch * y
            )
        return self._nested(term, side)

    def _nested(self, term: Term, side: int) -> Node:
        match term:
            case Operation() if term.correlation is not None:
                plain = _with_a_common_factor(term)
                return self.node(plain, side) if plain else _within_a_sphere(term, side)
            case Mixture():
                components = [self.node(part, side) for part in term.parts]
                return Choice(components, np.log(term.probabilities), side)
            case PoissonSum():
                return self._poisson_sum(term, side)
            case Product():
                return self._of_parts(_product, term.parts, side)
            case Relay():
                function = np.minimum if term.forwarding == "decode" else _amplified
                return self._of_parts(function, term.parts, side)
            case Ratio():
                noise = Constant().weighted(term.noise) if term.noise else ZERO
                against = self._of_parts(np.logaddexp, [*term.interferers, noise], -side)
                return Pair(_ratio, self.node(term.signal, side), against, side)
            case Combined() if term.summed == len(term.parts):
                return self._of_parts(np.logaddexp, term.parts, side)
            case Combined() if term.summed == 1:
                return self._of_parts(np.maximum, term.parts, side)
            case Combined():
                return self._largest_below(term) if side > 0 else self._largest_above(term)
        return Unknown(term.sample_log, side)

    def _of_parts(self, function: Binary, parts: Sequence[Term], side: int) -> Node:
        return self._folded(function, [self.node(part, side) for part in parts], side)

    def _folded(
        self, function: Binary, nodes: Sequence[Node], side: int, *, apart: bool = False
    ) -> Node:
        """A balanced tree, in which n equal nodes need only about 2·log2(n) pairs."""

        def halved(some: Sequence[Node]) -> Node:
            if len(some) == 1:
                return some[0]
            first, second = halved(some[: len(some) // 2]), halved(some[len(some) // 2 :])
            if (key := (function, first, second, apart)) not in self._pairs:
                self._pairs[key] = Pair(function, first, second, side, apart=apart)
            return self._pairs[key]

        return halved([halved([node] * copies) for node, copies in Counter(nodes).items()])

    def _largest_below(self, term: Combined) -> Node:
        """Deal the terms into L groups: the best of each sum to no more than the L largest."""
        ranked = sorted(term.parts, key=lambda part: -part.log_typical())
        nodes, count = [self.node(part, 1) for part in ranked], term.summed
        # The strongest leaders get the weakest company, as those are seldom both among the best.
        groups = [[nodes[k], *nodes[2 * count - 1 - k :: count]] for k in range(count)]
        leaders = [self._folded(np.maximum, group, 1, apart=True) for group in groups]
        total = self._folded(np.logaddexp, leaders, 1, apart=True)
        return Mapped(total, lambda bound: bound, partial(_sum_of_largest, count))

    def _largest_above(self, term: Combined) -> Node:
        """For any pivot y, the L largest sum to at most L·y + Σ max(x − y, 0).

        A y of 0 suits heavy tails. Light ones want a y that an ordinary term seldom passes.
        """
        self.has_pivot, pivot = True, -math.inf
        if self._pivot_chance < 1:
            rng = np.random.default_rng(0)
            draws = np.array([part.sample_log(rng, _PIVOT_DRAWS) for part in Counter(term.parts)])
            pivot = float(np.quantile(draws, 1 - self._pivot_chance, method="lower"))
        pivot = pivot if math.isfinite(pivot) else -math.inf

        def excess(log_x: Floats) -> Floats:
            return log_x + log_complement(pivot - np.maximum(log_x, -1e300))

        kinds = {
            part: Mapped(self.node(part, -1), excess, lambda log_x, _: log_x)
            for part in Counter(term.parts)
        }
        total = self._folded(np.logaddexp, [kinds[part] for part in term.parts], -1, apart=True)
        bound = partial(np.logaddexp, pivot + math.log(term.summed))
        return Mapped(total, bound, partial(_sum_of_largest, term.summed))

    def _poisson_sum(self, term: PoissonSum, side: int) -> Node:
        pieces = 2 ** max(math.ceil(math.log2(term.mean_count)), 0)
        counts, log_masses = _counts(term.mean_count / pieces)
        crowded = log_masses[_MOST_COPIES + 1 :]

        def draw_crowds(rng: Generator, size: int) -> Floats:
            sizes = rng.choice(counts[_MOST_COPIES + 1 :], size, p=special.softmax(crowded))
            return floats([log_sum(term.term.sample_log(rng, int(n)))[0] for n in sizes])

        copy = self.node(term.term, side)
        sums = [self._folded(np.logaddexp, [copy] * n, side) for n in range(1, _MOST_COPIES + 1)]
        piece = Choice(
            [self.node(ZERO, side), *sums, Unknown(draw_crowds, side)],
            np.append(log_masses[: _MOST_COPIES + 1], log_sum(crowded)),
            side,
        )
        return self._folded(np.logaddexp, [piece] * pieces, side)


def _counts(rate: float) -> tuple[Floats, Floats]:
    """The values of a Poisson count, and their log-probabilities."""
    reach = math.sqrt(2 * COUNT_DEPTH * rate)
    counts = floats(np.arange(max(0, math.floor(rate - reach)), rate + reach + COUNT_DEPTH / 3))
    log_masses = np.append(0.0, np.cumsum(np.log(rate / counts[1:])))
    return counts, log_masses - log_sum(log_masses)


def _sum_of_largest(count: int, rows: Floats, rng: Generator) -> Floats:
    return log_sum(largest_rows(rows, count))


def _with_a_common_factor(term: Operation) -> Term | None:
    """Lognormals of one σ and one positive correlation are independent but for a common factor."""
    correlation, sigma = term.correlation, term.parts[0].stretch
    is_even = all(part.stretch == sigma for part in term.parts)
    if not (is_even and isinstance(correlation, float) and correlation > 0):
        return None
    common = Continuous(Normal(), stretch=sigma * math.sqrt(correlation))
    own = math.sqrt(1 - correlation) * sigma
    parts = tuple(
        replace(part, stretch=own) if own else Constant(location=part.location)
        for part in term.parts
    )
    if isinstance(term, Combined):
        return Product((common, Combined(parts, term.summed)))
    if isinstance(term, Ratio):
        # The factor cancels, but for the noise that it divides.
        noise = (common.weighted(term.noise),) if term.noise else ()
        return Ratio(parts[0], parts[1:] + noise, 0.0)
    return None


def _within_a_sphere(term: Operation, side: int) -> Node:
    """Any correlation: if the independent normals have length r, no log moves by more than σ·r."""
    correlation, size = term.correlation, len(term.parts)
    assert correlation is not None
    mu, sigma = locations_and_stretches(term.parts)
    worst = -side * sigma * np.array(term.directions)[:, None]

    def truth(log_length: Floats, rng: Generator) -> Floats:
        normals = rng.standard_normal((size, len(log_length)))
        normals *= np.exp(log_length) / np.linalg.norm(normals, axis=0)
        return term.combine(mu + sigma * correlate(correlation, normals))

    length = Continuous(LogGamma(size / 2), location=math.log(2)).square_root()
    return Mapped(Leaf(length, -1), lambda log_r: term.combine(mu + worst * np.exp(log_r)), truth)
