"""Whole maps: their pixels, their tiles, and what is refused."""

import doctest
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import outage
from benchmarks.calibration_3gpp import SCENARIOS, sir_quantiles_db
from outage import planning
from outage.convolution.coverage import crowds_of
from outage.convolution.coverage.folding import mean_powers
from outage.planning import (
    MOST_CELLS,
    WGS84,
    Area,
    Cell,
    Locations,
    MapError,
    Propagation,
    Receiver,
    from_parts,
    plan,
    read_msi,
    to_parts,
)
from outage.planning.far_sites import Block, folded_blocks
from tests.networks import MACRO, folding_errors, hexagonal_sites, msi_text, parabola, sectors

SEVEN = sectors(hexagonal_sites(7, 500), load=0.6)
SQUARE = Area((-600, -600, 600, 600), 200)
PANEL = read_msi(msi_text(parabola(65), parabola(7, peak=2)))
UTRECHT = [Cell(5.12 + k / 100, 52.09, **MACRO) for k in range(3)]


def town(cells=SEVEN, places=SQUARE, model="uma", **options):
    usual = {"thresholds_db": [-3], "receiver": Receiver(noise_dbm=-92, antennas=2)}
    return plan(cells, Propagation(model), places, **(usual | options))


def assert_equals_job(planned, layers, place):
    points = planned.points(planning.Tile(*map(range, planned.shape)))
    problem = planned.coverage_at(*(field[place] for field in points))
    values, errors = (array.reshape(planned.layer_count, -1)[:, place] for array in layers[:2])
    asked = values if planned.targets else np.array(planned.thresholds_db)
    for point, value, error in zip(
        outage.estimate(problem, 10 ** (asked / 10)), planned.targets or values, errors, strict=True
    ):
        assert abs(value - point.mean) <= value * error + point.mean * point.relative_error


@pytest.mark.parametrize(
    "options",
    [
        {"thresholds_db": [-30, 0]},
        {"thresholds_db": [], "targets": [1e-5, 0.1]},
        {"thresholds_db": [8], "fading": "none", "places": SQUARE._replace(resolution_m=400)},
    ],
)
def test_a_pixel_equals_the_job_of_its_place(options):
    planned = town(**options)
    layers = planned.solve()
    assert layers.converged.all()
    for place in (0, 4, 7):
        assert_equals_job(planned, layers, place)


def test_a_pixel_among_many_sites_equals_its_job():
    planned = town(sectors(hexagonal_sites(400, 500), load=0.6), Area((0, 0, 440, 440), 40))
    layers = planned.solve()
    assert layers.converged.all()
    for place in (0, layers.relative_errors.argmax(), 60):
        assert_equals_job(planned, layers, place)


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        ("uma", {}),
        ("rma", {"horizontal_beamwidth_deg": 30}),
        ("umi", {"antenna": "panel", "height_m": 10}),
    ],
)
def test_folded_sites_are_within_their_stated_error(model, fields):
    rng = np.random.default_rng(2)
    cells = sectors(rng.uniform(-6000, 6000, (500, 2)), load=0.5, **fields)
    x, y = rng.uniform(-2500, 2500, (2, 3000))
    places = Locations(x, y, np.where(x < 2400, rng.choice([1.5, 20], 3000), 3000 - x))
    planned = town(cells, places, model, antennas={"panel": PANEL})
    network, points = planned.network, planned.points(planning.Tile(range(3000), range(1)))
    blocks = list(folded_blocks(Block(np.arange(3000), network), points, planned.propagation, 40))
    assert sorted(np.concatenate([block.places for block in blocks])) == list(range(3000))
    folded = [block.take(slice(10)) for block in blocks if block.crowds is not None]
    assert len(folded) > 10
    for block in folded:
        far = network.take(np.setdiff1d(network.number, block.network.number))
        crowds = crowds_of(far.heard_at(points.take(block.places), planned.propagation))
        exact, found = ((mean_powers(c) * c.copies).sum(axis=1) for c in (crowds, block.crowds))
        assert (np.abs(found - exact) <= block.slack).all()
        assert (block.slack < 0.2 * exact).all()


@pytest.mark.parametrize(("seed", "fading"), [*((n, "rayleigh") for n in range(6)), (1, "none")])
def test_a_random_large_network_is_within_its_stated_error(seed, fading):
    true, stated = folding_errors(seed, fading, places=3)
    assert (true <= stated).all()


