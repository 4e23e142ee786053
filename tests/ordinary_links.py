"""Random sums and links of the kinds that the quick path takes, for tests and benchmarks."""

import math

import numpy as np
from scipy import optimize, special

from outage import Sinr, Sum, families

DB = math.log(10) / 10
# The range of σ, and how far the levels lie from each other, in dB.
STYLES = {
    "ordinary": ((3, 12), 15),
    "narrow": ((0.3, 3), 3),
    "wide": ((10, 20), 20),
    "far apart": ((1, 12), 50),
}


def _fading(rng):
    match rng.integers(5):
        case 0 | 1:
            return families.rayleigh()
        case 2:
            return families.nakagami(m=rng.uniform(0.5, 8))
        case 3:
            return families.rice(k=10 ** rng.uniform(-1, 1.5))
    return families.weibull(shape=rng.uniform(0.6, 4))


def _term(rng, family, style, activity):
    sigmas, spread = STYLES[style]
    sigma = DB * math.exp(rng.uniform(*np.log(sigmas)))
    if family == "mixed":
        family = rng.choice(["lognormal", "fading", "shadowed"])
    term = families.lognormal(sigma=sigma) if family == "lognormal" else _fading(rng)
    if family == "shadowed":
        term = families.shadowed(term, sigma=sigma)
    term = term.shifted(DB * rng.uniform(-spread, spread))
    if rng.random() < activity:
        return families.intermittent(term, activity=10 ** -rng.uniform(0, rng.choice([2, 12])))
    return term


def _rough_level(term, log_p, upper):
    """Where one term's tail is about p, as if its fading and its shadowing went as far out."""
    term = term.parts[0] if term.parts else term
    fading, sigma = getattr(term.law, "fading", term.law), getattr(term.law, "sigma", 0.0)
    log_p = log_p / 2 if sigma else log_p
    centre, _ = fading.bulk()
    way = 1 if upper else -1

    def excess(distance):
        return fading.log_pdf(np.array([centre + way * distance]))[0] - peak - log_p

    peak = fading.log_pdf(np.array([centre]))[0]
    y = optimize.brentq(excess, 0, 15 if upper else 200, xtol=0.01)
    y -= sigma * min(special.ndtri_exp(log_p), 0)
    return term.location + term.stretch * (centre + way * y)


def random_question(seed):
    """Labels, a model and a log threshold. Most answers lie between 1e-15 and 1."""
    rng = np.random.default_rng(seed)
    style, kind = rng.choice(list(STYLES)), rng.choice(["left", "right", "sinr", "sinr"])
    family = rng.choice(["lognormal", "fading", "shadowed", "mixed"], p=[0.5, 0.2, 0.1, 0.2])
    activity = 0.6 * (rng.random() < 0.2)
    terms = [_term(rng, family, style, activity) for _ in range(rng.integers(1, 7))]
    if rng.random() < 0.2:
        terms += terms[-1:] * rng.integers(1, 12)
    log_p = -rng.uniform(0.01, 38)
    if kind == "left":
        level = special.logsumexp([_rough_level(t, log_p / len(terms), False) for t in terms])
        model = Sum(terms)
    elif kind == "right":
        levels = [_rough_level(term, log_p, True) for term in terms]
        level = special.logsumexp([max(levels), *(term.log_typical() for term in terms)])
        model = Sum(terms, tail="right")
    else:
        signal = _term(rng, family, style, 0.0)
        noise = 10 ** rng.uniform(-3, 1) * (rng.random() < 0.7)
        loudest = max(_rough_level(term, log_p / 2, True) for term in terms)
        level = _rough_level(signal, log_p / 2, False) - math.log(math.exp(loudest) + noise)
        model = Sinr(signal, terms, noise)
    if rng.random() < 0.15:  # into the bulk, or past it
        level += rng.uniform(0, 15) * model.direction
    labels = f"kind: {kind}", f"style: {style}", f"terms: {family}", f"activity: {activity > 0}"
    return labels, model, float(level)
