"""A map's coordinates, and how they relate to the ground."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import rasterio
from numpy.typing import ArrayLike
from rasterio import warp
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.errors import CRSError

from outage.numerics import Floats, floats
from outage.planning.errors import MapError

# With this crs, x is the longitude and y the latitude.
WGS84 = "EPSG:4326"

_EQUATORIAL_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999014
_CODE = re.compile(r"(?:urn:ogc:def:crs:)?(?:(epsg|esri|ogc)[: ]+(?:[\d.]*:)?)?(\d{1,6}|crs84)")
_WKT = re.compile(r"\s*(PROJCS|GEOGCS|COMPD_CS|PROJCRS|GEOGCRS|GEODCRS|COMPOUNDCRS|BOUNDCRS)\s*\[")
# These make PROJ open a file.
_NAMES_A_FILE = re.compile(r"grids|init\s*=|file|GEOIDMODEL", re.IGNORECASE)
# rasterio returns lists, which take four times the memory of arrays.
_POINTS_A_CALL = 100_000


@lru_cache(maxsize=64)
def read_crs(text: str) -> Any:
    """A rasterio CRS from a code or from WKT. GDAL alone would also take a path or an address."""
    try:
        with rasterio.Env():
            if code := _CODE.fullmatch(text.strip().lower()):
                return CRS.from_authority((code[1] or "epsg").upper(), code[2].upper())
            if _WKT.match(text) and not _NAMES_A_FILE.search(text):
                return CRS.from_wkt(text)
    except (CRSError, ValueError):
        pass
    raise MapError("crs", f"The crs {text[:60]!r} is not known; give a code such as EPSG:28992")


def convert(source: str, target: str, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Positions in another crs, and NaN for any that lies outside its domain."""
    points = np.array([np.ravel(x), np.ravel(y)], dtype=float)
    if source != target:
        with rasterio.Env():
            for start in range(0, points.shape[1], _POINTS_A_CALL):
                _convert(read_crs(source), read_crs(target), points[:, start:][:, :_POINTS_A_CALL])
        points[:, ~np.isfinite(points).all(axis=0)] = np.nan
    return points[0], points[1]


def _convert(source: Any, target: Any, points: Floats) -> None:
    try:
        points[:] = warp.transform(source, target, *points)
    except (CPLE_BaseError, SystemError):
        # One bad point fails the whole call.
        if points.shape[1] == 1:
            points[:] = np.nan
        else:
            for half in np.array_split(points, 2, axis=1):
                _convert(source, target, half)


@dataclass(frozen=True)
class Frame:
    """A projected crs, or local metres with y to the north."""

    crs: str | None = None

    @classmethod
    def for_positions(cls, crs: str | None, x: Floats, y: Floats) -> "Frame":
        """The crs itself if it is projected, and the positions' UTM zone if it is in degrees."""
        if crs is None:
            return cls()
        known = read_crs(crs)
        if known.is_projected:
            return cls(known.to_string() if _CODE.fullmatch(crs.strip().lower()) else crs)
        if not known.is_geographic:
            raise MapError("crs", f"The crs {crs[:60]!r} is neither projected nor in degrees")
        longitude, latitude = convert(crs, WGS84, x, y)
        # A mean of directions also works across the 180th meridian.
        middle = np.angle(np.nanmean(np.exp(1j * np.radians(longitude))), deg=True)
        zone = int((middle + 180) // 6) % 60 + 1
        return cls(f"EPSG:{(32600 if np.nanmean(latitude) >= 0 else 32700) + zone}")

    @property
    def metres_a_unit(self) -> float:
        return 1.0 if self.crs is None else float(read_crs(self.crs).linear_units_factor[1])

    def from_crs(self, crs: str | None, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """The map's x and y for positions in `crs`. None means that they are the map's already."""
        if crs is None:
            return floats(np.ravel(x)), floats(np.ravel(y))
        return convert(crs, self._on_earth(), x, y)

    def to_crs(self, crs: str, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        return convert(self._on_earth(), crs, x, y)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Longitudes and latitudes."""
        return self.to_crs(WGS84, x, y)

    def _on_earth(self) -> str:
        if self.crs is None:
            message = "The cells are in local metres, which have no latitude; give their crs"
            raise MapError("crs", message)
        return self.crs

    def to_ground(self, x: Floats, y: Floats) -> Floats:
        """At each position, the 2 × 2 matrix from a step on the map to metres east and north.

        It holds the unit, the projection's scale, and the angle between grid north and true north.
        """
        if self.crs is None:
            return np.tile(np.eye(2), (len(x), 1, 1))
        step = 10.0
        longitude, latitude = np.radians(
            self.to_degrees([x + step, x, x - step, x], [y, y + step, y, y - step])
        ).reshape(2, 2, 2, -1)
        middle = latitude.mean(axis=(0, 1))
        flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
        radius = _EQUATORIAL_RADIUS_M / np.sqrt(flattening)
        turned = (longitude[0] - longitude[1] + np.pi) % (2 * np.pi) - np.pi
        east = turned * radius * np.cos(middle)
        north = (latitude[0] - latitude[1]) * radius * (1 - _ECCENTRICITY_SQUARED) / flattening
        return floats(np.stack([east.T, north.T], axis=1) / (2 * step))
