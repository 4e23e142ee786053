"""A map's spec with its files: the right map, or a refusal that names the cause."""

import json
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outage.planning import MODEL_NAMES, Layers
from schemas.errors import BadInputError, TooLargeError
from schemas.limits import limits
from schemas.maps.accepted import AcceptedMap
from schemas.maps.files import MapFiles
from schemas.maps.request import read_map
from schemas.maps.spec import MapSpec, ModelName
from schemas.maps.tiles import packed, summary_of, tally_of, unpacked
from tests.maps import accepted, map_spec, refusal
from tests.networks import msi_text, parabola

ONE = [{"x": 0, "y": 0}]
TOWN = "lat,lon\n52.1,5.1\n52.11,5.1\n"
CARRIERS = "x,y,Frequency (MHz)\n0,0,800\n0,0,1800\n500,0,1800\n"


@pytest.mark.parametrize(
    ("table", "fields", "pointer", "words"),
    [
        ("lat,lon\n139.7,35.6\n", {}, "/cells/2/lat", "swapped"),
        (TOWN + "5.1,52.12\n", {}, "/cells/4/lat", "swapped"),
        ("lat,lon\n5.1E,52.1N\n", {}, "/cells/2/lat", "swapped"),
        (TOWN, {"area": {"bounds": [52.1, 5.1, 52.2, 5.2]}}, "/area/bounds", "No cell is near"),
        ("x,y\n0,0\n", {"area": {"bounds": [9e5, 0, 9.1e5, 1e3]}}, "/area/bounds", "No cell is"),
        (TOWN, {"defaults": {"height_m": 9, "power_w": 1}}, "/cells/2", "frequency_mhz"),
        ("x,y,Altitude\n0,0,9\n", {"defaults": {}}, "/cells/2", "{'Altitude': height_m}"),
        ("site,x,y\na,1,2\nb,3,4\nTotal,4,6\n", {}, "/cells/4", "totals"),
        (CARRIERS, {}, "/frequency_mhz", "800, 1800"),
        (TOWN, {"area": {"resolution_m": 0.01}}, "/area/resolution_m", "25,000,000"),
        (
            "x,y\n0,0\n",
            {"area": {"resolution_m": 0.5}, "thresholds_db": list(range(32))},
            "/area/resolution_m",
            "OUTAGE_MAX_MAP_VALUES",
        ),
        pytest.param("x,y\n" + "0,0\n" * 50_001, {}, "/cells", "MAX_MAP_CELLS", id="cells"),
        (TOWN, {"thresholds_db": list(range(33))}, "/thresholds_db", "32"),
        (TOWN, {"targets": 1e-3}, "/targets", "not both"),
        (TOWN, {"locations": ONE, "area": {}}, "/area", "not both"),
        (TOWN, {"cells": ONE}, "/cells", "give one"),
        (TOWN, {"defaults": {"hieght_m": 3}}, "/defaults/hieght_m", "'height_m'"),
        (TOWN, {"propagation": {"model": "hata"}}, "/propagation/model", "'uma'"),
        (TOWN, {"receiver": {"antennas": 65}}, "/receiver/antennas", "64"),
        ("x,y\n0,0\n", {"crs": "EPSG:1"}, "/crs", "not known"),
        ("52.1,5.1\n", {}, "/cells", "no header names a position"),
        ("x,y\n", {}, "/cells", "no cells"),
        (None, {}, "/cells", "there are none"),
        (None, {"cells": [{"x": 0}]}, "/cells", "no position"),
        (None, {"cells": [*ONE, {"x": 1, "y": True}]}, "/cells/1/y", "not a number"),
        (TOWN, {"locations": "points.csv"}, "/locations", "opens no file"),
        (TOWN, {"locations": [{"lat": 95, "lon": 5}]}, "/locations/0", "swapped"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(table, fields, pointer, words):
    error = refusal(table, **fields)
    assert error.pointer == pointer
    assert words in error.detail


def test_a_name_is_never_opened_as_a_path(tmp_path):
    (tmp_path / "cells.csv").write_text(TOWN)
    (tmp_path / "a.msi").write_text(msi_text(parabola(65), parabola(10)))
    assert "opens no file" in refusal(cells=str(tmp_path / "cells.csv")).detail
    cell = ONE[0] | {"antenna": str(tmp_path / "a.msi")}
    assert "no antenna files were given" in refusal(cells=[cell]).detail


def test_the_carrier_chooses_the_cells():
    assert accepted(CARRIERS, frequency_mhz=1800).plan.network.x.tolist() == [0, 500]


def test_an_antenna_file_holds_the_gain_and_the_electrical_tilt():
    files = {"antennas": {"K742.MSI": msi_text(parabola(65), parabola(10), "GAIN 15").encode()}}
    table = "x,y,Azimuth,Antenna,Mechanical tilt,Electrical tilt\n0,0,90,k742,2,6\n"
    one = accepted(table, files=files)
    assert one.plan.network.eirp_dbm[0] == pytest.approx(46 + 17.15)
    assert one.plan.network.tilt_deg[0] == 2
    assert "tilt_in_pattern" in [note.code for note in one.description.notes]


def test_names_in_yaml_keep_their_capitals_and_zeros():
    spec = b"""
    Cells: [{site: 007, cell: NO, x: 1e2, y: 010}]
    defaults: {height_m: 25, power_dbm: 46, frequency_mhz: 3500}
    propagation: UMa
    thresholds_db: {from: -3, to: 3, step: 3}
    """
    one = read_map(spec)
    assert (one.plan.site_names, one.plan.cell_names) == (["007"], ["NO"])
    assert (one.plan.network.x[0], one.plan.network.y[0]) == (100, 10)
    assert one.description.spec["thresholds_db"] == [-3, 0, 3]
    assert "cells" not in one.description.spec


def test_files_over_the_limit_are_refused_unread():
    block = bytes(limits().max_map_bytes // 100)
    files = MapFiles(predictions=dict.fromkeys(map(str, range(101)), block))
    with pytest.raises(TooLargeError, match="OUTAGE_MAX_MAP_BYTES"):
        read_map(b"{}", files)


def test_the_schema_offers_every_model():
    assert set(ModelName.__args__) == set(MODEL_NAMES)
    assert "CellSpec" in MapSpec.model_json_schema()["$defs"]


def test_a_map_comes_back_from_its_parts():
    rows = "".join(f"{n},{n % 7},P{n}\n" for n in range(5000))
    one = accepted(cells=ONE, files={"locations": f"x,y,Name\n{rows}".encode()})
    back = AcceptedMap.from_parts(dict(one.parts()).__getitem__)
    assert back.description == one.description
    assert back.own_columns == ["Name"]
    assert back.own_rows(range(4095, 4098)) == [["P4095"], ["P4096"], ["P4097"]]


def test_the_summary_of_tiles_is_that_of_the_whole():
    area = {"bounds": [0, 0, 1500, 1300], "resolution_m": 5}
    one, rng = accepted(cells=ONE, area=area, thresholds_db=[0, 3]), np.random.default_rng(1)
    plan, shape = replace(one.plan, tile_shape=(64, 64)), (2, *one.plan.shape)
    whole = Layers(
        10 ** rng.uniform(-8, 0, shape),
        np.full(shape, 0.25),
        rng.random(shape) < 0.9,
        rng.integers(-1, 1, shape[1:]),
    )
    tally = Counter()
    for index in range(plan.tile_count):
        tile = Layers(*(array[..., *plan.tile(index).window] for array in whole))
        back = unpacked(plan, index, packed(tile))
        assert all(map(np.array_equal, tile, back))
        tally.update(tally_of(back))
    assert plan.tile_count > 1
    second = summary_of(one.description.spec, tally)[1]
    assert (second.threshold_db, second.places) == (3, 300 * 260)
    assert second.mean_outage == pytest.approx(whole.values[1].mean())
    assert second.share_under["1e-5"] == (whole.values[1] < 1e-5).mean()
    assert second.unconverged == (~whole.converged[1]).sum()
    assert second.no_signal == (whole.servers < 0).sum()


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=8))
def test_a_summarys_mean_is_exact_whatever_the_sizes_and_order_of_its_tiles(values):
    tally = Counter()
    for value in values:
        tally.update(tally_of(Layers.silent(1, (1, 1), value)))
    [summary] = summary_of({"targets": [0.1]}, tally)
    assert summary.mean_sinr_db == float(sum(map(Fraction, values)) / len(values))


NAMES = "x y lat lon features geometry type bounds power_w site antenna height_m model resolution_m"
WORDS = st.sampled_from([*MapSpec.written_names, *NAMES.split(), "EPSG:4326", "\ud800"])
JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | WORDS | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=8,
)


@settings(max_examples=80)
@given(st.dictionaries(WORDS, JUNK, max_size=1), st.dictionaries(WORDS, JUNK, max_size=2))
def test_any_spec_is_accepted_or_refused(fields, cell):
    try:
        one = read_map(json.dumps(map_spec(cells=[ONE[0] | cell]) | fields).encode())
    except BadInputError as error:
        assert error.errors  # noqa: PT017
    else:
        assert json.loads(one.description.model_dump_json())["extent"]["places"] > 0
