"""A map's files, read as a GIS reads them."""

import io
import json
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from matplotlib.image import imread
from rasterio import features, warp

from outage.engine import local
from outage.planning import Layers
from schemas.errors import BadInputError
from schemas.reading import accept
from service.exports.maps import areas, location
from service.exports.maps.areas import as_geojson
from service.exports.maps.geotiff import write_geotiff
from service.exports.maps.location import job_at
from service.exports.maps.overview import overview_of
from service.exports.maps.picture import draw_map
from service.exports.maps.table import as_csv
from tests.maps import accepted, solved
from tests.networks import hexagonal_sites
from tests.processes import rows_of

LONGITUDE, LATITUDE = 5.3872, 52.1552
NAME = '=HYPERLINK("x"),<b>$\\frac$</b>é'
EAST = {"site": NAME, "cell": NAME, "latitude": LATITUDE, "longitude": LONGITUDE, "azimuth_deg": 90}
NOISY = {"noise_dbm": -105}


@pytest.fixture(scope="module")
def sector():
    one = accepted(
        cells=[EAST], receiver=NOISY, area={"resolution_m": 50}, thresholds_db=[-3, 3], label=NAME
    )
    return one, solved(one)


def csv_rows(one, tiles):
    return rows_of(b"".join(as_csv(one, iter(tiles))).decode())


def geojson(one, tiles, *demand):
    return json.loads(b"".join(as_geojson(one, iter(tiles), *demand)))


