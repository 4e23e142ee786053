"""Prediction files: GeoTIFF, or BIL with its header.

GDAL can follow references to other files and to the network. So it is given one driver, and a
folder in memory that holds nothing but the bytes passed here.
"""

import math
import uuid
import warnings
from contextlib import ExitStack
from typing import Any

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import MemoryFile

from outage.planning.coordinates import read_crs
from outage.planning.errors import MapError
from outage.planning.predictions import Raster
from outage.planning.windows import Array

# 200 MB in memory. A small compressed file can claim any size.
MOST_RASTER_PIXELS = 50_000_000
# Tools mark "no data" with values such as −9999 or 32767, and do not always say so.
_NO_DATA_FROM = 999.0
# A raster whose strongest level is outside this is in another unit, such as tenths of a dB.
_PEAKS_DBM = (-250.0, 250.0)
# A level of 0 dBm that is this far above every other is not a level.
_LONELY_ZERO_DB = 20.0
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_OPTIONS = {"GDAL_PAM_ENABLED": "NO", "GDAL_CACHEMAX": 32_000_000, "RAW_CHECK_FILE_SIZE": "YES"}


def read_raster(
    content: bytes,
    name: str = "prediction",
    *,
    header: bytes | None = None,
    projection: bytes | None = None,
) -> Raster:
    """`name` is for messages. A BIL needs its .hdr as `header`; `projection` is its .prj."""
    try:
        return _read(content, header, projection)
    except (RasterioError, CPLE_BaseError, CRSError):
        fault = "cannot be read: it is damaged or cut short, or does not match its header"
    except MapError:
        fault = "has a projection that is not known; export it with an EPSG code"
    except ValueError as error:
        fault = str(error)
    raise MapError("predictions", f"The prediction {name!r} {fault}")


def _read(content: bytes, header: bytes | None, projection: bytes | None) -> Raster:
    if content.startswith(_TIFF_STARTS):
        driver, files = "GTiff", {"levels.tif": content}
    elif header and content:
        if b"ulxmap" not in header.lower() and b"xll" not in header.lower():
            raise ValueError("has no position: its header needs ULXMAP, ULYMAP, XDIM and YDIM")
        driver, files = "EHdr", {"levels.bil": content, "levels.hdr": header}
    else:
        raise ValueError("is neither a GeoTIFF nor a BIL with its .hdr file")
    folder = uuid.uuid4().hex
    with ExitStack() as stack:
        stack.enter_context(
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning)
        )
        stack.enter_context(rasterio.Env(**_OPTIONS))
        main, *_ = [
            stack.enter_context(MemoryFile(data, dirname=folder, filename=filename))
            for filename, data in files.items()
        ]
        dataset = stack.enter_context(rasterio.open(main.name, driver=driver))
        _check(dataset, len(content) if driver == "EHdr" else None)
        crs = projection.decode("utf-8-sig", errors="replace") if projection else _crs(dataset)
        if crs:
            read_crs(crs)
        return Raster(_levels(dataset), tuple(dataset.transform)[:6], crs)


def _check(dataset: Any, raw_bytes: int | None) -> None:
    pixels = dataset.width * dataset.height
    if max(pixels, np.prod(dataset.block_shapes[0])) > MOST_RASTER_PIXELS:
        raise ValueError(f"has over {MOST_RASTER_PIXELS:,} pixels; crop it or make it coarser")
    if dataset.count != 1 or "complex" in dataset.dtypes[0]:
        raise ValueError(f"has {dataset.count} bands; export one band of dBm, not a picture")
    if raw_bytes is not None and raw_bytes < pixels * np.dtype(dataset.dtypes[0]).itemsize:
        raise ValueError("is cut short: it is smaller than its header says")
    transform = dataset.transform
    if transform.is_identity or transform.is_degenerate or not np.isfinite(transform[:6]).all():
        raise ValueError("has no position; export it with its georeferencing")


def _crs(dataset: Any) -> str | None:
    crs = dataset.crs
    if not crs or not (crs.is_projected or crs.is_geographic):
        return None
    code = crs.to_epsg(confidence_threshold=100)
    return f"EPSG:{code}" if code else str(crs.to_wkt())


def _levels(dataset: Any) -> Array:
    levels: Array = dataset.read(1, out_dtype=np.float32)
    levels[dataset.read_masks(1) == 0] = np.nan
    with np.errstate(over="ignore", invalid="ignore"):
        levels *= dataset.scales[0]
        levels += dataset.offsets[0]
    given = _span(levels)
    levels[(levels <= -_NO_DATA_FROM) | (levels >= _NO_DATA_FROM)] = np.nan
    low, high = _span(levels)
    if math.isnan(high) and not given[0] < given[1]:
        return levels
    if not _PEAKS_DBM[0] < high < _PEAKS_DBM[1]:
        raise ValueError(f"runs from {given[0]:g} to {given[1]:g}; export the level in dBm")
    if low >= 0:
        raise ValueError(
            f"runs from {low:g} to {high:g}, which looks like a loss or a field strength; "
            "export the received level in dBm"
        )
    if high == 0 and levels.max(where=levels < 0, initial=-np.inf) < -_LONELY_ZERO_DB:
        raise ValueError("seems to use 0 for no data; mark 0 as its no-data value")
    return levels


def _span(levels: Array) -> tuple[float, float]:
    """NaN if it has no data."""
    return float(np.fmin.reduce(levels, axis=None)), float(np.fmax.reduce(levels, axis=None))
