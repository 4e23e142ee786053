"""Maps from prediction rasters."""

import numpy as np
import pytest
from rasterio import Affine, warp
from rasterio.crs import CRS
from rasterio.io import MemoryFile

from outage.planning import (
    WGS84,
    Area,
    Cell,
    Locations,
    MapError,
    Propagation,
    Raster,
    Receiver,
    from_parts,
    plan,
    read_raster,
    to_parts,
)
from tests.networks import sectors

RD = "EPSG:28992"
X, Y = 155_000, 463_000
PREDICTED = Propagation("predictions", shadowing_sigma_db=6)
ABOUT_CELL = (10, 0, X - 15, 0, -10, Y + 10)
LEVELS = np.array([[-70, -80, -90], [-75, np.nan, -95]], np.float32)
HEADER = b"""BYTEORDER M
LAYOUT BIL
NROWS 2
NCOLS 3
NBANDS 1
NBITS 16
PIXELTYPE SIGNEDINT
ULXMAP 154990
ULYMAP 463005
XDIM 10
YDIM 10
NODATA -32768
"""
BIL = np.nan_to_num(LEVELS, nan=-32768).astype(">i2").tobytes()


def geotiff(levels, transform=ABOUT_CELL, crs=RD, scale=1, **options):
    bands = levels.reshape(-1, *levels.shape[-2:])
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with MemoryFile() as file:
        with file.open(
            driver="GTiff",
            dtype=bands.dtype,
            transform=Affine(*transform),
            crs=crs,
            **shape,
            **options,
        ) as dataset:
            dataset.write(bands)
            dataset.scales = [scale] * len(bands)
        return file.read()


def lone(raster, places=None, crs=RD, position=(X, Y), **options):
    options = {"receiver": Receiver(noise_dbm=-100), "thresholds_db": [0]} | options
    cell = Cell(*position, name="A1")
    return plan([cell], PREDICTED, places, crs=crs, predictions={"a1.tif": raster}, **options)


def test_a_map_from_predictions_equals_the_map_that_wrote_them():
    cells = sectors([(X, Y), (X + 400, Y + 100), (X + 100, Y - 450)], load=0.6)
    options = {"thresholds_db": [-3, 5], "crs": RD, "receiver": Receiver(1.5, -95, 2)}
    area = Area((X - 300, Y - 600, X + 600, Y + 300), 75)
    modelled = plan(cells, Propagation("uma", "never"), area, **options)
    rasters = {}
    for cell in range(len(cells)):
        written = modelled.median_levels(cell)
        rasters[f"{cell}.tif"] = read_raster(
            geotiff(written.levels, written.transform, written.crs)
        )
    named = [cell._replace(prediction=str(index)) for index, cell in enumerate(cells)]
    predicted = plan(named, PREDICTED, area, predictions=rasters, **options)
    found, expected = from_parts(dict(to_parts(predicted)).get).solve(), modelled.solve()
    assert np.allclose(found.values, expected.values, rtol=1e-4, atol=0)
    assert np.array_equal(found.servers, expected.servers)


@pytest.mark.parametrize(
    "read",
    [
        lambda: read_raster(geotiff(LEVELS)),
        lambda: read_raster(geotiff(LEVELS, crs=None, compress="deflate")),
        lambda: read_raster(geotiff(np.nan_to_num(LEVELS, nan=0), nodata=0)),
        lambda: read_raster(geotiff(np.nan_to_num(LEVELS, nan=-9999))),
        lambda: read_raster(geotiff(np.nan_to_num(LEVELS.astype(float), nan=-1e300))),
        lambda: read_raster(
            geotiff(np.nan_to_num(LEVELS * 16, nan=32767).astype("i2"), scale=1 / 16)
        ),
        lambda: read_raster(geotiff(LEVELS[::-1], (10, 0, X - 15, 0, 10, Y - 10))),
        lambda: read_raster(BIL, header=HEADER),
        lambda: read_raster(
            BIL,
            header=HEADER.lower().replace(b"\n", b"\r\n"),
            projection=CRS.from_string(RD).to_wkt(version="WKT1_ESRI").encode(),
        ),
    ],
)
def test_rasters_as_tools_write_them(read):
    town = lone(read(), Area((X - 15, Y - 10, X + 15, Y + 10), 10))
    assert np.array_equal(town.median_levels(0).levels, LEVELS, equal_nan=True)


def test_no_data_is_no_signal():
    places = Locations([X - 10, X, X + 500], [Y + 5, Y - 5, Y])
    town = lone(Raster(LEVELS, ABOUT_CELL), places)
    layers = town.solve()
    assert layers.servers.ravel().tolist() == [0, -1, -1]
    assert layers.values.ravel()[0] < 0.01
    assert layers.values.ravel()[1:].tolist() == [1, 1]
    assert layers.converged.all()
    sinr = lone(Raster(LEVELS, ABOUT_CELL), places, thresholds_db=[], targets=[0.1]).solve().values
    assert np.isneginf(sinr.ravel()).tolist() == [False, True, True]
    with pytest.raises(MapError, match="outage is 1"):
        town.coverage_at(X, Y - 5)


