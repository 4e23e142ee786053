"""Shadowed, nested and correlated links: their accuracy, and their cost from cold and warm."""

import statistics

from benchmarks.report import cpu_seconds, finish, forget_tables, row, target
from outage import estimate
from outage.estimators import Convolution
from outage.warm_up import warm_up
from schemas.job import JobSpec
from tests.reference import LINKS, job_of, solve, spec_of, true_error

YARDSTICK = "weibull0.5-4of8-0.005"


def cold(name):
    forget_tables()
    return solve(name)


def from_cold():
    sampled = statistics.median(solve(YARDSTICK, "splitting", s).cpu_seconds for s in range(5))
    row("case", "cold, s", "off by", "stated")
    seconds, excesses = [], []
    for name, case in LINKS.items():
        if Convolution().objection(job_of(name).model):
            continue
        point = min((cold(name) for _ in range(3)), key=lambda point: point.cpu_seconds)
        off = abs(true_error(name, point.log10_mean))
        row(name, point.cpu_seconds, off, point.relative_error)
        seconds.append(point.cpu_seconds)
        excesses.append(off - case["accuracy"])
    print(f"splitting takes {sampled:.3g} s for 1% on {YARDSTICK}")
    target("the largest error beyond a true value's own", max(excesses), at_most=1e-6)
    target("the dearest case from cold, over that", max(seconds) / sampled, at_most=1)


def without_fading(term):
    return {"family": "lognormal", "mu_db": term["mean_db"], "sigma_db": term["shadowing_sigma_db"]}


def warm():
    spec = spec_of("suzuki-sinr")
    link = spec["problem"]
    plain = link | {
        "signal": without_fading(link["signal"]),
        "interferers": list(map(without_fading, link["interferers"])),
    }
    faded, shadowed = (
        cpu_seconds(lambda job=job: [estimate(job.problem, job.thresholds) for _ in range(20)])
        for job in (JobSpec.model_validate(spec | {"problem": p}).build() for p in (link, plain))
    )
    target("suzuki-sinr over the same link without fading", faded / shadowed, at_most=3)


if __name__ == "__main__":
    warm_up()
    from_cold()
    warm()
    finish()
