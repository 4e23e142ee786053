"""Each family against mpmath, from its definition and by another route than the library's."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from outage import families
from outage.terms.hazard import Hazard, log_hazard

mp.mp.dps = 30


def gamma_tail(shape, x, upper):
    return mp.gammainc(shape, *((x, mp.inf) if upper else (0, x)), regularized=True)


def gamma_mixture(weights, shape, x, upper):
    """Σ weight(k)·tail of Gamma(shape + k), until the terms have risen and died away."""
    total = mp.mpf(0)
    for k in range(100_000):
        term = weights(k) * gamma_tail(shape + k, x, upper)
        total += term
        if term < total * 1e-14:
            return total
    raise AssertionError("the series did not converge")


def kappa_mu(kappa, mu):
    shift = mp.mpf(kappa) * mu
    weights = lambda k: mp.exp(-shift) * shift**k / mp.factorial(k)  # noqa: E731
    return lambda x, upper: gamma_mixture(weights, mu, x * (mu + shift), upper)


def eta_mu(eta, mu):
    ratio = mp.mpf(min(eta, 1 / eta))
    weights = lambda k: mp.binomial(mu + k - 1, k) * ratio**mu * (1 - ratio) ** k  # noqa: E731
    return lambda x, upper: gamma_mixture(weights, 2 * mu, x * mu * (1 + ratio) / ratio, upper)


def count_weights(direct, m):
    """Poisson about a steady direct power, and negative binomial about one that fluctuates."""
    direct, m = mp.mpf(direct), mp.mpf(m)
    weights = [mp.exp(-direct) if m == mp.inf else (1 + direct / m) ** -m]

    def weight(k):
        for n in range(len(weights) - 1, k):
            weights.append(weights[n] * direct / (n + 1) * (1 + n / m) / (1 + direct / m))
        return weights[k]

    return weight


def kappa_mu_shadowed(kappa, mu, m):
    weights = count_weights(kappa * mu, m)
    return lambda x, upper: gamma_mixture(weights, mu, x * mu * (1 + kappa), upper)


def two_waves(k, delta, m=mp.inf):
    phases = (np.arange(32) + 0.5) * np.pi / 32
    each = [count_weights(k * (1 + delta * np.cos(phase)), m) for phase in phases]
    weights = lambda n: mp.fsum(weight(n) for weight in each) / len(each)  # noqa: E731
    return lambda x, upper: gamma_mixture(weights, 1, x * (1 + k), upper)


def hoyt(q):
    """In polar form, the power is exponential given the angle."""

    def tail(x, upper):
        def given(angle):
            scaled = x * (1 + q * q) / 2 / (mp.sin(angle) ** 2 + (q * mp.cos(angle)) ** 2)
            return mp.exp(x / 2 - scaled) if upper else -mp.expm1(-scaled) / x

        mean = mp.quad(given, [0, q / 10, q, 10 * q, 0.1, 1, 1.3, mp.pi / 2]) * 2 / mp.pi
        return mean * (mp.exp(-x / 2) if upper else x)

    return tail


def alpha_mu(alpha, mu):
    moment = mp.gamma(mu + mp.mpf(2) / alpha) / mp.gamma(mu)
    return lambda x, upper: gamma_tail(mu, (x * moment) ** (alpha / 2), upper)


def fisher_f(m, m_s):
    def tail(x, upper):
        ratio = x * m / (m_s - 1)
        a, b, share = (m_s, m, 1 / (1 + ratio)) if upper else (m, m_s, ratio / (1 + ratio))
        return mp.betainc(a, b, 0, share, regularized=True)

    return tail


def shadowed(tail, sigma):
    """The trapezoid rule over the normal variable."""
    steps = [mp.mpf(i) / 20 for i in range(-600, 601)]
    return lambda x, upper: (
        mp.fsum(mp.npdf(z) * tail(x * mp.exp(sigma * z), upper) for z in steps) / 20
    )


def weibull(shape):
    return lambda x, upper: mp.exp(-(x**shape)) if upper else -mp.expm1(-(x**shape))


def gamma_gamma(alpha, beta):
    def tail(x, upper):
        z = x * alpha * beta
        rows = ([[], [1]], [[alpha, beta, 0], []]) if upper else ([[1], []], [[alpha, beta], [0]])
        return mp.meijerg(*rows, z) / mp.gamma(alpha) / mp.gamma(beta)

    return tail


def generalized_gamma(d, p, scale=1):
    return lambda x, upper: gamma_tail(mp.mpf(d) / p, (x / scale) ** p, upper)


def lognormal(x, upper):
    return mp.ncdf((mp.log(x) - 1) / 2 * (-1 if upper else 1))


def pareto(x, upper):
    return (1 + x / 3) ** -2.5 if upper else -mp.expm1(-2.5 * mp.log1p(x / 3))


FAMILIES = {
    "rayleigh": (families.rayleigh(mean=2), generalized_gamma(1, 1, 2), [1e-200, 1, 3000]),
    "nakagami": (families.nakagami(m=200), generalized_gamma(200, 1, 1 / 200), [1e-3, 0.9, 30]),
    "tiny gamma": (families.gamma(shape=1e-3), generalized_gamma(1e-3, 1), [1e-300, 1, 900]),
    "weibull": (families.weibull(shape=4, scale=3), generalized_gamma(4, 4, 3), [1e-99, 3, 25]),
    "generalized": (
        families.generalized_gamma(d=1.5, p=2.5),
        generalized_gamma(1.5, 2.5),
        [1e-250, 1, 20],
    ),
    "lognormal": (families.lognormal(mu=1, sigma=2), lognormal, [1e-50, 1, 1e50]),
    "pareto": (families.pareto(shape=2.5, scale=3), pareto, [1e-300, 1, 1e300]),
    "rice": (families.rice(k=3), kappa_mu(3, 1), [1e-300, 1e-6, 1, 10, 250]),
    "strong rice": (families.rice(k=100), kappa_mu(100, 1), [1e-100, 0.01, 0.8, 1.2, 5]),
    "kappa-mu": (families.kappa_mu(kappa=2, mu=0.2), kappa_mu(2, 0.2), [1e-250, 1e-4, 1, 200]),
    "many clusters": (families.kappa_mu(kappa=1, mu=60), kappa_mu(1, 60), [1e-20, 0.1, 1, 4]),
    "eta-mu": (families.eta_mu(eta=0.4, mu=0.9), eta_mu(0.4, 0.9), [1e-200, 0.01, 1, 150]),
    "eta above 1": (families.eta_mu(eta=3, mu=50), eta_mu(3, 50), [1e-15, 0.3, 1, 3]),
    "gamma-gamma": (
        families.gamma_gamma(alpha=4.2, beta=1.4),
        gamma_gamma(4.2, 1.4),
        [1e-250, 1e-5, 1, 2000],
    ),
    "equal shapes": (families.gamma_gamma(alpha=2, beta=2), gamma_gamma(2, 2), [1e-220, 1, 500]),
    "far shapes": (families.gamma_gamma(alpha=80.5, beta=1), gamma_gamma(80.5, 1), [1e-30, 1, 90]),
    "hoyt": (families.hoyt(q=1e-3), hoyt(1e-3), [1e-200, 1e-6, 1, 300]),
    "alpha-mu": (families.alpha_mu(alpha=2.6, mu=1.4), alpha_mu(2.6, 1.4), [1e-200, 1, 400]),
    "fisher": (families.fisher_f(m=0.1, m_s=1.01), fisher_f(0.1, 1.01), [1e-300, 1, 1e300]),
    "narrow fisher": (families.fisher_f(m=300, m_s=50), fisher_f(300, 50), [1e-20, 0.9, 2, 1e99]),
    "shadowed rice": (
        families.shadowed_rice(k=2, m=0.7),
        kappa_mu_shadowed(2, 1, 0.7),
        [1e-300, 0.01, 1, 40],
    ),
    "steady shadowed rice": (
        families.shadowed_rice(k=100, m=1e4),
        kappa_mu_shadowed(100, 1, 1e4),
        [1e-100, 0.01, 0.9, 3],
    ),
    "kappa-mu shadowed": (
        families.kappa_mu_shadowed(kappa=3, mu=2.5, m=1.7),
        kappa_mu_shadowed(3, 2.5, 1.7),
        [1e-200, 0.01, 1, 20],
    ),
    "twdp": (families.twdp(k=10, delta=1), two_waves(10, 1), [1e-300, 0.01, 1, 25]),
    "strong twdp": (families.twdp(k=100, delta=0.3), two_waves(100, 0.3), [1e-9, 0.1, 1, 3]),
    "ftr": (families.ftr(k=15, delta=0.4, m=5.5), two_waves(15, 0.4, 5.5), [1e-300, 0.01, 1, 15]),
    "suzuki": (
        families.shadowed(families.rayleigh(), sigma=1.4),
        shadowed(weibull(1), 1.4),
        [1e-300, 1, 1e12],
    ),
    "hardly shadowed": (
        families.shadowed(families.rayleigh(), sigma=0.002),
        shadowed(weibull(1), 0.002),
        [1e-300, 1, 5000],
    ),
    "shadowed weibull": (
        families.shadowed(families.weibull(shape=0.5), sigma=7),
        shadowed(weibull(0.5), 7),
        [1e-300, 1, 1e60],
    ),
    "shadowed pareto": (
        families.shadowed(families.pareto(shape=2.5, scale=3), sigma=2),
        shadowed(pareto, 2),
        [1e-300, 1, 1e300],
    ),
}
each_family = pytest.mark.parametrize("name", FAMILIES)


@each_family
def test_both_tails_match_mpmath(name):
    term, tail, points = FAMILIES[name]
    for x in points:
        upper = x > 1
        found = (term.log_at_least if upper else term.log_at_most)(math.log(x))[0]
        assert found == pytest.approx(float(mp.log(tail(mp.mpf(x), upper))), abs=1e-9), x


@each_family
def test_samples_follow_the_law(name):
    term = FAMILIES[name][0]
    drawn = term.sample_log(np.random.default_rng(1), 20_000)
    assert stats.kstest(np.exp(term.log_at_most(drawn)), "uniform").pvalue > 1e-3


@each_family
@pytest.mark.parametrize("mirrored", [False, True])
def test_hazard_tables_are_within_their_stated_error(name, mirrored):
    term = FAMILIES[name][0]
    hazard = Hazard(term, mirrored=mirrored)
    wanted = 4 - np.random.default_rng(2).exponential(size=500) ** 3
    log_x = hazard.inverse(wanted)
    tails = [term.log_at_most(log_x), term.log_at_least(log_x)]
    exact = log_hazard(*(tails[::-1] if mirrored else tails))
    assert np.abs(exact - wanted).max() < hazard.error < 2e-7
    assert np.abs(hazard.of(log_x) - exact).max() < hazard.error


def test_poisson_tails_do_not_underflow():
    term = families.poisson(rate=1000)
    at_most_5, at_least_3000 = gamma_tail(6, 1000, True), gamma_tail(3000, 1000, False)
    assert term.log_at_most(math.log(5))[0] == pytest.approx(float(mp.log(at_most_5)), abs=1e-9)
    found = term.log_at_least(math.log(3000))[0]
    assert found == pytest.approx(float(mp.log(at_least_3000)), abs=1e-9)


def test_a_count_that_lands_on_the_threshold_is_in_both_tails():
    term = families.poisson(rate=2).weighted(0.1)
    assert term.log_at_most(math.log(0.3))[0] == pytest.approx(stats.poisson.logcdf(3, 2))
    assert term.log_at_least(math.log(0.3))[0] == pytest.approx(stats.poisson.logsf(2, 2))


@pytest.mark.parametrize("sigma", [0, -1, math.nan, math.inf])
def test_a_bad_parameter_is_named(sigma):
    with pytest.raises(ValueError, match="sigma"):
        families.lognormal(sigma=sigma)
