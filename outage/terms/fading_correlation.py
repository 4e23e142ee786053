"""The correlation of the scattered complex gains of Rayleigh and Rice branches."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from outage.numerics import Floats, require_not_negative
from outage.numerics.on_demand import linalg
from outage.terms.base import Term
from outage.terms.bessel_laws import LogNoncentralGamma
from outage.terms.correlation import Correlation, simplest
from outage.terms.laws import LogGamma
from outage.terms.simple import Continuous

Matrix = tuple[tuple[float, ...], ...]

# Planning grows with the cube of the number of branches.
MOST_BRANCHES = 256


def adjacent(rho: float, size: int) -> Matrix:
    """ρ^|i−j|: a row of antennas in which neighbours have the correlation ρ."""
    if not -1 <= rho <= 1:
        raise ValueError(f"fading_correlation of adjacent branches must be from -1 to 1, not {rho}")
    return _by_distance(float(rho) ** _distances(size))


def spaced(wavelengths: float, size: int) -> Matrix:
    """J0(2πd·|i−j|): a row of antennas d wavelengths apart, with scatterers all round (Clarke)."""
    require_not_negative(**{"fading_correlation spacing": wavelengths})
    # So far apart J0 is 0 to the last digit, and further its argument would overflow.
    return _by_distance(special.j0(2 * math.pi * min(wavelengths, 1e100) * _distances(size)))


def _distances(size: int) -> Floats:
    _check_size(size)
    return np.arange(size, dtype=np.float64)


def _by_distance(first_row: Floats) -> Matrix:
    return tuple(map(tuple, linalg.toeplitz(first_row).tolist()))


def _check_size(size: int) -> None:
    if size > MOST_BRANCHES:
        raise ValueError(f"fading_correlation takes at most {MOST_BRANCHES} branches, not {size}")


def rice_factor(branch: Term) -> float | None:
    """K, which is 0 for Rayleigh fading. None for a branch that is neither Rayleigh nor Rice."""
    if not isinstance(branch, Continuous) or branch.stretch != 1:
        return None
    if isinstance(branch.law, LogNoncentralGamma) and branch.law.shape == 1:
        return branch.law.shift
    return 0.0 if branch.law == LogGamma(1.0) else None


def checked_fading(correlation: Correlation | None, branches: Sequence[Term]) -> Correlation | None:
    """The correlation in its simplest form: None, one number, or a hashable matrix."""
    if correlation is None:
        return None
    if None in map(rice_factor, branches):
        raise ValueError(
            "fading_correlation needs every branch to be rayleigh or rice, with no shadowing, "
            "activity or mean_count of its own; to share those, put them on a nested diversity"
        )
    _check_size(len(branches))
    return simplest(correlation, len(branches), "fading_correlation")