def printed(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def speckled(position, side, step=10):
    """A map of several tiles, with made-up outages that differ from pixel to pixel."""
    (x, y), span = position, side * step
    area = {"bounds": [x, y, x + span, y + span / 2], "resolution_m": step}
    one = accepted(cells=[{"x": x, "y": y}], crs="EPSG:32660", area=area)
    one = replace(one, plan=replace(one.plan, tile_shape=(64, 64)))
    values = 10 ** np.random.default_rng(2).uniform(-5, 0, (1, *one.plan.shape))
    whole = Layers(values, 0 * values, values > 0, np.zeros(one.plan.shape, int))
    windows = [one.plan.tile(index).window for index in range(one.plan.tile_count)]
    return (
        one,
        values[0],
        [(i, Layers(*(a[..., *w] for a in whole))) for i, w in enumerate(windows)],
    )


def test_gdal_finds_an_east_sector_bright_to_the_east(sector, tmp_path, program):
    path = tmp_path / "map.tif"
    write_geotiff(*sector, path)
    info = json.loads(printed(program("gdalinfo"), "-json", path))
    assert info["coordinateSystem"]["wkt"].endswith('ID["EPSG",32631]]')
    assert [info["geoTransform"][i] for i in (1, 2, 4, 5)] == [50, 0, 0, -50]
    assert [(band["type"], band["description"]) for band in info["bands"]][1::2] == [
        ("Float32", "outage at 3 dB"),
        ("Float32", "relative_error of outage at 3 dB"),
    ]
    assert json.loads(info["bands"][4]["metadata"][""]["cells"]) == [NAME]

    def outage_at(east, north):
        position = map(str, (LONGITUDE + east / 68_400, LATITUDE + north / 111_300))
        command = program("gdallocationinfo"), "-valonly", "-b", "1", "-wgs84", path
        return float(printed(*command, *position))

    assert 10 * outage_at(400, 0) < min(outage_at(0, 400), outage_at(0, -400), outage_at(-400, 0))


def test_ogr_finds_its_area_to_the_east(sector, tmp_path, program):
    path = tmp_path / "areas.geojson"
    path.write_bytes(b"".join(as_geojson(*sector, 1e-2, -3)))
    info = printed(program("ogrinfo"), "-so", "-al", path)
    assert "Geometry: Polygon" in info
    assert 'ID["EPSG",4326]' in info
    west, south, east, north = map(float, re.findall(r"[\d.]+", re.search("Extent.*", info)[0]))
    assert east - LONGITUDE > 3 * abs(LONGITUDE - west)
    assert (south + north) / 2 == pytest.approx(LATITUDE, abs=5e-4)


def test_the_geotiff_the_csv_and_the_job_of_a_place_agree(sector, tmp_path):
    one, tiles = sector
    write_geotiff(one, tiles, tmp_path / "map.tif")
    rows = csv_rows(one, tiles)
    assert len(rows) == 2 * one.plan.place_count
    with rasterio.open(tmp_path / "map.tif") as dataset:
        pixels = np.array(list(dataset.sample((float(r["x"]), float(r["y"])) for r in rows[::2])))
    assert pixels[:, :2].ravel() == pytest.approx([float(row["mean"]) for row in rows], rel=1e-6)
    row = rows[1251]
    assert (row["threshold_db"], row["converged"], row["best_server"]) == ("3", "true", f"'{NAME}")
    for axes in (("x", "y"), ("latitude", "longitude")):
        job = job_at(one, **{axis: float(row[axis]) for axis in axes})
        points = local.run(accept(json.loads(json.dumps(job))).seeded().build())
        assert points[1].mean == pytest.approx(float(row["mean"]), rel=1e-3)
    with pytest.raises(BadInputError, match="far off the map"):
        job_at(one, x=LONGITUDE, y=LATITUDE)
    with pytest.raises(BadInputError, match="x and y, or latitude and longitude"):
        job_at(one, x=0, latitude=LATITUDE)


def test_the_job_of_a_large_network_has_its_weakest_sites_in_the_noise(monkeypatch):
    one = accepted(cells=[{"x": x, "y": y, "load": 0.5} for x, y in hexagonal_sites(200, 500)])
    whole = job_at(one, x=200, y=100)
    monkeypatch.setattr(location, "_MOST_SITES", 100)
    cut = job_at(one, x=200, y=100)
    assert "100 weakest" in cut["label"]
    assert len(cut["problem"]["sites"]) == 100
    deaf = cut | {"problem": cut["problem"] | {"noise_db": None}}
    exact, folded, dropped = (
        local.run(accept(job).seeded().build())[0].mean for job in (whole, cut, deaf)
    )
    assert abs(folded - exact) < abs(dropped - exact) / 2


def test_names_stay_text_in_a_picture(sector):
    assert imread(io.BytesIO(draw_map(*sector))).shape[1] > 800
    svg = draw_map(*sector, file_format="svg").decode()
    assert "&lt;b&gt;$\\frac$&lt;/b&gt;é" in svg
    assert "<b>" not in svg
    assert "500 m" in svg


def test_tiles_land_in_place_and_missing_ones_have_no_data(tmp_path):
    one, values, tiles = speckled((500_000, 100_000), 400)
    assert one.plan.tiles_across > 1
    for index, _ in (tiles.pop(), tiles.pop(1)):
        values[one.plan.tile(index).window] = np.nan
    write_geotiff(one, iter(tiles), tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as dataset:
        np.testing.assert_array_equal(dataset.read(1), values.astype(np.float32))
    means = [float(row["mean"]) for row in csv_rows(one, tiles)]
    np.testing.assert_allclose(means, values[~np.isnan(values)], rtol=1e-6)
    worst = np.fmax.reduce(values.reshape(50, 4, 100, 4), axis=(1, 3))
    np.testing.assert_array_equal(overview_of(one.plan, tiles, 0, 100).values, worst)


@pytest.mark.parametrize("x", [500_000, 830_000], ids=["plain", "across 180°"])
def test_polygons_cover_just_the_pixels_that_meet_the_outage(x, monkeypatch):
    monkeypatch.setattr(areas, "_MOST_EDGES", 200)
    one, values, tiles = speckled((x, 100_000), 30, step=300)
    shapes = [feature["geometry"] for feature in geojson(one, tiles, 1e-2)["features"]]
    assert any(shape["type"] == "MultiPolygon" for shape in shapes) == (x > 500_000)
    on_map = warp.transform_geom("EPSG:4326", one.plan.frame.crs, shapes)
    covered = features.rasterize(on_map, values.shape, transform=one.plan.grid.transform)
    np.testing.assert_array_equal(covered, values <= 1e-2)
    for east, north in (np.array(s["coordinates"][0]).T for s in shapes if s["type"] == "Polygon"):
        assert (east - east[0])[:-1] @ np.diff(north) > 0  # anticlockwise


def test_a_rough_answer_must_meet_the_outage_with_room_to_spare():
    one, _, [(_, tile)] = speckled((500_000, 100_000), 4)
    tile.values[:], tile.relative_errors[:] = 9e-4, 0.3
    assert not geojson(one, [(0, tile)], 1e-3)["features"]
    assert geojson(one, [(0, tile)], 2e-3)["features"]


def test_local_metres_have_no_projection(tmp_path):
    area = {"bounds": [0, -4, 6, 0], "resolution_m": 1}
    one = accepted(cells=[{"x": 0, "y": 0}], receiver=NOISY, area=area)
    tiles = solved(one)
    write_geotiff(one, tiles, tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as dataset:
        assert (dataset.crs, tuple(dataset.bounds)) == (None, (0, -4, 6, 0))
    assert list(csv_rows(one, tiles)[0].items())[:3] == [
        *(("x", "0.5"), ("y", "-0.5"), ("threshold_db", "-3"))
    ]
    with pytest.raises(BadInputError, match="local metres"):
        as_geojson(one, tiles, 1e-3)


def test_locations_keep_their_order_and_their_own_columns(tmp_path):
    table = "Name;Lat;Lon;Rx Height (m);mean\n@far;52,1552;5,4;;007\nnear;52,1552;5,389;4,5;b\n"
    one = accepted(cells=[EAST], receiver=NOISY, files={"locations": table.encode()})
    tiles = solved(one)
    far, near = csv_rows(one, tiles)
    assert (far["Name"], far["input_mean"], far["height_m"]) == ("'@far", "007", "1.5")
    assert (float(near["longitude"]), near["height_m"]) == (5.389, "4.5")
    [point] = geojson(one, tiles, 2 * float(near["mean"]))["features"]
    assert point["geometry"]["coordinates"] == [5.389, LATITUDE]
    assert point["properties"]["location"] == 2
    assert draw_map(one, tiles).startswith(b"\x89PNG")
    with pytest.raises(BadInputError, match="no pixels"):
        write_geotiff(one, tiles, tmp_path / "map.tif")


def test_targets_give_the_sinr_that_has_each_outage(tmp_path):
    area = {"resolution_m": 400}
    one = accepted(cells=[EAST], receiver=NOISY, area=area, thresholds_db=None, targets=[0.1, 1e-3])
    tiles = solved(one)
    rows = csv_rows(one, tiles)
    row = max(rows[1::2], key=lambda row: float(row["threshold_db"]))
    assert (row["target"], row["mean"]) == ("0.001", "0.001")
    job = job_at(one, x=float(row["x"]), y=float(row["y"]))
    job = {"problem": job["problem"], "thresholds_db": float(row["threshold_db"])}
    assert local.run(accept(job).seeded().build())[0].mean == pytest.approx(1e-3, rel=0.01)
    assert geojson(one, tiles, 1e-3, job["thresholds_db"] - 0.1)["features"]
    assert not geojson(one, tiles, 1e-3, job["thresholds_db"] + 0.1)["features"]
    with pytest.raises(BadInputError, match=r"no target of 0\.01"):
        as_geojson(one, tiles, 1e-2, 0)
    assert "SINR (dB) with an outage of 0.001" in draw_map(one, tiles, 1, "svg").decode()
