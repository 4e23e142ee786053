"""Maps over HTTP, with real workers."""

import io
import json

import numpy as np
import pytest
import rasterio

from service.exports.maps import view
from tests.maps import LONG_MAP, accepted, bands_of, macro_map, map_spec, solved
from tests.networks import msi_text, parabola
from tests.processes import eventually, outage, rows_of

HOSTILE = "=cmd|<b>x</b>"
CELLS = f"Site;X;Y;Azimuth\n{HOSTILE};155000;463000;90\nB;155400;463100;200\n".encode()
FIELDS = {
    "crs": "EPSG:28992",
    "receiver": {"noise_dbm": -92},
    "area": {"bounds": [154_800, 462_800, 155_600, 463_300], "resolution_m": 20},
    "thresholds_db": [-3, 6],
}
ONE = [{"x": 0, "y": 0}]
SMALL = map_spec(cells=ONE, receiver={"noise_dbm": -92}, area={"resolution_m": 200})
WAIT = {"Prefer": "wait=60"}


def post(api, spec, *parts, **options):
    return api.post("/v1/maps", files=[("spec", json.dumps(spec).encode()), *parts], **options)


@pytest.fixture(scope="module")
def town(server):
    response = post(server.api, map_spec(**FIELDS), ("cells", CELLS), headers=WAIT)
    assert response.status_code == 200, response.text
    return response.headers["location"]


def test_a_servers_map_is_the_librarys(api, town):
    document, expected = api.get(town).json(), accepted(CELLS, **FIELDS).plan.solve()
    assert (document["status"], document["progress"]) == ("succeeded", 1)
    assert document["cpu_seconds"] > 0
    means = [layer["mean_outage"] for layer in document["summary"]]
    assert means == pytest.approx(expected.values.mean(axis=(1, 2)), rel=1e-12)
    np.testing.assert_array_equal(bands_of(api, town)[:2], expected.values.astype(np.float32))
    assert f"/v1/maps/{api.get('/v1/maps?status=succeeded').json()['maps'][0]['id']}" == town


def test_a_row_of_the_results_equals_the_job_of_its_location(api, town):
    rows = api.results(town)
    assert {row["best_server"][0] for row in rows} == {"'", "B"}
    for position in (("x", "y"), ("latitude", "longitude")):
        spec = api.get(f"{town}/location", params={name: rows[700][name] for name in position})
        means = [point["mean"] for point in api.run(spec.json())["points"]]
        assert means == pytest.approx([float(row["mean"]) for row in rows[700:702]], rel=2e-4)


def test_the_picture_and_the_areas(api, town):
    first, second = (api.get(f"{town}/plot.png", params=p) for p in ({}, {"threshold_db": 6}))
    assert first.content.startswith(b"\x89PNG")
    assert first.content != second.content
    areas = api.get(f"{town}/areas.geojson?outage=0.1")
    assert areas.headers["content-type"] == "application/geo+json"
    assert {f["properties"]["threshold_db"] for f in areas.json()["features"]} == {-3, 6}


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ("plot.png?threshold_db=1", "it has -3, 6"),
        ("view?target=0.1", "for each threshold_db"),
        ("areas.geojson?outage=2", "between 0 and 1"),
        ("location?x=155000", "give x and y"),
        ("location?x=5.4&y=52.1", "far off the map"),
        ("location?x=nan&y=0", "finite"),
    ],
)
def test_a_wrong_question_is_refused_with_the_cause(api, town, route, cause):
    response = api.get(f"{town}/{route}")
    assert (response.status_code, cause in response.text) == (422, True)


def test_a_listed_location_has_its_own_height_in_its_job(api):
    table = b"x,y,height_m,Flat\n300,0,20,a\n100,0,1.5,b\n100,0,9,c\n"
    path = post(api, SMALL | {"area": None}, ("locations", table), headers=WAIT).headers["location"]
    high = api.results(path)[0]
    [point] = api.run(api.get(f"{path}/location?x=300&y=0").json())["points"]
    assert (high["Flat"], float(high["mean"])) == ("a", pytest.approx(point["mean"], rel=2e-4))
    assert "1.5, 9 m high" in api.get(f"{path}/location?x=100&y=0").text
    assert api.get(f"{path}/results.tif").status_code == 422


