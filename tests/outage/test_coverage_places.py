"""The engine that solves many places at once."""

import numpy as np
import pytest

import outage
from outage.convolution.coverage import (
    Places,
    crowds_of,
    faded,
    likeliest_servers,
    outages,
    thresholds_for,
)
from outage.convolution.coverage.accuracy import FOR_MAPS
from outage.convolution.coverage.curves import Curves
from outage.convolution.coverage.folding import Fold
from outage.convolution.coverage.places import blocks
from outage.problems.coverage import NATS_A_DB
from tests.coverage_cases import macro_places, places_of, random_coverage

BY_SITE = ("los_probability", "los_gain_db")
FADINGS = pytest.mark.parametrize("fading", ["rayleigh", "none"])


def rows_of(places, rows):
    return places._replace(**{name: getattr(places, name)[rows] for name in ("cells_db", *BY_SITE)})


def sites_of(places, kept):
    return places._replace(
        cells_db=places.cells_db[:, kept[places.site_of_cell]],
        site_of_cell=np.repeat(np.arange(kept.sum()), 3),
        **{name: getattr(places, name)[:, kept] for name in BY_SITE},
    )


def with_every_site_apart(places, level_db):
    [(_, heard)] = blocks(places)
    column = np.ones(len(heard.levels)) * NATS_A_DB
    levels, noise = column[:, None] * level_db, column * places.noise_db
    return faded.solve(heard, levels, noise, places.antennas, 1e-6)[0]


@FADINGS
@pytest.mark.parametrize("seed", range(20, 28))
def test_a_place_equals_its_job(fading, seed):
    problem = random_coverage(np.random.default_rng(seed), fading, 2.0 * (fading == "none"))
    levels = np.array([-4.0, 7.0]) + 10 * np.log10(problem.antennas)
    found = outages(places_of(problem), levels)
    assert found.converged.all()
    points = outage.estimate(problem, 10 ** (levels / 10), estimator="convolution")
    for mean, error, point in zip(found.means[0], found.relative_errors[0], points, strict=True):
        if point.mean is not None:
            assert abs(mean - point.mean) <= mean * error + point.mean * (point.relative_error or 0)
        else:
            assert mean < 1e-4


def test_the_lattice_holds_its_error_against_panels():
    places = macro_places(1, 8, np.random.default_rng(1))
    found, [(_, heard)] = outages(places, -10), blocks(places)
    assert (found.relative_errors <= 1e-4).all()
    for p, (mean, error) in enumerate(zip(found.means, found.relative_errors, strict=True)):
        truth, _ = faded.by_panels(heard.part(p), -10 * NATS_A_DB, -92 * NATS_A_DB, 2, 1e-7)
        assert abs(mean / truth - 1) <= error


@pytest.mark.parametrize(("fading", "sigma_db"), [("rayleigh", 6), ("none", 6), ("none", 0)])
def test_an_answer_does_not_depend_on_the_others_asked(fading, sigma_db):
    places = macro_places(1, 3, np.random.default_rng(2))._replace(fading=fading, sigma_db=sigma_db)
    together, alone = outages(places, [3, 12]), outages(rows_of(places, [2]), 12)
    assert (together.means[2, 1], together.relative_errors[2, 1]) == (alone[0], alone[1])


