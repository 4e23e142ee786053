"""Lognormals with one correlation ρ, which are independent given a common factor z.

Each log is μ + σ·(√ρ·z + √(1 − ρ)·ε), where z and every ε are independent standard normals.
docs/correlated-shadowing.md has the derivation.
"""

import math
from dataclasses import replace

import numpy as np

from outage.families import lognormal
from outage.numerics import Floats
from outage.terms import Term
from outage.terms.operations import Combined, Operation, Product, Ratio

# Two σ that differ by less than this, relatively, are one σ that went through a change of units.
_SAME_SIGMA = 1e-12
# The relative error of a lattice over z. A tenth of it would take 6% more nodes.
LATTICE_ERROR = 2e-8


def is_shared(term: Term) -> bool:
    """Whether all pairs of its parts have one correlation, above 0."""
    correlation = term.correlation if isinstance(term, Operation) else None
    return isinstance(correlation, float) and correlation > 0


def given_factor(term: Operation, z: float) -> Operation:
    """The term once z is known. Its parts are then independent."""
    assert isinstance(term.correlation, float)
    common, own = math.sqrt(term.correlation), math.sqrt(1 - term.correlation)
    parts = tuple(
        replace(part.shifted(part.stretch * common * z), stretch=part.stretch * own)
        for part in term.parts
    )
    if isinstance(term, Ratio):
        return replace(term, signal=parts[0], interferers=parts[1:], correlation=None)
    assert isinstance(term, Combined)
    return replace(term, terms=parts, correlation=None)


def lattice_step(term: Operation) -> float:
    """A step in z at which the trapezoid rule has `LATTICE_ERROR`, for any event however rare.

    Given the parts, z is normal with a width w that does not depend on them. So φ(z)·P(event | z)
    is a mixture of such normals, and by Poisson's summation formula a lattice of step h sums each
    of them to within 2·exp(−2π²w²/h²).
    """
    rho = term.correlation
    assert isinstance(rho, float)
    # What the parts tell of z is n·ρ/(1 − ρ) in precision.
    telling = float(len(term.parts))
    if isinstance(term, Ratio) and not term.noise:
        # Only their ratios count then, and those tell less.
        inverses = np.array([1 / part.stretch for part in term.parts])
        telling = max(telling - inverses.sum() ** 2 / np.square(inverses).sum(), 0.0)
    width = math.sqrt((1 - rho) / (1 - rho + telling * rho))
    return math.pi * width * math.sqrt(2 / math.log(2 / LATTICE_ERROR))


def lattice(step: float, reach: float) -> tuple[Floats, Floats]:
    """Values of z out to ±reach, and the logs of their weights."""
    count = math.ceil(reach / step)
    z = step * np.arange(-count, count + 1.0)
    return z, math.log(step / math.sqrt(2 * math.pi)) - z * z / 2


def without_correlation(term: Operation) -> Term | None:
    """A term with the same law and independent parts. With one σ, z only scales them all."""
    correlation, sigmas = term.correlation, [part.stretch for part in term.parts]
    if correlation is None:
        return term
    if not is_shared(term) or correlation == 1 or np.ptp(sigmas) > _SAME_SIGMA * sigmas[0]:
        return None
    assert isinstance(correlation, float)
    common, own = sigmas[0] * math.sqrt(correlation), sigmas[0] * math.sqrt(1 - correlation)
    parts = tuple(replace(part, stretch=own) for part in term.parts)
    found: Term
    if isinstance(term, Ratio):
        # The factor cancels, but for the noise, which it turns into one more interferer.
        noise = [lognormal(mu=math.log(term.noise), sigma=common)] if term.noise else []
        found = Ratio(parts[0], (*parts[1:], *noise), 0.0)
    else:
        assert isinstance(term, Combined)
        found = Product((Combined(parts, term.summed), lognormal(mu=0.0, sigma=common)))
    return found.raised(term.stretch).shifted(term.location)