def test_antennas_and_predictions_come_as_files(api):
    pattern = msi_text(parabola(65), parabola(10)).encode()
    cells = [{"cell": "Öst", "x": 0, "y": 0, "azimuth_deg": 90, "antenna": "Pänel"}]
    area = {"bounds": [-500, -500, 500, 500], "resolution_m": 100}
    spec = SMALL | {"cells": cells, "area": area}
    spec["propagation"] = {"model": "uma", "line_of_sight": "never"}
    assert "Pänel" in post(api, spec).json()["detail"]
    modelled = post(api, spec, ("antennas", ("pänel.msi", pattern)), headers=WAIT)

    levels = accepted(files={"antennas": {"Pänel": pattern}}, **spec).plan.median_levels(0)
    file, transform = io.BytesIO(), rasterio.Affine(*levels.transform)
    with rasterio.open(file, "w", "GTiff", 10, 10, 1, None, transform, "float32") as dataset:
        dataset.write(levels.levels, 1)
    spec["propagation"] = {"model": "predictions", "shadowing_sigma_db": 6}
    predicted = post(api, spec, ("predictions", ("Öst.tif", file.getvalue())), headers=WAIT)
    found, expected = (bands_of(api, one.headers["location"])[0] for one in (predicted, modelled))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([("cell", CELLS)], "cells"),
        ([("cells", CELLS), ("cells", CELLS)], "twice"),
        ([("antennas", ("a.msi", b"1")), ("antennas", ("a.msi", b"2"))], "two different files"),
        ([("antennas", (None, b"1"))], "needs a file's name"),
    ],
)
def test_a_wrong_form_is_refused_with_the_cause(api, parts, cause):
    response = post(api, SMALL, *parts)
    assert (response.status_code, cause in response.json()["detail"]) == (422, True)


def test_a_map_that_would_never_fit_the_queue_is_refused_as_input(api):
    huge = macro_map(19, 4000) | {"fading": "none", "thresholds_db": list(range(6))}
    response = api.post("/v1/maps", json=huge)
    assert (response.status_code, "tiles of work" in response.text) == (422, True)


def test_a_repeated_request_makes_no_second_map(api):
    key = {"Idempotency-Key": "map"}
    first = api.post("/v1/maps", json=SMALL, headers=key).headers["location"]
    assert post(api, dict(reversed(SMALL.items())), headers=key).headers["location"] == first
    assert api.post("/v1/maps", json=SMALL | {"label": "x"}, headers=key).status_code == 422


def test_a_cancelled_map_keeps_its_tiles_and_a_deleted_one_leaves_nothing(api, server):
    path, redis = api.post("/v1/maps", json=LONG_MAP).headers["location"], server.store().redis
    eventually(lambda: api.get(f"{path}/view").json()["places"]["pixel"])
    assert redis.hexists("outage:reserved", f"map:{path[-32:]}")
    document = api.post(f"{path}/cancel").json()
    assert document["status"] == "cancelled"
    assert 0 < document["progress"] < 1
    assert len(api.results(path)) == document["summary"][0]["places"]
    assert api.delete(path).status_code == 204
    assert api.get(f"{path}/results.tif").status_code == 404
    assert not redis.keys(f"*{path[-32:]}*")
    assert not redis.hexists("outage:reserved", f"map:{path[-32:]}")


def test_the_view_shows_the_worst_of_each_pixel_and_waits_for_a_missing_tile(monkeypatch):
    monkeypatch.setattr(view, "_MOST_SIDE", 8)
    one = accepted(CELLS, **FIELDS)
    object.__setattr__(one.plan, "tile_shape", (10, 20))
    tiles, worst = solved(one), one.plan.solve().values[1].reshape(5, 5, 8, 5).max(axis=(1, 3))
    whole = view.view_of(one, tiles, 1, 0, True)
    assert whole.next_tile is None
    assert whole.places.value == pytest.approx(worst.flat[whole.places.pixel], rel=1e-4)
    assert sorted(whole.places.pixel) == list(range(40))
    gappy = [tiles[1], tiles[3]]
    assert [view.view_of(one, gappy, 0, 1, done).next_tile for done in (False, True)] == [2, None]


def test_the_command_gives_the_same_files_here_and_on_a_server(server, tmp_path):
    (tmp_path / "map.json").write_text(json.dumps(map_spec(**FIELDS)))
    (tmp_path / "sites.csv").write_bytes(CELLS)
    for name, where in {"here": [], "there": ["--url", server.url]}.items():
        files = ["-o", f"{name}.csv", "-o", f"{name}.tif"]
        result = outage("map", "map.json", "sites.csv", *files, *where, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
    assert len(rows_of((tmp_path / "here.csv").read_text())) == 2 * 40 * 25
    for ending in ("csv", "tif"):
        assert len({(tmp_path / f"{n}.{ending}").read_bytes() for n in ("here", "there")}) == 1
