"""Error curves with zeros, and the share of an answer that lies past a curve's ends."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import outage
from outage import families
from outage.engine import steps
from outage.engine.table_ends import drawn_shares
from outage.functions import Table

ANTENNAS = 4


def table(x_db, y):
    return Table([10 ** (level / 10) for level in x_db], y)


CURVES = {
    "closing zero": table([2, 4, 6, 8, 10], [1, 0.5, 0.02, 0.001, 0]),
    "step": table([5, 5.01], [1, 0]),
    "opening zero": table([10, 12, 20], [0, 0.1, 1]),
    "zeros at both ends": table([8, 10, 12], [0, 1, 0]),
    "stray error": table([0, 3, 6, 9, 12, 15], [1, 0.1, 0, 0, 1e-3, 0]),
    "zeros before a floor": table([0, 3, 9, 12], [1, 0, 0, 1e-3]),
}


def over_rayleigh(curve, mean):
    return outage.Expectation([families.rayleigh(mean=mean)] * ANTENNAS, curve)


def by_quadrature(curve, mean):
    total = stats.gamma(ANTENNAS, scale=mean)

    def piece(x0, x1, y0, y1):
        def integrand(s):
            part = math.log(s / x0) / math.log(x1 / x0)
            return total.pdf(s) * (y0 * (y1 / y0) ** part if y0 and y1 else y0 + (y1 - y0) * part)

        return integrate.quad(integrand, x0, x1, epsabs=0, epsrel=1e-10)[0]

    x, y = curve.x, curve.y
    inside = sum(map(piece, x, x[1:], y, y[1:]))
    return y[0] * total.cdf(x[0]) + inside + y[-1] * total.sf(x[-1])


def test_beside_a_zero_y_is_linear_in_log_x():
    curve = Table([1, 100, 10_000], [1, 0.01, 0])
    values = np.exp(curve.log_value(np.log([0.1, 10, 100, 1000, 10_000, 1e9])))
    assert values == pytest.approx([1, 0.1, 0.01, 0.005, 0, 0])


@pytest.mark.parametrize("mean", [0.4, 100])
@pytest.mark.parametrize("name", CURVES)
def test_convolution_is_right_with_zeros(name, mean):
    [point] = outage.estimate(over_rayleigh(CURVES[name], mean), estimator="convolution")
    assert point.converged
    assert point.mean == pytest.approx(by_quadrature(CURVES[name], mean), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("estimator", "mean"),
    [("naive", 2), ("hrt", 0.4), ("hrt", 100), ("hrt_soc", 0.4), ("hrt_soc", 100)],
)
@pytest.mark.parametrize("name", CURVES)
def test_samplers_are_unbiased_with_zeros(name, estimator, mean):
    stop = outage.Stop(max_cpu_seconds=10)
    problem = over_rayleigh(CURVES[name], mean)
    [point] = outage.estimate(problem, estimator=estimator, seed=1, stop=stop)
    assert point.converged
    assert abs(point.mean / by_quadrature(CURVES[name], mean) - 1) < 4 * point.relative_error


@pytest.mark.parametrize("estimator", ["auto", "convolution", "naive", "hrt", "hrt_soc"])
def test_a_table_of_zeros_gives_exactly_zero(estimator):
    problem = over_rayleigh(Table([1, 2], [0, 0]), 1)
    [point] = outage.estimate(problem, estimator=estimator, verify=True)
    assert (point.mean, point.confidence_interval) == (0, (0, 0))
    assert (point.stop_reason, point.converged) == ("exact", True)


OPEN = table([3, 9], [0.5, 0.1])


def true_shares(curve, mean):
    total, answer = stats.gamma(ANTENNAS, scale=mean), by_quadrature(curve, mean)
    return {
        "below": curve.y[0] * total.cdf(curve.x[0]) / answer,
        "above": curve.y[-1] * total.sf(curve.x[-1]) / answer,
    }


@pytest.mark.parametrize("estimator", ["auto", "hrt_soc"])
@pytest.mark.parametrize(("curve", "mean"), [(OPEN, 1), (table([0, 9], [0.5, 1e-13]), 1000)])
def test_the_shares_past_the_ends(curve, mean, estimator):
    stop = outage.Stop(replications=100) if estimator != "auto" else None
    [point] = outage.estimate(over_rayleigh(curve, mean), estimator=estimator, stop=stop)
    assert point.details["table_ends"] == pytest.approx(true_shares(curve, mean), abs=1e-4)


def test_a_count_that_falls_on_an_end_is_not_past_it():
    problem = outage.Expectation([families.poisson(rate=1)], Table([1, 2], [0.5, 0.5]))
    [point] = outage.estimate(problem)
    expected = {"below": stats.poisson.pmf(0, 1), "above": stats.poisson.sf(2, 1)}
    assert point.details["table_ends"] == pytest.approx(expected, abs=1e-4)


def test_draws_stand_in_when_there_is_no_time_to_integrate(monkeypatch):
    monkeypatch.setattr(steps, "_TABLE_ENDS_BUDGET", -1.0)
    problem = over_rayleigh(OPEN, 1)
    [point] = outage.estimate(problem)
    assert point.converged
    assert point.details["table_ends"] == drawn_shares(problem, 0.0)
    assert point.details["table_ends"] == pytest.approx(true_shares(OPEN, 1), abs=0.03)
