"""A map as a GeoTIFF."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from outage.planning import Grid, Map
from outage.planning.coordinates import read_crs
from schemas.errors import BadInputError, printable
from schemas.maps.accepted import AcceptedMap
from schemas.maps.tiles import Solved
from service.exports.maps.layers import layer_name
from service.exports.maps.strips import UNSOLVED, strips_of

_CACHE_BYTES = 32_000_000


def grid_of(plan: Map) -> Grid:
    if plan.grid is None:
        detail = "a list of locations has no pixels for a GeoTIFF; ask for CSV, or give an area"
        raise BadInputError.at("/locations", detail)
    return plan.grid


def write_geotiff(accepted: AcceptedMap, tiles: Iterable[Solved], path: Path) -> None:
    """To a file, since a large map does not fit in memory.

    There is a band for each layer, one for each layer's relative error, and `best_server`: an
    index into the JSON list in its tag `cells`, or −1 where there is no signal.
    """
    plan, grid = accepted.plan, grid_of(accepted.plan)
    names = [layer_name(plan, layer) for layer in range(plan.layer_count)]
    names += [*(f"relative_error of {name}" for name in names), "best_server"]
    profile = {
        "driver": "GTiff",
        "width": grid.columns,
        "height": grid.rows,
        "count": len(names),
        "dtype": "float32",
        "nodata": np.nan,
        "crs": read_crs(plan.frame.crs) if plan.frame.crs else None,
        "transform": rasterio.Affine(*grid.transform),
        "interleave": "band",
        "photometric": "minisblack",
        # Each compressed block is then written once.
        "blockysize": plan.tile_shape[0],
        "compress": "deflate",
        "predictor": 3,
        "zlevel": 1,
        "bigtiff": "if_safer",
    }
    with (
        # A hall with its corner at 0, 0 and pixels of 1 m looks as if it had no position.
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED="NO"),
        rasterio.open(path, "w", **profile) as dataset,
    ):
        dataset.descriptions = names
        dataset.update_tags(len(names), cells=json.dumps(plan.cell_names))
        if label := accepted.description.spec.get("label"):
            dataset.update_tags(label=printable(label))
        for rows, (values, errors, _, servers) in strips_of(plan, tiles):
            # A GIS cannot stretch its colours from −inf, which is the SINR with no signal.
            values[values == -np.inf] = np.nan
            bands = [*values, *errors, np.where(servers == UNSOLVED, np.nan, servers)]
            window = Window(0, rows.start, grid.columns, len(rows))
            for number, band in enumerate(bands, 1):
                dataset.write(band.astype(np.float32), number, window=window)
