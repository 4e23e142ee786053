import math

import numpy as np
import pytest
from scipy import special, stats

import outage
from outage import CdmaUplink, Stop
from outage.estimators import CdmaIs
from outage.estimators.cdma_is.gradient import log_gradient
from outage.estimators.cdma_is.tilts import Tilt, Uplink
from outage.problems.cdma.geometry import layout
from outage.problems.cdma.normals import fill_normal
from tests.reference import solve


def test_cells_are_numbered_ring_by_ring_counter_clockwise_from_the_east():
    stations = layout(2).stations
    assert np.degrees(np.angle(stations[1:7])) % 360 == pytest.approx(range(0, 360, 60))
    assert np.degrees(np.angle(stations[7:])) % 360 == pytest.approx(range(0, 360, 30))
    assert len(np.unique(layout(6).stations.round(6))) == 127


@pytest.mark.parametrize("estimator", ["auto", "naive", "cdma_is", "convolution"])
def test_an_empty_network_never_fails(estimator):
    [point] = outage.estimate(CdmaUplink(2, 0, 8), 0.1, estimator=estimator)
    assert (point.mean, point.converged) == (0, True)


def test_a_load_list_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="19"):
        CdmaUplink(2, [8] * 7, 8)


@pytest.mark.parametrize("estimator", ["cdma_is", "convolution"])
def test_one_cell_is_a_poisson_count(estimator):
    [point] = outage.estimate(CdmaUplink(0, 8, 8), 1 / 30, estimator=estimator, seed=1)
    exact = stats.poisson.sf(30, 8)
    assert point.mean == pytest.approx(exact, rel=4 * point.relative_error + 1e-9, abs=0)


@pytest.mark.parametrize("sigma_db", [0, 8])
def test_unequal_loads_agree_with_counting(sigma_db):
    problem = CdmaUplink(2, [0, 9, 0, 2, 0, 0, 5, 30] + [1] * 11, sigma_db, 3.2)
    counted, tilted = (
        outage.estimate(
            problem,
            0.15 if sigma_db else 0.8,
            estimator=name,
            stop=Stop(relative_error=0.03),
            seed=1,
        )[0]
        for name in ("naive", "cdma_is")
    )
    error = math.hypot(counted.relative_error, tilted.relative_error)
    assert tilted.mean == pytest.approx(counted.mean, rel=4 * error, abs=0)


def test_the_gradient_agrees_with_finite_differences_of_the_second_moment():
    uplink, rng = Uplink(CdmaUplink(1, 8, 8), 20, "single"), np.random.default_rng(1)
    at, step = np.array([[0.05], [0.0]]), 0.01

    def differences():
        # One sample, reweighted to each tilt: its own and the tilt's likelihood ratios multiply.
        draw = uplink.draw(Tilt(*at), np.ones(15_000), rng)

        def log_second_moment(tilt):
            log_ratios = sum(uplink.log_density_ratios(Tilt(*t), draw) for t in (at, tilt))
            return special.logsumexp(-log_ratios[draw.networks.crowd > uplink.limit])

        return [
            (log_second_moment(at + move) - log_second_moment(at - move)) / (2 * step)
            for move in step * np.eye(2)[:, :, None]
        ]

    def gradient():
        return log_gradient(uplink, Tilt(*at), uplink.draw(Tilt(*at), np.ones(15_000), rng))[:, 0]

    direct, by_differences = (np.array([f() for _ in range(12)]) for f in (gradient, differences))
    error = np.hypot(stats.sem(direct), stats.sem(by_differences))
    assert np.all(np.abs(direct.mean(axis=0) - by_differences.mean(axis=0)) < 4 * error)
    assert np.all(np.abs(direct.mean(axis=0)) > 8 * error)  # or any small number would pass


@pytest.mark.parametrize(
    ("tuning", "record"),
    [("gradient", "tuning_path"), ("grid", "variance_surfaces"), ("tree", "variance_surfaces")],
)
def test_details_show_the_tuning_and_each_ways_share(tuning, record):
    estimator = {"name": "cdma_is", "tuning": tuning}
    details = solve("cdma-19-one-loud-mobile", estimator, relative_error=0.05).details
    assert len(details["theta"]) == len(details["mu"]) == 3
    assert details[record]
    assert details["shares"]["loud_mobile"] > 0.9
    assert sum(details["shares"].values()) == pytest.approx(1)


def test_given_tilts_must_match_the_strata():
    estimator = CdmaIs(tuning={"theta": [9, 9], "mu": 0})
    with pytest.raises(ValueError, match="one number or 3"):
        outage.estimate(CdmaUplink(2, 8, 8), 0.05, estimator=estimator)


def test_the_simulators_normals_are_normal_into_both_tails():
    values = np.empty((200, 50_000))
    rng, edges = np.random.default_rng(1), [-np.inf, *np.linspace(-4.5, 4.5, 181), np.inf]
    for row in values:
        fill_normal(rng, row)
    expected = np.diff(special.ndtr(edges)) * values.size
    assert stats.chisquare(np.histogram(values, edges)[0], expected).pvalue > 1e-3
    assert abs(np.mean(values[:, 1:] * values[:, :-1])) < 4 * values.size**-0.5
    assert stats.kstest(values[:, 0], "norm").pvalue > 1e-3
