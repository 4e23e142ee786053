"""Random problems for property tests."""

import math

import numpy as np
from hypothesis import strategies as st

import outage
from outage import families


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def continuous_terms(shapes=(0.4, 6), scales=(0.1, 10), sigmas=(0.3, 2.5)):
    shape = log_uniform(*shapes)
    unscaled = st.one_of(
        st.builds(families.lognormal, sigma=log_uniform(*sigmas)),
        st.builds(families.nakagami, m=shape),
        st.builds(families.weibull, shape=shape),
        st.builds(families.pareto, shape=shape),
        st.builds(families.generalized_gamma, d=shape, p=shape),
        st.builds(families.kappa_mu, kappa=shape, mu=shape),
        st.builds(families.eta_mu, eta=shape, mu=shape),
        st.builds(families.gamma_gamma, alpha=shape, beta=shape),
    )
    return st.builds(lambda term, weight: term.weighted(weight), unscaled, log_uniform(*scales))


counts = st.builds(
    lambda rate, weight: families.poisson(rate=rate).weighted(weight),
    log_uniform(0.5, 20),
    st.sampled_from([1, 2, 0.1, 0.7]),
)


@st.composite
def problems(draw, term):
    kinds = draw(st.lists(st.tuples(term, st.integers(1, 3)), min_size=1, max_size=3))
    terms = [one for one, copies in kinds for _ in range(copies)]
    chosen = draw(st.none() | st.integers(1, len(terms)))
    match draw(st.sampled_from(["left", "right", "egc", "sinr"])):
        case "sinr":
            return outage.Sinr(draw(term), terms, draw(st.sampled_from([0.0, 0.5])))
        case "egc":
            return outage.Diversity(terms, "egc", chosen)
        case tail:
            return outage.Sum(terms, chosen, tail)


def threshold_for(problem, probability):
    """A round threshold whose probability is a little above the one given."""
    model = problem.model
    drawn = model.sample_terms(np.random.default_rng(0), 4000)
    outside, inside = (200.0, -200.0) if getattr(model, "tail", "") == "right" else (-200.0, 200.0)
    for _ in range(30):
        middle = (outside + inside) / 2
        if np.exp(model.log_outcome(middle, drawn)).mean() >= probability:
            inside = middle
        else:
            outside = middle
    return float(f"{math.exp(inside / problem.threshold_exponent):.4g}")


def problems_with_a_common_threshold(term=None):
    term = st.one_of(continuous_terms(), counts) if term is None else term
    return problems(term).map(lambda problem: (problem, threshold_for(problem, 0.02)))


def term_specs(depth=3):
    """Terms as users write them, nested up to this depth."""
    level = st.integers(-10, 10)
    kinds = [
        st.fixed_dictionaries(
            {"family": st.sampled_from(["rayleigh", "constant"]), "mean_db": level}
        ),
        st.fixed_dictionaries({"family": st.just("lognormal"), "sigma_db": st.integers(0, 8)}),
    ]
    if depth:
        part = st.deferred(lambda: term_specs(depth - 1))
        parts = st.lists(part, min_size=1, max_size=2)
        halves = st.lists(part.map(lambda t: t | {"probability": 0.5}), min_size=2, max_size=2)
        for family, fields in {
            "sum": {"terms": parts},
            "diversity": {"branches": parts, "combining": st.sampled_from(["mrc", "egc", "sc"])},
            "sinr": {"signal": part, "interferers": parts, "noise_db": level},
            "mixture": {"components": halves},
            "product": {"factors": parts},
            "relay": {"hops": parts, "forwarding": st.sampled_from(["decode", "amplify"])},
        }.items():
            kinds.append(st.fixed_dictionaries({"family": st.just(family)} | fields))
    shared = {
        "weight": log_uniform(0.1, 10),
        "shadowing_sigma_db": st.integers(0, 8),
        "activity": st.floats(0.1, 1),
        "mean_count": st.floats(0.5, 3),
    }
    return st.builds(dict.__or__, st.one_of(kinds), st.fixed_dictionaries({}, optional=shared))