def test_cells_may_come_in_any_order():
    places, order = macro_places(1, 20, np.random.default_rng(3)), np.arange(21) * 8 % 21
    mixed = places._replace(cells_db=places.cells_db[:, order], site_of_cell=order // 3)
    assert outages(mixed, 0).means == pytest.approx(outages(places, 0).means)
    levels = [p.cells_db[np.arange(20), likeliest_servers(p)] for p in (places, mixed)]
    assert np.array_equal(*levels)


@FADINGS
def test_cells_with_no_signal_count_for_nothing(fading):
    cells_db = np.array([[-np.inf] * 3, [-np.inf, -np.inf, -80]])
    places = Places(cells_db, np.array([0, 1, 1]), 8.0, noise_db=-100.0, fading=fading)
    alone = places._replace(cells_db=np.array([[-80.0]]), site_of_cell=np.array([0]))
    found = outages(places, 10)
    assert found.means[:, 0] == pytest.approx([1, outages(alone, 10).means.item()], rel=1e-4)
    assert found.converged.all()
    assert list(likeliest_servers(places)) == [-1, 2]
    assert thresholds_for(places, 0.1).sinr_db[0, 0] == -np.inf
    assert thresholds_for(alone._replace(noise_db=-np.inf), 0.1).sinr_db == np.inf
    assert outages(Places(np.zeros((1, 0)), np.zeros(0, int), 8.0, fading=fading), 0).means == 1


@pytest.mark.parametrize(("fading", "target"), [("rayleigh", 1e-7), ("none", 0.05)])
def test_the_threshold_for_a_target_has_that_outage(fading, target):
    places = macro_places(1, 4, np.random.default_rng(4))._replace(fading=fading)
    found = thresholds_for(places, [target, 0.5])
    assert found.converged.all()
    for p, levels in enumerate(found.sinr_db):
        misses = outages(rows_of(places, [p]), levels).means[0] / [target, 0.5] - 1
        assert (np.abs(misses) <= found.relative_errors[p]).all()


def test_a_target_within_a_step_gives_that_step():
    places = Places(np.array([[-70.0, -80.0]]), np.arange(2), 0.0, fading="none")
    assert thresholds_for(places, [0.05, 0.95]).sinr_db[0] == pytest.approx([10, 10], abs=1e-3)


@pytest.mark.parametrize("sigma_db", [0.0, 0.01, 6.0])
def test_the_likeliest_server_is_the_one_that_snapshots_pick_most(sigma_db):
    rng, draws = np.random.default_rng(5), 4000
    places = macro_places(1, 30, rng)._replace(sigma_db=sigma_db, los_sigma_db=sigma_db)
    for p, best in enumerate(likeliest_servers(places)):
        shift = places.los_gain_db[p] * (rng.random((draws, 7)) < places.los_probability[p])
        shift += sigma_db * rng.normal(size=shift.shape)
        wins = np.bincount((places.cells_db[p] + shift[:, places.site_of_cell]).argmax(axis=1))
        assert wins[best] >= wins.max() - 4 * np.sqrt(draws)


@pytest.mark.parametrize("los", [0, 1])
def test_folded_sites_stay_within_the_error(los):
    places = macro_places(9, 6, np.random.default_rng(6))
    places = places._replace(los_probability=los * places.los_probability)
    truth = with_every_site_apart(places, -3)
    loudness = places.cells_db.reshape(6, -1, 3).max(axis=(0, 2))
    is_near = loudness >= np.sort(loudness)[-100]
    crowds = crowds_of(sites_of(places, ~is_near))
    assert (crowds.copies.sum(axis=1) == (~is_near).sum()).all()
    by_caller = sites_of(places, is_near)._replace(crowds=crowds)
    too_loud = crowds._replace(levels=crowds.levels + np.log(1.2))
    for asked in (places, by_caller, by_caller._replace(crowds=too_loud, crowd_error=0.25)):
        found = outages(asked, -3)
        assert (np.abs(truth / found.means - 1) <= found.relative_errors).all()
    assert outages(by_caller, -3).converged.all()


@FADINGS
@pytest.mark.parametrize("sigma_db", [0.1, 5.0])
def test_a_crowd_of_equal_sites_is_exact(fading, sigma_db):
    def problem(copies):
        weak = outage.Site([-84, -90], sigma_db, [0.3, 1], outage.LineOfSight(0.05, 9, sigma_db))
        return outage.Coverage([outage.Site([-78], sigma_db), *[weak] * copies], -95, fading, 2)

    crowded = problem(1).heard._replace(copies=np.array([1.0, 11.0]))
    (found, error), (truth, doubt) = (
        Curves(
            heard.part(None), np.array([-95 * NATS_A_DB]), 2, fading, FOR_MAPS, [Fold(99, 1)]
        ).at(np.array([[-3.0, 0.0, 1.0]]))
        for heard in (crowded, problem(11).heard)
    )
    assert 0.01 < truth[0, 1] < 0.99
    assert (np.abs(found - truth) <= error + doubt).all()


@pytest.mark.parametrize(
    "bad",
    [{"cells_db": np.array([[np.nan]])}, {"load": 2.0}, {"noise_db": np.nan}, {"antennas": 0}],
)
def test_bad_input_names_its_field(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        outages(Places(np.array([[-80.0]]), np.array([0]), 6.0)._replace(**bad), 0)
