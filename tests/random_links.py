"""Seeded random nestings, with rare components, masses at 0 and ∞, constants and counts."""

import numpy as np

import outage
from outage import families, functions
from outage.terms import Constant
from outage.terms.composing import intermittent, mixture, poisson_sum, product, relay
from outage.terms.shadowing import shadowed

FUNCTIONS = [
    functions.BpskError(),
    functions.Capacity(),
    functions.StopLoss(retention=3),
    functions.BlockError(bits=100, channel_uses=200),
    functions.Table(x=[0.1, 1, 10], y=[0.01, 0.5, 0]),
]


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _terms(rng, depth):
    kinds = [random_term(rng, depth) for _ in range(rng.integers(1, 4))]
    return [kind for kind in kinds for _ in range(rng.integers(1, 3))]


def _nested(rng, depth):
    parts = _terms(rng, depth - 1)
    chosen, rare = int(rng.integers(1, len(parts) + 1)), _pick(rng, [0.4, 1e-3, 1e-9])
    return _pick(
        rng,
        [
            lambda: outage.Diversity(parts, _pick(rng, ["mrc", "egc"]), chosen).as_term(),
            lambda: outage.Sinr(parts[0], parts[1:], _pick(rng, [0, 0.3])).as_term(),
            lambda: mixture([(1 - rare, parts[0]), (rare, parts[-1].shifted(rng.normal(0, 6)))]),
            lambda: product(parts[-2:]),
            lambda: relay(parts, _pick(rng, ["decode", "amplify"])),
            lambda: poisson_sum(parts[0], mean_count=rng.uniform(0.3, 5)),
        ],
    )()


def random_term(rng, depth):
    simple = [
        families.nakagami(m=_pick(rng, [0.6, 1, 4])),
        families.rice(k=5),
        families.lognormal(sigma=rng.uniform(0.1, 2)),
        families.pareto(shape=3),
        families.poisson(rate=rng.uniform(1, 20)),
        Constant(),
    ]
    term = _nested(rng, depth) if depth and rng.random() < 0.6 else _pick(rng, simple)
    term = shadowed(term, sigma=_pick(rng, [0, 0, 0, 1])).shifted(rng.normal())
    return intermittent(term, activity=_pick(rng, [1, 1, 1, 0.5, 0.999]))


def random_problem(seed, depth=2):
    rng = np.random.default_rng(seed)
    while True:
        try:
            terms = _terms(rng, depth)
            match _pick(rng, ["left", "right", "sinr", "expectation"]):
                case "sinr":
                    return outage.Sinr(random_term(rng, depth), terms, _pick(rng, [0, 0.3]))
                case "expectation":
                    return outage.Expectation(terms, _pick(rng, FUNCTIONS))
                case tail:
                    return outage.Sum(terms, int(rng.integers(1, len(terms) + 1)), tail)
        except ValueError:  # such as an SINR that may be 0/0
            continue


def common_thresholds(problem, share=0.03):
    """A threshold, in a list, that about this share of plain draws is beyond. None for a mean."""
    if not problem.has_thresholds:
        return []
    model = problem.model
    levels = model.direction * model.draw_levels(np.random.default_rng(0), 4000)
    level = model.direction * np.quantile(levels, share, method="lower")
    return [float(np.exp(np.clip(level, -20, 20) / problem.threshold_exponent))]
