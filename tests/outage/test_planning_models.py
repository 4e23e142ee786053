"""Path losses, antennas and coordinates, as a map's places hear them."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from rasterio import warp

from outage.planning import (
    WGS84,
    Area,
    Cell,
    Locations,
    MapError,
    Propagation,
    Receiver,
    plan,
    read_msi,
)
from outage.planning.path_loss import MODELS, Paths
from tests.networks import msi_text, parabola

LINES = (Path(__file__).parents[1] / "data" / "path-loss.csv").read_text().splitlines()
LOSSES = list(csv.DictReader(line for line in LINES if not line.startswith("#")))
SIGMAS_DB = {
    "uma": (4, 6),
    "umi": (4, 7.82),
    "rma": (4, 8),
    "inh": (3, 8.03),
    "inf_sl": (4.3, 5.7),
    "inf_dl": (4.3, 7.2),
    "inf_sh": (4.3, 5.9),
    "inf_dh": (4.3, 4),
}
LOSSLESS = Propagation("log_distance", exponent=0, loss_at_1m_db=0)
SECTOR = msi_text(parabola(65), parabola(10, peak=4))


def lone(propagation, x=0, y=0, options=None, **fields):
    cell = Cell(x, y, **({"height_m": 25, "power_dbm": 0, "frequency_mhz": 3500} | fields))
    return plan([cell], propagation, Locations([x], [y]), thresholds_db=[0], **(options or {}))


def gain_db(bearing, down, text=None, **fields):
    """Of an antenna, towards a compass bearing and an angle below the horizon."""
    if text:
        fields |= {"antenna": "a", "options": {"antennas": {"a.msi": read_msi(text)}}}
    mast, turn = lone(LOSSLESS, height_m=10_000, **fields), math.radians(bearing)
    height = 10_000 - 100 * math.tan(math.radians(down))
    return mast.coverage_at(100 * math.sin(turn), 100 * math.cos(turn), height).sites[0].cells_db[0]


@pytest.mark.parametrize("row", LOSSES, ids=lambda row: f"{row['model']}-{row['distance_m']}")
def test_path_loss_is_sionnas(row):
    def site(state):
        mast = lone(Propagation(row["model"], state), height_m=float(row["base_height_m"]))
        return mast.coverage_at(0, float(row["distance_m"])).sites[0]

    clear, blocked, either = site("always"), site("never"), site("random")
    assert -clear.cells_db[0] == pytest.approx(float(row["loss_los_db"]), abs=0.01)
    assert -blocked.cells_db[0] == pytest.approx(float(row["loss_nlos_db"]), abs=0.01)
    assert clear.line_of_sight is blocked.line_of_sight is None
    sight = either.line_of_sight
    assert sight.probability == pytest.approx(float(row["probability_los"]), abs=1e-5)
    assert either.cells_db == blocked.cells_db
    assert either.cells_db[0] + sight.gain_db == pytest.approx(clear.cells_db[0])
    past_breakpoint = (row["model"], row["distance_m"]) == ("rma", "4900")
    sigmas = (6, 8) if past_breakpoint else SIGMAS_DB[row["model"]]
    assert (clear.shadowing_sigma_db, blocked.shadowing_sigma_db) == sigmas
    assert (sight.shadowing_sigma_db, either.shadowing_sigma_db) == sigmas


def test_a_high_floor_in_uma():
    site = lone(Propagation("uma")).coverage_at(150, 0, 22.5).sites[0]
    loss = 13.54 + 39.08 * math.log10(math.hypot(150, 2.5)) + 20 * math.log10(3.5) - 0.6 * 21
    street = 0.12 + math.exp(-150 / 63) * 0.88
    assert site.cells_db[0] == pytest.approx(-loss)
    raised = 1 + 1.25 * 0.95**1.5 * 1.5**3 / math.e
    assert site.line_of_sight.probability == pytest.approx(street * raised)


@pytest.mark.parametrize("model", MODELS)
def test_models_stay_sane_far_outside_their_range(model):
    rng = np.random.default_rng(0)
    ground = np.append(0, np.geomspace(0.01, 1e6, 200))[:, None]
    base, user = np.append(10 ** rng.uniform(-2, 3, (2, 100)), [[1, 2], [1, 2]], axis=1)
    losses = MODELS[model].losses(Paths(ground, base, user, 10 ** rng.uniform(-1, 2, 102)))
    assert np.isfinite(losses.nlos_db).all()
    assert (losses.nlos_db >= losses.los_db).all()
    assert ((losses.los_probability >= 0) & (losses.los_probability <= 1)).all()


def test_log_distance_overrides_and_extra_loss():
    free = lone(Propagation("log_distance", exponent=2), height_m=1.5).coverage_at(1000, 0)
    assert free.sites[0].cells_db[0] == pytest.approx(-103.33, abs=0.01)
    steep = Propagation("log_distance", exponent=3.5, loss_at_1m_db=40, extra_loss_db=5)
    mast = lone(steep, height_m=61.5, frequency_mhz=None)
    assert mast.coverage_at(0, 80).sites[0].cells_db[0] == pytest.approx(-115)
    assert "shadowing is 8 dB" in mast.notes[0]
    walled = lone(Propagation("uma", shadowing_sigma_db=7, extra_loss_db=20)).coverage_at(100, 0)
    [site] = walled.sites
    assert site.cells_db[0] == pytest.approx(-123.038, abs=0.01)
    assert site.shadowing_sigma_db == site.line_of_sight.shadowing_sigma_db == 7


def test_notes_say_where_a_map_leaves_the_model():
    cell = Cell(0, 0, height_m=3, power_dbm=20, frequency_mhz=3500)

    def notes(model, reach, cell=cell, **options):
        area = Area((0, 0, reach, reach), reach / 100)
        return " ".join(plan([cell], Propagation(model), area, thresholds_db=[0], **options).notes)

    assert notes("inh", 100) == ""
    assert "holds to 150 m, and 80%" in notes("inh", 300)
    assert "holds from 10 m, and 3%" in notes("umi", 50)
    assert "cell heights from 6 to 25 m" in notes("inf_dh", 100)
    assert "extended to 30 m" in notes("umi", 5000, receiver=Receiver(height_m=30))
    assert "extended to 150 MHz" in notes("inh", 100, cell._replace(frequency_mhz=150))


@pytest.mark.parametrize(
    ("bearing", "down", "fields", "expected"),
    [
        (90, 8, {"azimuth_deg": 90, "tilt_deg": 8, "gain_dbi": 17}, 17),
        (122.5, 13, {"azimuth_deg": 90, "tilt_deg": 8}, -6),
        (10, 0, {"azimuth_deg": 340, "horizontal_beamwidth_deg": 30}, -12),
        (270, 0, {"azimuth_deg": 90}, -30),
        (200, 60, {"gain_dbi": 3}, 3),
        (200, 9, {"tilt_deg": 4}, -3),
        (200, 20, {"vertical_beamwidth_deg": 40}, -3),
        (180, 0, {"azimuth_deg": 0, "horizontal_beamwidth_deg": 360}, 0),
        (0, 0, {"azimuth_deg": 0, "power_dbm": None, "eirp_dbm": 60, "gain_dbi": 17}, 60),
    ],
)
def test_parametric_and_all_round_antennas(bearing, down, fields, expected):
    assert gain_db(bearing, down, **fields) == pytest.approx(expected)


def test_a_pattern_file_equals_the_parametric_antenna_that_wrote_it():
    for bearing, down in np.random.default_rng(1).uniform([0, -20], [360, 30], (30, 2)):
        parametric = gain_db(bearing, down, azimuth_deg=70, tilt_deg=4, gain_dbi=17)
        assert gain_db(bearing, down, SECTOR, azimuth_deg=70) == pytest.approx(parametric, abs=0.04)


def test_pattern_angles_run_clockwise_and_down():
    text = msi_text(parabola(30, peak=30), parabola(10, peak=6))
    assert gain_db(120, 6, text, azimuth_deg=90) == pytest.approx(17)
    options = {"antennas": {"twin": read_msi(text)}}
    assert "clockwise" in lone(LOSSLESS, azimuth_deg=0, antenna="twin", options=options).notes[0]


def test_a_cut_along_the_horizon_does_not_count_the_tilt_twice():
    text = msi_text(lambda angle: parabola(65)(angle) + 12, parabola(10, peak=10))
    assert gain_db(0, 10, text, azimuth_deg=0) == pytest.approx(17)
    assert gain_db(0, 0, text, azimuth_deg=0) == pytest.approx(5)


def test_mechanical_tilt_lowers_the_front_and_raises_the_back():
    disc = msi_text(lambda angle: 0, lambda angle: parabola(10)(min(abs(angle), 180 - abs(angle))))
    for bearing, down in ((90, 10), (180, 0), (270, -10), (0, 0)):
        assert gain_db(bearing, down, disc, azimuth_deg=90, tilt_deg=10) == pytest.approx(17, 1e-4)
    assert gain_db(90, 10, SECTOR, azimuth_deg=90, tilt_deg=6) == pytest.approx(17, 1e-4)


@pytest.mark.parametrize(
    "saved",
    [
        str.lower,
        lambda text: text.replace("NAME test", "Gain master 65"),
        lambda text: text.replace("NAME test", "742 215"),
        lambda text: text.replace(" ", "\t").replace(".", ","),
        lambda text: text.replace(" ", ";").replace(".", ","),
        lambda text: text.replace(" ", ","),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", " \r\n\r\n") + "\x1a",
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("test", "65° tëst").encode("cp1252"),
        lambda text: text.replace("17 dBi", "14.85"),
        lambda text: text.replace("17 dBi", "14.85dBd"),
        lambda text: text.replace("17 dBi", "(dBi) 17"),
        lambda text: text.replace("AL 360", "AL"),
        lambda text: text.replace("\nVERTICAL", "\n360 0.0\nVERTICAL"),
        lambda _: msi_text(lambda a: -parabola(65)(a), lambda a: -parabola(10, peak=4)(a)),
    ],
)
def test_pattern_files_as_people_save_them(saved):
    found, plain = read_msi(saved(SECTOR)), read_msi(SECTOR)
    assert found.gain_dbi == pytest.approx(17)
    assert np.array_equal(found.horizontal, plain.horizontal)
    assert np.array_equal(found.vertical, plain.vertical)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no line 'HORIZONTAL 360'"),
        (b"\x89PNG\xff\0", "no line 'HORIZONTAL 360'"),
        (SECTOR.partition("VERTICAL")[0], "no line 'VERTICAL 360'"),
        (SECTOR.rpartition("\n300 ")[0], "cut short: VERTICAL has 300 of 360"),
        (SECTOR.rpartition("\n300 ")[0].replace("AL 360", "AL"), "between 299 and 360"),
        (SECTOR.replace("\n7 0.139", "\n7 nan"), "at line 13"),
        (SECTOR.replace("\n7 0.139", "\n6 0.139"), "angle twice"),
        (SECTOR.replace("17 dBi", "high"), "no number for GAIN"),
        (SECTOR.replace("17 dBi", "1700"), "GAIN of"),
        (SECTOR * 2, "second HORIZONTAL"),
        (msi_text(lambda a: 17 - parabola(65)(a), parabola(10)), "mixes signs"),
    ],
    ids=range(11),
)
def test_a_broken_pattern_file_is_refused_with_the_cause(text, cause):
    with pytest.raises(MapError, match=rf"'panel\.msi'.*{cause}"):
        read_msi(text, "panel.msi")


def test_the_files_gain_comes_first_and_eirp_holds_it():
    assert gain_db(0, 4, SECTOR, azimuth_deg=0, gain_dbi=5) == pytest.approx(17)
    assert gain_db(0, 4, SECTOR.replace("GAIN", "X"), azimuth_deg=0, gain_dbi=5) == pytest.approx(5)
    assert gain_db(0, 4, SECTOR, azimuth_deg=0, power_dbm=None, eirp_dbm=50) == pytest.approx(50)


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude", "made_in"),
    [
        (WGS84, 23.9, 69.0, "EPSG:32634"),
        (WGS84, -58.4, -34.6, "EPSG:32721"),
        (WGS84, 179.999, -16.8, "EPSG:32760"),
        ("EPSG:4258", 5.1, 52.1, "EPSG:32631"),
        ("epsg:28992", 7.0, 53.2, "EPSG:28992"),
        ("EPSG:2263", -73.0, 40.8, "EPSG:2263"),
        ("EPSG:3857", 10.7, 59.9, "EPSG:3857"),
        ("EPSG:3035", -8.6, 41.1, "EPSG:3035"),
        ("EPSG:2053", 29.9, -26.0, "EPSG:2053"),
    ],
)
def test_distances_and_azimuths_are_true_in_any_crs(crs, longitude, latitude, made_in):
    """Degrees far from the zone's meridian, feet, a stretch, a shear, and reversed axes."""
    ground = f"+proj=aeqd +lat_0={latitude} +lon_0={longitude} +datum=WGS84"
    [x], [y] = warp.transform(WGS84, crs, [longitude], [latitude])
    propagation = Propagation("uma", "never")
    there = lone(propagation, x, y, {"crs": crs}, azimuth_deg=90)
    local = lone(propagation, azimuth_deg=90)
    assert there.frame.crs == made_in
    for east, north in ((400, 300), (400, -300), (150, 20)):
        [x], [y] = there.frame.from_crs(WGS84, *warp.transform(ground, WGS84, [east], [north]))
        expected = local.coverage_at(east, north).sites[0].cells_db
        assert there.coverage_at(x, y).sites[0].cells_db == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("crs", "x", "y", "step"),
    [("EPSG:2263", 1e6, 2e5, 32.808), ("EPSG:32631", 3e5, 5e6, 10), ("EPSG:3857", 0, 8.4e6, 19.97)],
)
def test_a_resolution_is_in_metres(crs, x, y, step):
    cell = Cell(x, y, height_m=25, power_dbm=46, frequency_mhz=3500)
    grid = plan([cell], Propagation(), Area(resolution_m=10), thresholds_db=[0], crs=crs).grid
    assert grid.step == pytest.approx(step, rel=1e-3)


def test_a_crs_is_never_read_from_a_file(tmp_path):
    path = tmp_path / "crs.prj"
    path.write_text(warp.CRS.from_epsg(28992).to_wkt())
    for crs in (str(path), f"+init={path}:1", "EPSG:999999", "metres"):
        with pytest.raises(MapError, match="is not known"):
            lone(Propagation(), options={"crs": crs})
    assert lone(Propagation(), 155e3, 463e3, {"crs": path.read_text()}).frame.metres_a_unit == 1
