"""Site lists as planners export them."""

import io
import json

import numpy as np
import openpyxl
import pytest

from tests.maps import DEFAULTS, accepted, refusal

W40 = 10 * np.log10(40_000)


def first_cell(header, cell, **fields):
    network = accepted(f"x\ty\t{header}\n0\t0\t{cell}\n", **fields).plan.network
    return {name: array[0] for name, array in network.arrays.items()}


def codes(one):
    return [note.code for note in one.description.notes if note.code != "planning"]


def degrees(one):
    return np.column_stack(one.plan.frame.to_degrees(one.plan.network.x, one.plan.network.y))


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("Height (m)", "31,5", "height_m", 31.5),
        ("Antenna Height [ft]", "100", "height_m", 30.48),
        ("AntennaHeight", "12 m", "height_m", 12),
        ("Höhe", "12", "height_m", 12),
        ("Height (m)", "n/a", "height_m", 25),
        ("Azimuth (°)", "120°", "azimuth_deg", 120),
        ("Azimuth (deg true)", "120", "azimuth_deg", 120),
        ("Height ft AGL\tSite Height", "100\t300", "height_m", 30.48),
        ("Rx Gain (dBi)\tUE Height", "3\t2", "eirp_dbm", 46),
        ("AZIMUTH", "omni", "horizontal_deg", np.inf),
        ("Max Power (dBm)", "43", "eirp_dbm", 43),
        ("Tx Power (W)", "40", "eirp_dbm", W40),
        ("Power", "40 W", "eirp_dbm", W40),
        ("power_dbm", "40 W", "eirp_dbm", W40),
        ("Power (mW)", "100", "eirp_dbm", 20),
        ("EIRP (dBW)\tGain (dBi)", "30\t17", "eirp_dbm", 60),
        ("ERP (kW)", "1", "eirp_dbm", 62.15),
        ("Power (W)\tPower (dBm)", "40\t46", "eirp_dbm", 46),
        ("Power (dBm)\tEIRP (dBm)", "43\t58", "eirp_dbm", 58),
        ("Antenna Gain (dBd)", "15", "eirp_dbm", 63.15),
        ("Frequency (GHz)", "2,6", "ghz", 2.6),
        ("DL Frequency", "1815 MHz", "ghz", 1.815),
        ("Mechanical Downtilt (°)\tElectrical Tilt", "2\t4", "tilt_deg", 6),
        ("Load (%)", "60", "load", 0.6),
        ("load", "60%", "load", 0.6),
        ("Weight", "80", "height_m", 25),
        ("Bandwidth (MHz)", "100", "ghz", 3.5),
    ],
)
def test_headers_and_units(header, cell, field, value):
    assert first_cell(header, cell)[field] == pytest.approx(value)


@pytest.mark.parametrize(
    ("header", "cell", "pointer", "words"),
    [
        ("Power", "40", "/cells/2/Power", "dBm or in watts"),
        ("Height (dBm)", "4", "/cells/2/Height (dBm)", "does not fit"),
        ("Height", "tall", "/cells/2/Height", "not a number"),
        ("Height", "1,234", "/cells/2/Height", "may mean"),
        ("Azimuth (magnetic)", "90", "/cells/1/Azimuth (magnetic)", "may mean azimuth_deg"),
        ("Azimtuh", "90", "/cells/1/Azimtuh", "azimuth_deg"),
        ("Azimuth\tBearing", "90\t80", "/cells/1/Bearing", "both give azimuth_deg"),
        ("Power (W)\tPower (dBm)", "40\t40", "/cells/2/Power (W)", "46.0 dBm"),
        ("Power (W)", "0", "/cells/2/Power (W)", "above 0"),
        ("Load", "60", "/cells/2/Load", "from 0 to 1"),
        ("Frequency", "3.5", "/cells/2/Frequency", "frequency_mhz"),
        ("Antenna", "K742", "/cells/2/Antenna", "'K742'"),
        ("Height", "25\t5", "/cells/2", "past the last column"),
    ],
)
def test_what_is_unclear_is_refused_at_its_cell(header, cell, pointer, words):
    error = refusal(f"x\ty\t{header}\n0\t0\t{cell}\n")
    assert error.pointer == pointer
    assert words in error.detail


@pytest.mark.parametrize(
    "header",
    ["Altitude", "Ground Height", "Cable loss (dB)", "Band", "Active", "Pilot Power (dBm)"],
)
def test_a_column_that_may_matter_is_not_ignored_in_silence(header):
    one = accepted(f"x,y,{header}\n0,0,3\n")
    assert codes(one) == ["column_ignored"]
    assert (one.plan.network.height_m[0], one.plan.network.eirp_dbm[0]) == (25, 46)


