"""`outage map`, from a planner's files to a GIS's."""

import json

import numpy as np
import pytest
import rasterio
from rasterio import warp

from outage.planning import Grid
from schemas.maps.documents import MapDocument
from service.cli.map_inputs import read_inputs
from service.cli.map_outputs import Outputs
from service.errors import CommandError
from tests.maps import accepted, map_spec
from tests.networks import msi_text, parabola
from tests.processes import ROOT, outage

EXAMPLES = ROOT / "examples" / "maps"
CELLS = "Cell;X;Y;Azimuth\nA1;155000;463000;90\nA2;155000;463000;270\nB1;155400;463100;200\n"
PLACE = {
    "crs": "EPSG:28992",
    "receiver": {"noise_dbm": -92},
    "area": {"bounds": [154_800, 462_800, 155_600, 463_300], "resolution_m": 50},
}
PREDICTED = {"model": "predictions", "shadowing_sigma_db": 6}


def from_disk(folder, *outputs, cells=None, **fields):
    (folder / "map.json").write_text(json.dumps(map_spec(**fields) | {"cells": "sites.csv"}))
    return read_inputs(folder / "map.json", cells, None, Outputs(list(outputs), None, None))


def write_raster(path, raster, driver="GTiff"):
    levels, transform = raster.levels, rasterio.Affine(*raster.transform)
    path.parent.mkdir(exist_ok=True)
    size = levels.shape[1], levels.shape[0], 1
    with rasterio.open(path, "w", driver, *size, raster.crs, transform, "float32") as dataset:
        dataset.write(levels, 1)


def test_the_town_gives_every_file(tmp_path):
    files = [tmp_path / name for name in ("town.tif", "town.csv", "town.geojson", "town.png")]
    options = [word for file in files[:3] for word in ("-o", file)]
    coarser = (EXAMPLES / "town.yaml").read_text().replace("resolution_m: 15", "resolution_m: 30")
    options += ["--plot", files[3], "--json"]
    result = outage("map", "-", EXAMPLES / "town-sites.csv", *options, stdin=coarser)
    assert result.returncode == 0, result.stderr
    assert "'Power (W)' as power_w" in result.stderr
    assert sorted(tmp_path.iterdir()) == sorted(files)
    [summary] = MapDocument.model_validate_json(result.stdout).summary
    assert summary.unconverged == 0
    assert 0.4 < summary.share_under["1e-3"] < 0.7
    with rasterio.open(files[0]) as dataset:
        assert dataset.read(1).mean() == pytest.approx(summary.mean_outage, rel=1e-5)
    assert files[1].read_text().count("\n") == summary.places + 1
    assert json.loads(files[2].read_text())["features"]
    assert files[3].read_bytes().startswith(b"\x89PNG")


def test_the_factory_meets_its_outage_only_in_the_robust_mode():
    result = outage("map", EXAMPLES / "factory.yaml")
    header, _, robust, fast = result.stdout.splitlines()[1:5]
    assert header.split()[-3:] == ["<", "1e-6", "unconverged"]
    assert robust.split()[-3::2] == ["100%", "0"]
    assert float(fast.split()[-3].rstrip("%")) < 20


def test_predictions_on_disk_give_the_map_of_the_model_that_wrote_them(tmp_path):
    model = accepted(CELLS, propagation={"model": "uma", "line_of_sight": "never"}, **PLACE).plan
    wider = Grid(154_000, 464_000, 50, 40, 40)
    write_raster(tmp_path / "A1.tif", model.median_levels(0))
    write_raster(tmp_path / "predictions" / "a2.TIF", model.median_levels(1, wider))
    write_raster(tmp_path / "B1.bil", model.median_levels(2), "EHdr")
    (tmp_path / "sites.csv").write_text(CELLS)
    inputs = from_disk(tmp_path, propagation=PREDICTED, **PLACE)
    assert set(inputs.files.predictions) == {"A1.tif", "A2.TIF", "B1.bil", "B1.hdr", "B1.prj"}
    expected, found = model.solve(), inputs.accepted.plan.solve()
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-4)
    np.testing.assert_array_equal(found.servers, expected.servers)


def test_a_raster_may_be_in_another_projection_but_not_far_from_its_cell(tmp_path):
    (tmp_path / "sites.csv").write_text("cell,x,y\nA1,155000,463000\n")
    flat = accepted(CELLS, **PLACE).plan.median_levels(0)
    flat.levels[:] = -70
    [longitude], [latitude] = warp.transform("EPSG:28992", "EPSG:4326", [154_000], [464_000])
    for north in (latitude, latitude - 10):
        moved = type(flat)(flat.levels, (0.002, 0, longitude, 0, -0.002, north), "EPSG:4326")
        write_raster(tmp_path / "A1.tif", moved)
        if north == latitude:
            plan = from_disk(tmp_path, propagation=PREDICTED, **PLACE).accepted.plan
            assert plan.coverage_at(155_000, 463_000).sites[0].cells_db == (-70,)
    with pytest.raises(CommandError, match=r"row 2.*km from its prediction 'A1.tif'"):
        from_disk(tmp_path, propagation=PREDICTED, **PLACE)


def test_only_the_named_antennas_are_read_wherever_the_table_says_they_were(tmp_path):
    (tmp_path / "sites.csv").write_text("x,y,azimuth,Antenna\n0,0,90,C:\\Patterns\\K742\n")
    for name in ("k742.msi", "other.msi"):
        (tmp_path / name).write_text(msi_text(parabola(65), parabola(10)))
    inputs = from_disk(tmp_path)
    assert len(inputs.files.antennas) == 1
    assert inputs.accepted.plan.network.eirp_dbm.tolist() == [63]
    (tmp_path / "k742.msi").write_text("not a pattern")
    with pytest.raises(CommandError, match="not a whole MSI pattern"):
        from_disk(tmp_path)


def test_what_cannot_be_written_is_refused_before_the_work(tmp_path):
    with pytest.raises(CommandError, match=r"no file 'sites\.csv'"):
        from_disk(tmp_path)
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n")
    with pytest.raises(CommandError, match="is an input"):
        from_disk(tmp_path, tmp_path / "sites.csv")
    with pytest.raises(CommandError, match="local metres"):
        from_disk(tmp_path, tmp_path / "areas.geojson")
    result = outage("map", tmp_path / "map.json", "-o", tmp_path / "map.shp")
    assert (result.returncode, ".tif" in result.stderr) == (2, True)


def test_cells_on_the_command_line_replace_those_that_the_spec_names(tmp_path):
    (tmp_path / "other.csv").write_text("x,y\n7,0\n")
    assert from_disk(tmp_path, cells=tmp_path / "other.csv").accepted.plan.network.x[0] == 7
