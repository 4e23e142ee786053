"""The quick path against the first release, against gx2, and with fading on top.

Run `make benchmarks` first, to install gx2. `benchmarks.quick_sweep` checks the digits.
"""

import math
import statistics

import gx2
import numpy as np

import outage
from benchmarks import baseline
from benchmarks.report import cpu_seconds, finish, row, target
from outage import families
from tests.reference import LINKS, job_of

LINKS_TODAY, LINKS_THEN, ROUNDS = 2000, 40, 3
# Both versions run this. No link comes twice, so none finds its tables cached.
TIMED_LINKS = """
import math, time
import numpy as np
import outage
from outage import families

DB = math.log(10) / 10

def link(seed):
    rng = np.random.default_rng(seed)
    sigma = DB * rng.uniform(4, 10)
    levels = [rng.uniform(-90, -65), *rng.uniform(-120, -95, 6)]
    if given["rayleigh"]:
        fading = [families.rayleigh(mean=10 ** (level / 10)) for level in levels]
        terms = [families.shadowed(term, sigma=sigma) for term in fading]
    else:
        terms = [families.lognormal(mu=DB * level, sigma=sigma) for level in levels]
    return outage.Sinr(terms[0], terms[1:], noise=10**-10.4)

def solve(problems):
    if given["many"]:
        return outage.estimate_many(problems, 1.0)
    return [outage.estimate(problem, 1.0) for problem in problems]

solve([link(10**6)])
problems = [link(seed) for seed in range(given["count"])]
start = time.process_time()
answers = solve(problems)
result = (time.process_time() - start) / len(problems), [point.mean for [point] in answers]
"""


def links():
    today = {"count": LINKS_TODAY, "many": True, "rayleigh": False}
    ways = {
        "release, estimate": (today | {"count": LINKS_THEN, "many": False}, None),
        "estimate": (today | {"many": False}, baseline.TODAY),
        "estimate_many": (today, baseline.TODAY),
        "the same, with Rayleigh": (today | {"rayleigh": True}, baseline.TODAY),
    }
    seconds, means = dict.fromkeys(ways, math.inf), {}
    for _ in range(ROUNDS):
        for name, (given, source) in ways.items():
            each, means[name] = baseline.run(TIMED_LINKS, given, source=source)
            seconds[name] = min(seconds[name], each)
    for name, each in seconds.items():
        row("a link of six interferers", name, 1e6 * each)
    then, alone, many, faded = seconds.values()
    gaps = np.divide(means["estimate_many"][:LINKS_THEN], means["release, estimate"]) - 1
    target("largest gap from the release's answers", np.abs(gaps).max(), at_most=1e-6)
    target("release over estimate_many", then / many, at_least=40)
    target("release over estimate", then / alone, at_least=40)
    target("with Rayleigh fading over without", faded / many, at_most=2)


def our_seconds(problem, threshold):
    outage.estimate(problem, threshold)
    return cpu_seconds(lambda: [outage.estimate(problem, threshold) for _ in range(20)]) / 20


def rice():
    k, means = 1 + np.arange(8) / 2, 1 + np.arange(8) / 3
    branches = [families.rice(k=one, mean=mean) for one, mean in zip(k, means, strict=True)]
    problem = outage.Diversity(branches, "mrc")
    [point] = outage.estimate(problem, targets=1e-12)

    def rival(method):
        weights = means / (2 * (1 + k))
        return gx2.cdf(point.threshold, weights, np.full(8, 2), 2 * k, 0, 0, method=method)

    theirs = min(cpu_seconds(lambda m=method: rival(m), 20) for method in ("auto", "ruben"))
    ours = our_seconds(problem, point.threshold)
    row("MRC of 8 Rice at 1e-12", "gx2", 1e6 * theirs)
    row("MRC of 8 Rice at 1e-12", "estimate", 1e6 * ours)
    target("gap from gx2's answer", abs(float(rival("ruben")) / point.mean - 1), at_most=1e-6)
    target("estimate over gx2", ours / theirs, at_most=0.5)


def suzuki():
    faded, threshold = job_of("suzuki-sinr").problem, LINKS["suzuki-sinr"]["threshold"]
    signal, *others = (families.lognormal(mu=t.location, sigma=t.law.sigma) for t in faded.terms)
    plain = outage.Sinr(signal, others, faded.noise)
    pairs = [(our_seconds(faded, threshold), our_seconds(plain, threshold)) for _ in range(ROUNDS)]
    with_fading, without = map(statistics.median, zip(*pairs, strict=True))
    row("suzuki-sinr", "estimate", 1e6 * with_fading)
    row("suzuki-sinr", "lognormal terms alone", 1e6 * without)
    target("suzuki-sinr over lognormal terms alone", with_fading / without, at_most=3)


def main():
    row("case", "method", "CPU µs", widths=(30, 22))
    links()
    rice()
    suzuki()
    finish()


if __name__ == "__main__":
    main()