def test_a_sector_that_points_east_is_bright_to_the_east():
    cell = Cell(5.12, 52.09, azimuth_deg=90, **MACRO)
    planned = town([cell], Area((5.11, 52.08, 5.14, 52.095), 100), crs=WGS84)
    outages = planned.solve().values[0]
    brightest = planned.points(planned.tile(0)).take(outages.argmin())
    [longitude], [latitude] = planned.frame.to_degrees(brightest.x, brightest.y)
    assert 5.12 < longitude < 5.125
    assert latitude == pytest.approx(52.09, abs=1e-3)


def test_the_likeliest_server_is_the_sector_that_faces_the_place():
    planned = town(places=Locations([0, 80, -80, 500], [100, -50, -50, 100]))
    names = [planned.cell_names[cell] for cell in planned.solve().servers.ravel()]
    assert names[:3] == ["site 1/1", "site 1/2", "site 1/3"]
    assert planned.network.x[planned.cell_names.index(names[3])] == pytest.approx(500)


@pytest.mark.parametrize("model", SCENARIOS)
def test_3gpp_calibration(model):
    assert sir_quantiles_db(model, users=150) == pytest.approx(SCENARIOS[model].sir_db, abs=1.5)


@pytest.mark.parametrize(
    "places",
    [Area((0, 0, 1300, 700), 100), Locations(range(0, 500, 10), range(50), [np.nan, 9] * 25)],
)
def test_tiles_carried_elsewhere_give_the_same_bits_in_any_order(places):
    cells = [*SEVEN, Cell(90, 90, azimuth_deg=0, antenna="Panel", name="=1+1", **MACRO)]
    whole = town(cells, places, antennas={"c:\\x\\PANEL.msi": PANEL})
    planned = replace(whole, tile_shape=(4, 5))
    carried, expected = from_parts(dict(to_parts(planned)).get), planned.solve()
    assert (carried.cell_names, carried.notes) == (planned.cell_names, planned.notes)
    visits = np.zeros(planned.shape, int)
    for index in reversed(range(carried.tile_count)):
        window = carried.tile(index).window
        visits[window] += 1
        for found, wanted in zip(carried.solve_tile(index), expected, strict=True):
            assert np.array_equal(found, wanted[..., *window])
    assert (visits == 1).all()
    assert np.allclose(whole.solve().values, expected.values, rtol=1e-9, atol=0)


def test_a_long_list_of_locations_is_carried_whole():
    x = np.linspace(0, 1000, 20_000)
    carried = from_parts(dict(to_parts(town(places=Locations(x, -x)))).get)
    found = [carried.points(carried.tile(index)) for index in range(carried.tile_count)]
    assert np.array_equal(np.hstack(found), [x, -x, np.full(len(x), 1.5)])


def test_dearer_places_make_smaller_tiles():
    area = SQUARE._replace(resolution_m=1)
    plain, many = (town(places=area, thresholds_db=range(count)) for count in (1, 32))
    assert many.tile_count > 10 * plain.tile_count > 100


def test_pixels_are_solved_at_their_centres_from_the_north_west():
    planned = town(places=Area((0, 0, 25, 20), 10))
    assert (planned.shape, planned.grid.bounds) == ((2, 3), (0, 0, 30, 20))
    x, y, _ = planned.points(planned.tile(0))
    assert (x.tolist(), y.tolist()) == ([5, 15, 25] * 2, [15] * 3 + [5] * 3)


def test_the_default_area_is_about_the_cells():
    assert town(places=None).grid.bounds == (-1000, -935, 1000, 935)
    assert town(SEVEN[:3], None, "inh").grid.bounds == pytest.approx((-30, -30, 30, 30))


def test_sites_and_names():
    cells = [
        Cell(0, 0, site="A", name="1", **MACRO),
        Cell(3, 0, site="A", name="2", **(MACRO | {"height_m": 40})),
        Cell(0, 0, name="odd", **MACRO),
        Cell(0, 0, site="B", name="1", **MACRO),
        Cell(900, 0, site="B", **MACRO),
    ]
    planned = town(cells)
    assert planned.cell_names == ["A/1", "2", "odd", "B/1", "B/2"]
    assert "give them one name: 'A', 'B'" in planned.notes[0]
    assert "shadowed separately: 'B'" in planned.notes[1]
    sites = planned.coverage_at(1500, 0).sites
    assert [len(site.cells_db) for site in sites] == [3, 1, 1]
    assert sites[0].line_of_sight == town(cells[1:2]).coverage_at(1500, 0).sites[0].line_of_sight


