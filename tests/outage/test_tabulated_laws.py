"""Tabulated laws at the ends of their ranges, in their special cases, and when shadowed."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from outage import families
from outage.numerics.kummer import log_scaled_kummer
from outage.terms.hazard import Hazard

NODES, WEIGHTS = special.roots_legendre(12)


def log_integral(log_f, edges):
    """By brute force: a Gauss rule on every one of many small panels."""
    half = np.diff(edges)[:, None] / 2
    return special.logsumexp(log_f(edges[:-1, None] + half * (1 + NODES)) + np.log(half * WEIGHTS))


def far_points(term, side):
    return Hazard(term, mirrored=bool(side)).quantile(-np.array([1.0, 20, 100, 1000, 19_000]))


@pytest.mark.parametrize("a", [0.01, 0.7, 30.5, 1e4])
@pytest.mark.parametrize("b", [0.05, 1, 400])
def test_kummer_matches_mpmath(a, b):
    log_z = np.log([1e-30, 0.3, 20, 170, 420, 800, 3000, *([1e6, 1e11, 1e16] if a < 100 else [])])
    with mp.workdps(40):
        exact = [mp.log(mp.hyp1f1(a, b, mp.exp(u), maxterms=10**5)) - mp.exp(u) for u in log_z]
    assert log_scaled_kummer(a, b, log_z) == pytest.approx(np.array(exact, float), abs=1e-10, rel=0)


@pytest.mark.parametrize(("k", "m"), [(1e4, 0.1), (1e4, 20.5), (0.01, 1e4)])
def test_extreme_shadowed_rice_matches_mpmath(k, m):
    term = families.shadowed_rice(k=k, m=m, mean=1 + k)
    for y in np.append(far_points(term, 0), far_points(term, 1)):
        with mp.workdps(40):
            x, p = mp.exp(y), mp.mpf(k) / (mp.mpf(k) + m)
            exact = y - x + m * mp.log(1 - p) + mp.log(mp.hyp1f1(m, 1, p * x))
        assert term.log_pdf(y)[0] == pytest.approx(float(exact), abs=1e-9)


@pytest.mark.parametrize(("delta", "m"), [(1, 0.1), (0.5, 1e4), (1e-3, 2), (1, None), (0.9, None)])
def test_strong_waves_are_a_mean_over_their_phase(delta, m):
    k, phases = 1e4, (np.arange(8000) + 0.5) * np.pi / 8000
    term = families.ftr(k=k, delta=delta, m=m) if m else families.twdp(k=k, delta=delta)
    direct = k * (1 + delta * np.cos(phases))
    for log_x in np.append(far_points(term, 0), far_points(term, 1)):
        y = log_x + math.log1p(k)
        if m:
            log_kummer = log_scaled_kummer(m, 1, y - np.log1p(m / direct))
            given = log_kummer - math.exp(y) * m / (m + direct) - m * np.log1p(direct / m)
        else:
            given = np.log(special.i0e(2 * np.sqrt(direct * math.exp(y))))
            given -= (math.exp(y / 2) - np.sqrt(direct)) ** 2
        exact = y + special.logsumexp(given) - math.log(len(phases))
        assert term.log_pdf(log_x)[0] == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("sigma_db", [0.3, 6, 30])
@pytest.mark.parametrize(
    "fading", [families.rice(k=300), families.nakagami(m=1e4), families.twdp(k=1000, delta=0.5)]
)
def test_shadowing_finds_every_peak(fading, sigma_db):
    """Under a strong direct path, a low power is either a deep fade or a deep shadow."""
    sigma = sigma_db * math.log(10) / 10
    term = families.shadowed(fading, sigma=sigma)
    for y in np.append(far_points(term, 0), far_points(term, 1)):
        edges = np.union1d(np.linspace(-8, 4, 1500), y + sigma * np.linspace(-210, 210, 1500))
        exact = log_integral(lambda x, y=y: fading.log_pdf(x) - ((y - x) / sigma) ** 2 / 2, edges)
        found = term.log_pdf(y)[0] + math.log(sigma * math.sqrt(2 * math.pi))
        assert found == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_random_laws_have_their_mean_and_tails_that_sum_their_density(seed):
    rng = np.random.default_rng(seed)
    k, m, sigma = 10 ** rng.uniform([-1, -1, -2], [4, 4, 0.5])
    term = [
        families.ftr(k=k, delta=rng.random(), m=m, mean=3),
        families.twdp(k=k, delta=rng.random(), mean=3),
        families.kappa_mu_shadowed(kappa=k, mu=rng.uniform(0.2, 9), m=m, mean=3),
        families.fisher_f(m=m, m_s=2 + k, mean=3),
    ][seed % 4]
    sigma *= seed >= 4
    term = families.shadowed(term, sigma=sigma)
    steps = np.sinh(np.linspace(0, 16, 3000)) / 1000
    log_mean = log_integral(lambda y: y + term.log_pdf(y), np.union1d(1 - steps, 1 + steps))
    assert log_mean == pytest.approx(math.log(3) + sigma**2 / 2, abs=1e-9)
    for side, tail in enumerate([term.log_at_most, term.log_at_least]):
        for y in far_points(term, side):
            exact = log_integral(term.log_pdf, np.sort(y + (2 * side - 1) * steps))
            assert tail(y)[0] == pytest.approx(exact, abs=1e-9)


def test_shadowing_shares_one_law_between_levels_and_merges():
    near, far = (families.shadowed(families.rice(k=2, mean=mean), sigma=5) for mean in (1, 1e-9))
    assert near.law == far.law
    assert families.shadowed(families.shadowed(families.rice(k=2), sigma=3), sigma=4) == near


def test_shadowing_keeps_the_moments_that_exist():
    heavy = families.fisher_f(m=2, m_s=3).square_root()
    term = families.shadowed(heavy, sigma=1)
    assert term.tail_indices() == (4, 6)
    assert term.log_at_most([-np.inf, np.inf]).tolist() == [-np.inf, 0]
    assert term.log_at_least([-np.inf, np.inf]).tolist() == [0, -np.inf]


def test_special_cases_are_the_simpler_laws():
    assert families.twdp(k=5, delta=0) == families.rice(k=5)
    assert families.ftr(k=5, delta=0, m=2) == families.shadowed_rice(k=5, m=2)
    for term in (
        families.ftr(k=0, delta=1, m=2),
        families.shadowed_rice(k=5, m=1),
        families.hoyt(q=1),
        families.alpha_mu(alpha=2, mu=1),
    ):
        assert term == families.rayleigh()


@pytest.mark.parametrize("bad", [-1, math.nan, math.inf])
@pytest.mark.parametrize(
    ("family", "fields"),
    [
        (families.hoyt, "q"),
        (families.alpha_mu, "alpha mu"),
        (families.fisher_f, "m m_s"),
        (families.shadowed_rice, "k m"),
        (families.kappa_mu_shadowed, "kappa mu m"),
        (families.twdp, "k delta"),
        (families.ftr, "k delta m"),
    ],
)
def test_an_error_starts_with_its_field(family, fields, bad):
    good = {field: 0.5 if field == "delta" else 2 for field in [*fields.split(), "mean"]}
    for field in good:
        with pytest.raises(ValueError, match=f"^{field} must"):
            family(**good | {field: bad})
