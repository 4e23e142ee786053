"""Problems whose true values are known, for tests and benchmarks.

The values come from deterministic quadrature, checked against closed forms and simulation;
`accuracy` is their relative error. `published` holds what the papers in docs/estimators.md print.
"""

import json
import math
from pathlib import Path

from outage.engine.local import run
from outage.estimators.base import Question
from outage.estimators.registry import ESTIMATORS
from schemas.job import JobSpec

SAMPLERS = [name for name in ESTIMATORS if name not in ("auto", "convolution")]


def _cases(file):
    cases = json.loads((Path(__file__).parent / "data" / file).read_text())
    return {case["id"]: case for case in cases}


CASES = _cases("reference.json")
_OTHERS = _cases("links.json")
COVERAGE = {name: case for name, case in _OTHERS.items() if case["problem"]["type"] == "coverage"}
# Shadowed, nested and correlated links.
LINKS = {name: case for name, case in _OTHERS.items() if name not in COVERAGE}
_ALL = CASES | _OTHERS


def independent_events():
    """The sum, diversity and SINR cases with independent terms."""
    return [
        name
        for name, case in CASES.items()
        if case["problem"]["type"] in ("sum", "diversity", "sinr")
        and "correlation" not in case["problem"]
    ]


def spec_of(name, estimator="auto", seed=1, **stop):
    case = _ALL[name]
    spec = {"problem": case["problem"], "estimator": estimator, "seed": seed, "stop": stop}
    return spec if case["threshold"] is None else spec | {"thresholds": case["threshold"]}


def job_of(name, estimator="auto", seed=1, **stop):
    return JobSpec.model_validate(spec_of(name, estimator, seed, **stop)).build()


def question_of(name):
    job = job_of(name)
    return Question(job.model, job.log_threshold(0))


def samplers_for(name):
    model = job_of(name).model
    return [sampler for sampler in SAMPLERS if not ESTIMATORS[sampler]().objection(model)]


def solve(name, estimator="auto", seed=1, **stop):
    [point] = run(job_of(name, estimator, seed, **stop))
    return point


def true_error(name, log10_mean):
    """The estimate's signed relative distance from the truth, relative to the estimate."""
    return -math.expm1(math.log(10) * min(_ALL[name]["log10_probability"] - log10_mean, 300))


def standard_errors_off(name, log10_mean, relative_error):
    excess = max(abs(true_error(name, log10_mean)) - _ALL[name]["accuracy"], 0)
    return excess / relative_error if excess else 0.0