def test_a_sites_name_is_read_as_it_looks():
    names = ["Old Mühle", "Old\u00a0Mühle", "OLD  Mu\u0308hle\0", "Old\nMühle\u200b"]
    planned = town([Cell(0, 0, site=name, **MACRO) for name in names])
    assert planned.network.site_count == 1


def test_one_carrier_is_mapped():
    cells = [
        cell._replace(frequency_mhz=mhz)
        for cell, mhz in zip(SEVEN, (800, 3500, None), strict=False)
    ]
    assert len(town(cells, frequency_mhz=800).cell_names) == 2
    with pytest.raises(MapError) as refused:
        town([*cells, SEVEN[0]._replace(load=60)], frequency_mhz=3500)
    assert (refused.value.field, refused.value.index) == ("cells.load", 3)


def changed(**fields):
    return {"cells": [SEVEN[0], SEVEN[1]._replace(name="B", **fields)]}


def in_utrecht(*more, places=None):
    return {"cells": [*UTRECHT, *more], "crs": WGS84, "places": places}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cells": []}, "from 1 to 50,000 cells"),
        ({"cells": SEVEN[:1] * (MOST_CELLS + 1)}, "not 50,001"),
        (changed(frequency_mhz=None), "'B' has no frequency_mhz"),
        (changed(frequency_mhz=800), r"several carriers \(800, 3500 MHz\)"),
        ({"frequency_mhz": 900}, "No cell is on 900 MHz; the cells are on 3500"),
        (changed(height_m=None), "'B' has no height_m"),
        (changed(power_dbm=None), "'B' has no power_dbm"),
        (changed(eirp_dbm=60), "both a power and an EIRP"),
        (changed(tilt_deg=float("nan")), "tilt_deg nan"),
        (changed(antenna="dish") | {"antennas": {"panel": PANEL}}, "'dish'.*given: 'panel'"),
        ({"model": "predictions"}, "Cell 1 has no prediction"),
        ({"model": "hata"}, "no model 'hata'; use uma"),
        ({"model": "log_distance"}, "needs an exponent"),
        ({"places": Area((0, 0, 1e4, 1e4), 1)}, "100,000,000 pixels.*resolution_m of 5"),
        ({"places": Area((0, 0, -1, 1))}, "west < east"),
        ({"places": Area(resolution_m=0)}, "resolution_m is 0"),
        ({"places": Area((155e3, 463e3, 156e3, 464e3))}, "No cell is near the area.*km away"),
        ({"places": Locations([1e6], [0])}, "No cell is near the locations"),
        ({"places": Locations([0, np.nan], [0, 0])}, "Location 2 needs a position"),
        ({"places": Locations([0], [0], [-1])}, "Location 1 needs a height_m"),
        ({"places": Locations([5], [52], crs=WGS84)}, "local metres"),
        (in_utrecht(Cell(52.1, 5.1, **MACRO)), "Cell 4 .* swapped"),
        (in_utrecht(Cell(35.7, 139.7, **MACRO)), "Cell 4 .* swapped"),
        (in_utrecht(Cell(155e3, 463e3, **MACRO)), "give their crs"),
        (in_utrecht(Cell(0, 0, **MACRO)), "Cell 4 .* far from"),
        (in_utrecht(Cell(-74, 40, **MACRO)), "Cell 4 .* far from"),
        (in_utrecht(places=Area((52.0, 5.1, 52.1, 5.2))), "No cell is near.*swapped"),
        (in_utrecht(places=Area((52.0, 5.1, 52.1, 5.2), 1)), "No cell is near.*swapped"),
        (in_utrecht(places=Area((-1000, -1000, 1000, 1000))), "bounds are too"),
        ({"cells": [Cell(9e8, 9e8, **MACRO)], "crs": "EPSG:32631"}, "outside its crs"),
        ({"thresholds_db": []}, "either thresholds_db or targets"),
        ({"thresholds_db": range(33)}, "at most 32"),
        ({"thresholds_db": [], "targets": [5]}, "between 0 and 1"),
    ],
)
def test_refusals_name_the_cause(options, cause):
    with pytest.raises(MapError, match=cause):
        town(**options)


def test_degrees_given_as_metres_are_noted():
    assert "If x and y are degrees" in town(UTRECHT, None).notes[0]


def test_the_example_runs():
    assert doctest.testmod(planning) == (0, 4)


def test_importing_outage_leaves_planning_out():
    script = "import sys, outage; assert not {'rasterio', 'outage.planning'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