def test_short_headers_and_the_list_of_columns():
    one = accepted("lat,lon,alt,frq,txw,Owner\n52.1,5.1,30,868,2,me\n52.11,5.1,,868,2,\n")
    assert degrees(one) == pytest.approx(np.array([[5.1, 52.1], [5.1, 52.11]]))
    assert one.plan.network.height_m.tolist() == [30, 25]
    assert one.plan.network.eirp_dbm == pytest.approx([33.0103] * 2)
    assert one.plan.frame.crs == "EPSG:32631"
    assert [(c.field, c.empty) for c in one.description.columns] == [
        *[("latitude", 0), ("longitude", 0), ("height_m", 1)],
        *[("frequency_mhz", 0), ("power_w", 0), (None, 1)],
    ]
    assert codes(one) == ["column_guessed"]


@pytest.mark.parametrize(
    "position",
    ["52,125;-5,5", "52.125;-5.5", "52°07'30\"N;5°30'W", "N 52 7.5;W5.5", "52.125°;−5.5°"],
)
def test_degrees_as_they_are_written(position):
    one = accepted(f"LATITUDE;LONGITUDE\n{position}\n")
    assert degrees(one)[0] == pytest.approx([-5.5, 52.125])


def test_columns_map_and_ignore():
    columns = {"Rechts": "x", "Hoch": "y", "P": "power_w", "Antenna": None}
    network = accepted("Rechts;Hoch;P;Antenna\n10;20;40;K1\n", columns=columns).plan.network
    assert (network.x[0], network.y[0], network.eirp_dbm[0]) == pytest.approx((10, 20, W40))
    assert refusal("x,y,Hub\n0,0,3\n", columns={"Hbu": "height_m"}).pointer == "/columns/hbu"
    assert "'height_m'" in refusal("x,y,Hub\n0,0,3\n", columns={"Hub": "height"}).detail


def test_a_workbook_with_a_title_units_merged_sites_and_percentages():
    book, file = openpyxl.Workbook(), io.BytesIO()
    rows = [["Sites, 2026"], [], ["Site", "X", "Y", "Power", "Load"], [None, "m", "m", "W", "%"]]
    for row in [*rows, ["007", 5, 6, 40, 0.5], [None, None, None, 20, 30]]:
        book.active.append(row)
    book.active["E5"].number_format = "0%"
    for column in "ABC":
        book.active.merge_cells(f"{column}5:{column}6")
    book.save(file)
    plan = accepted(file.getvalue()).plan
    assert plan.site_names == ["007", "007"]
    assert plan.network.y.tolist() == [6, 6]
    assert plan.network.load.tolist() == [0.5, 0.3]
    assert plan.network.eirp_dbm[0] == pytest.approx(W40)


def test_a_cells_own_power_replaces_any_kind_of_default_power():
    defaults = DEFAULTS | {"power_dbm": None, "power_w": 40, "gain_dbi": 10}
    cells = [{"x": 0, "y": 0}, {"x": 99, "y": 0, "eirp_dbm": 50}, {"x": 0, "y": 99, "power_w": 1}]
    network = accepted(cells=cells, defaults=defaults).plan.network
    assert network.eirp_dbm == pytest.approx([W40 + 10, 50, 40])
    both = [{"x": 0, "y": 0, "power_dbm": 40, "eirp_dbm": 50}]
    assert refusal(cells=both).pointer == "/cells/0/eirp_dbm"


def points(*positions, **more):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": position},
            "properties": {"Site Name": "Spire", "Height (m)": 40, "lat": 0},
        }
        for position in positions
    ]
    return {"type": "FeatureCollection", "features": features} | more


def test_geojson_points_in_a_file_or_in_the_spec():
    for one in (accepted(json.dumps(points([5.1, 52.1, 7]))), accepted(cells=points([5.1, 52.1]))):
        assert degrees(one)[0] == pytest.approx([5.1, 52.1])
        assert (one.plan.site_names, one.plan.network.height_m[0]) == (["Spire"], 40)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}
    projected = points([155_000, 463_000])
    for one in (
        accepted(cells=projected | {"crs": crs}),
        accepted(cells=projected, crs="EPSG:28992"),
    ):
        assert (one.plan.frame.crs, one.plan.network.x[0]) == ("EPSG:28992", 155_000)
    line = points([5.1, 52.1])
    line["features"][0]["geometry"]["type"] = "LineString"
    assert refusal(cells=line).pointer == "/cells/features/0/geometry"


def test_of_two_kinds_of_position_x_and_y_need_their_crs():
    table = "x,y,lat,lon\n155000,463000,52.1552,5.3872\n"
    assert accepted(table).plan.frame.crs == "EPSG:32631"
    assert accepted(table, crs="EPSG:28992").plan.network.x[0] == 155_000


def test_every_bad_row_is_named():
    with pytest.raises(Exception, match=r"(?s)row 3, column y: y is missing.*row 5, column x"):
        accepted("x,y,site\n0,0,a\n1,,b\n2,2,c\nten,3,d\n")
