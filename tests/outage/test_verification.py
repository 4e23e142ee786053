import dataclasses
import math

import pytest

import outage
from outage import Stop, families
from outage.convolution.results import Values
from outage.engine.local import run
from outage.estimators import Convolution
from tests.reference import LINKS, job_of


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("soc-sum-4db", "auto"),
        ("soc-sum-4db", "hrt_soc"),
        ("gsc-unequal", "auto"),
        ("poisson-30", "auto"),
        ("bpsk-lognormal", "auto"),
        ("correlated-sum", "lognormal_sequential"),
        ("cdma-7-common", "auto"),
        ("mrc-under-load", "bounding_is"),
        *((name, "auto") for name in LINKS),
    ],
)
def test_a_second_method_agrees(name, estimator):
    [point] = run(dataclasses.replace(job_of(name, estimator), verify=True))
    check = point.verification
    assert (point.converged, check.agrees) == (True, True)
    assert check.estimator != point.estimator
    error = math.hypot(check.relative_error, point.relative_error)
    assert check.mean == pytest.approx(point.mean, rel=4 * error, abs=0)


class TenPercentHigh(Convolution):
    def solve(self, model, log_thresholds, log_least):
        log_values, errors = super().solve(model, log_thresholds, log_least)
        return Values(log_values + 0.1, errors)


def test_a_wrong_answer_is_caught():
    job = dataclasses.replace(job_of("soc-sum-4db"), estimator=TenPercentHigh(), verify=True)
    [point] = run(job)
    assert (point.converged, point.verification.agrees) == (False, False)
    assert [warning.code for warning in point.warnings] == ["verification_failed"]


def test_a_check_that_cannot_finish_does_not_vouch():
    # Outside the engine's reach, and too rare for counting, which is all that is left.
    terms = [families.poisson(rate=9), families.rayleigh(), families.rice(k=3)]
    problem, stop = outage.Sum(terms, largest=2), Stop(relative_error=0.05, max_cpu_seconds=3)
    [point] = outage.estimate(problem, 1e-3, verify=True, stop=stop, seed=1)
    assert (point.converged, point.verification.agrees) == (False, None)
    assert point.mean > 0


def test_a_target_is_checked_at_its_threshold():
    problem = job_of("mrc-rice").problem
    [point] = outage.estimate(problem, targets=1e-9, verify=True, seed=1)
    check = point.verification
    assert (point.converged, check.agrees) == (True, True)
    assert check.mean == pytest.approx(1e-9, rel=4 * check.relative_error, abs=0)
