"""Nested terms by convolution, against true values, closed forms and plain draws."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import outage
from outage import families, functions
from outage.estimators import Convolution
from outage.terms import Constant
from outage.terms.composing import intermittent, mixture, poisson_sum, product, relay
from tests.random_links import common_thresholds, random_problem
from tests.reference import LINKS, job_of, solve, true_error

RAYLEIGH = families.rayleigh()


def constant(value):
    return Constant().weighted(value)


def check(problem, thresholds, expected, **options):
    points = outage.estimate(problem, thresholds, estimator="convolution", **options)
    for point, truth in zip(points, expected, strict=True):
        assert point.converged
        assert point.relative_error <= 1e-6
        assert point.mean == pytest.approx(truth, rel=2 * point.relative_error + 1e-9, abs=0)


def quadrature(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-11, limit=200)[0]


@pytest.mark.parametrize(
    "name", [name for name in LINKS if not Convolution().objection(job_of(name).model)]
)
def test_a_link_has_six_digits_inside_its_interval(name):
    point = solve(name)
    off = abs(true_error(name, point.log10_mean)) - LINKS[name]["accuracy"]
    assert point.estimator == "convolution"
    assert off <= min(1e-6, 1.96 * point.relative_error)


def test_a_rare_narrow_component_makes_the_whole_tail():
    common, rare = families.lognormal(sigma=0.05), families.lognormal(mu=-30, sigma=0.01)
    branch = mixture([(1 - 1e-11, common), (1e-11, rare)])
    faded = product([branch, families.lognormal(sigma=0.02), constant(2)])
    deviations = np.array([-4, 0, 30])
    thresholds = 2 * np.exp(-30 + deviations * math.hypot(0.01, 0.02))
    check(outage.Sum([faded]), thresholds, 1e-11 * special.ndtr(deviations))


def test_a_rare_narrow_hump_survives_a_sum():
    loud = families.nakagami(m=5000, mean=1e6)
    term = mixture([(1 - 1e-12, families.nakagami(m=5000)), (1e-12, loud)])
    both = 1e-24 * stats.gamma.sf(2.02e6, 10000, scale=200)
    check(outage.Sum([term] * 2, tail="right"), [1e3, 2.02e6], [2e-12, both])


@pytest.mark.parametrize("mean_count", [0.01, 3, 60])
@pytest.mark.parametrize("tail", ["left", "right"])
def test_a_poisson_number_of_exponentials_is_a_noncentral_gamma(mean_count, tail):
    counts = np.arange(1, 600)
    masses = stats.poisson.pmf(counts, mean_count)
    if tail == "left":
        thresholds = [1e-3, mean_count / 4]
        truths = [math.exp(-mean_count) + masses @ stats.gamma.cdf(t, counts) for t in thresholds]
    else:
        thresholds = [mean_count, 2 * mean_count + 25]
        truths = [masses @ stats.gamma.sf(t, counts) for t in thresholds]
    problem = outage.Sum([poisson_sum(RAYLEIGH, mean_count=mean_count)], tail=tail)
    check(problem, thresholds, truths)


def test_loaded_interferers_of_a_rayleigh_signal_have_a_closed_form():
    levels, thresholds = np.array([1e-2, 3e-4, 1e-7]), np.array([1e-9, 0.1, 30])
    interferers = [intermittent(RAYLEIGH.weighted(level), activity=0.3) for level in levels]
    interferers.append(intermittent(constant(0.02), activity=0.5))
    each = np.log1p(-0.3 * (x := np.outer(thresholds, levels)) / (1 + x)).sum(axis=1)
    log_clear = each + np.log1p(0.5 * np.expm1(-0.02 * thresholds)) - 1e-3 * thresholds
    check(outage.Sinr(RAYLEIGH, interferers, 1e-3), thresholds, -np.expm1(log_clear))


def test_an_amplifying_relay_of_rayleigh_hops_has_a_closed_form():
    thresholds = np.array([1e-3, 1, 200])
    z = 2 * np.sqrt(thresholds * (thresholds + 1) / (100 * 30))
    truths = 1 - z * special.k1(z) * np.exp(-thresholds * (1 / 100 + 1 / 30))
    hops = [RAYLEIGH.weighted(100), RAYLEIGH.weighted(30)]
    check(outage.Sum([relay(hops, "amplify")]), thresholds, truths)


def test_terms_that_constants_bound_add_up_across_their_corners():
    """Each is the least of an exponential and 1, so it has a jump and an atom there."""
    capped, atom = relay([RAYLEIGH, constant(1)]), math.exp(-1)

    def below(t):
        return 1.0 if t >= 1 else -math.expm1(-max(t, 0))

    def truth(t):
        cuts = np.clip([0, t - 1, t, 1], 0, 1)
        parts = (
            quadrature(lambda x: math.exp(-x) * below(t - x), *ends)
            for ends in itertools.pairwise(cuts)
        )
        return sum(parts) + atom * below(t - 1)

    thresholds = [1e-5, 0.9, 1, 1.001, 1.99]
    check(outage.Sum([capped, capped]), thresholds, map(truth, thresholds))


def test_a_fixed_signal_has_an_atom_where_no_interferer_is_on():
    link = outage.Sinr(constant(10), [intermittent(RAYLEIGH, activity=0.3)], 0.5).as_term()
    faded = quadrature(lambda x: math.exp(-x) * math.log2(1 + 10 / (x + 0.5)), 0, np.inf)
    truth = 0.7 * math.log2(21) + 0.3 * faded
    check(outage.Expectation([link], functions.Capacity()), [], [truth])
    thresholds = np.array([0.3, 19.99])
    check(outage.Sum([link]), thresholds, 0.3 * np.exp(0.5 - 10 / thresholds))


def test_an_undisturbed_link_is_never_in_outage():
    link = outage.Sinr(RAYLEIGH, [intermittent(RAYLEIGH, activity=0.25)]).as_term()
    check(outage.Diversity([link, link], "sc"), [1e-6], [(0.25 * 1e-6 / (1 + 1e-6)) ** 2])


def test_the_largest_among_counts_and_constants():
    terms = [families.poisson(rate=2)] * 2 + [intermittent(constant(2.5), activity=0.9)]
    counts = [(n, stats.poisson.pmf(n, 2)) for n in range(60)]
    outcomes = [
        (a + b + c - min(a, b, c), p * q * r)
        for (a, p), (b, q), (c, r) in itertools.product(counts, counts, [(0, 0.1), (2.5, 0.9)])
    ]
    truths = [sum(mass for value, mass in outcomes if value >= t) for t in (4.5, 25)]
    check(outage.Sum(terms, 2, "right"), [4.5, 25], truths)


def test_the_best_two_of_three_nest():
    """Of exponentials, they are a gamma of shape 2 and an exponential of mean 2/3."""
    best = outage.Diversity([RAYLEIGH] * 3, select=2).as_term()
    thresholds = np.array([1e-4, 5])
    # The best two are E₁ + E₂ + (2/3)·E₃, so E[e^(−tS)] is a product.
    clear = 1 / ((1 + thresholds) ** 2 * (1 + 2 * thresholds / 3))
    check(outage.Sinr(RAYLEIGH, [best]), thresholds, 1 - clear)


@pytest.mark.parametrize("activity", [1, 0.999])
def test_gains_give_an_error_rate_curve(activity):
    gains = np.array([1, 1e3, 1e8])
    faded = 0.5 / (1 + gains + np.sqrt(gains * (1 + gains)))
    problem = outage.Expectation([intermittent(RAYLEIGH, activity=activity)], functions.BpskError())
    check(problem, [], activity * faded + (1 - activity) / 2, gains=gains)


def test_a_target_of_a_nested_link_has_that_probability():
    hops = [intermittent(RAYLEIGH.weighted(100), activity=1 - 1e-12), RAYLEIGH.weighted(25)]
    [point] = outage.estimate(outage.Sum([relay(hops)]), targets=1e-9)
    assert point.threshold == pytest.approx((1e-9 - 1e-12) * 20, rel=1e-5)


def test_what_has_too_many_corners_is_sampled():
    count = families.poisson(rate=30)
    capped = [relay([RAYLEIGH.weighted(level), count]) for level in (20, 30, 40)]
    [point] = outage.estimate(outage.Sum(capped), 20, seed=1)
    assert point.converged
    assert point.estimator != "convolution"


@pytest.mark.parametrize("seed", range(30))
def test_random_nestings_agree_with_plain_draws(seed):
    problem = random_problem(seed, depth=1)
    thresholds = common_thresholds(problem, share=0.2)
    [found] = outage.estimate(problem, thresholds, seed=seed)
    stop = outage.Stop(replications=100_000)
    [drawn] = outage.estimate(problem, thresholds, estimator="naive", stop=stop, seed=seed + 100)
    assert found.converged
    if drawn.converged:
        error = math.hypot(found.relative_error, drawn.relative_error, 1e-5)
        assert found.mean == pytest.approx(drawn.mean, rel=4 * error)
    else:  # a mean that rare draws make, which plain ones can only fall short of
        assert found.mean >= drawn.confidence_interval[0]