@pytest.mark.parametrize(("crs", "step"), [(WGS84, 1e-4), ("EPSG:32632", 10), ("EPSG:3857", 15)])
def test_a_raster_in_another_projection(crs, step):
    def slope_db(x, y):
        return -80 + (np.asarray(x) - X) / 100 + (np.asarray(y) - Y) / 200

    [x], [y] = warp.transform(RD, crs, [X], [Y])
    centres = (np.arange(200) - 99.5) * step
    east, north = np.meshgrid(x + centres, y - centres)
    levels = slope_db(*warp.transform(crs, RD, east.ravel(), north.ravel())).reshape(200, 200)
    raster = read_raster(geotiff(levels, (step, 0, x - 100 * step, 0, -step, y + 100 * step), crs))
    town = lone(raster, Area((X - 500, Y - 500, X + 500, Y + 500), 50))
    points = town.points(town.tile(0))
    found = town.median_levels(0).levels[town.tile(0).window].ravel()
    assert np.abs(found - slope_db(points.x, points.y)).max() < 0.1


def test_a_tile_fetches_only_what_it_overlaps():
    levels = np.random.default_rng(0).uniform(-110, -60, (1000, 1000)).astype(np.float32)
    cells = [Cell(0, 0, name="big"), Cell(900, -900, name="corner")]
    rasters = {
        "big": Raster(levels, (1, 0, 0, 0, -1, 0)),
        "corner": Raster(LEVELS, (1, 0, 900, 0, -1, -900)),
    }
    town = plan(
        cells, PREDICTED, Area((120, -10, 130, 0), 1), thresholds_db=[0], predictions=rasters
    )
    parts, fetched = dict(to_parts(town)), set()
    carried = from_parts(lambda name: fetched.add(name) or parts[name])
    carried.solve_tile(0)
    assert fetched == {"map", "prediction.0.0.0", "prediction.0.0.1"}
    assert np.array_equal(carried.median_levels(0).levels, levels[:10, 120:130])
    assert dict(to_parts(carried)).keys() == parts.keys()


def test_a_raster_far_from_its_cell_is_named():
    raster = Raster(LEVELS, ABOUT_CELL, RD)
    with pytest.raises(MapError, match=r"'A1' is 436 km from its prediction 'a1\.tif'"):
        lone(raster, position=(Y, X))
    assert "A1: a1.tif" in lone(raster, position=(X + 3000, Y)).notes[0]
    with pytest.raises(MapError, match="No cell's prediction reaches the area"):
        lone(raster, Area((X + 1000, Y, X + 2000, Y + 1000)))
    with pytest.raises(MapError, match=r"local metres, but its prediction .* is in degrees"):
        lone(Raster(LEVELS, (1e-4, 0, 5, 0, -1e-4, 52), WGS84), crs=None)


@pytest.mark.parametrize(
    ("content", "header", "cause"),
    [
        (b"", None, "neither a GeoTIFF nor a BIL"),
        (BIL, None, "neither a GeoTIFF nor a BIL"),
        (BIL[:7], HEADER, "cut short"),
        (BIL, b"NROWS 2\nNCOLS 3\n", "no position"),
        (geotiff(LEVELS)[:100], None, "damaged"),
        (geotiff(np.tile(LEVELS, (50, 50)))[:-5000], None, "damaged"),
        (geotiff(np.zeros((3, 2, 2), "u1")), None, "3 bands"),
        (geotiff(-LEVELS), None, "looks like a loss"),
        (geotiff(LEVELS * 100), None, "in dBm"),
        (geotiff(LEVELS * 12), None, "in dBm"),
        (geotiff(np.nan_to_num(LEVELS)), None, "0 for no data"),
    ],
    ids=range(11),
)
def test_a_broken_raster_is_refused_with_the_cause(content, header, cause):
    with pytest.raises(MapError, match=rf"'a1'.*{cause}"):
        read_raster(content, "a1", header=header)


def test_a_small_file_cannot_claim_much_memory():
    with MemoryFile() as file:
        size = {"width": 50_000, "height": 50_000, "count": 1, "dtype": "float32"}
        file.open("GTiff", transform=Affine(*ABOUT_CELL), sparse_ok=True, **size).close()
        with pytest.raises(MapError, match="pixels; crop it"):
            read_raster(file.read())


def test_a_raster_never_leads_to_another_file(tmp_path):
    other = tmp_path / "other.tif"
    other.write_bytes(geotiff(LEVELS))
    pointer = f"""<VRTDataset rasterXSize="3" rasterYSize="2">
      <GeoTransform>0, 10, 0, 0, 0, -10</GeoTransform>
      <VRTRasterBand dataType="Float32" band="1"><SimpleSource>
      <SourceFilename>{other}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>""".encode()
    with MemoryFile(pointer) as file, file.open() as unguarded:
        assert unguarded.read(1)[0, 0] == LEVELS[0, 0]
    for content, header in ((pointer, None), (b"II*\0" + pointer, None), (pointer, HEADER)):
        with pytest.raises(MapError):
            read_raster(content, header=header)
    with pytest.raises(MapError, match="projection that is not known"):
        read_raster(BIL, header=HEADER, projection=str(other).encode())
