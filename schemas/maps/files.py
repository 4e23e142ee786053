"""The files that come with a map, as named bytes. No name here is ever opened as a path."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from outage.planning import Pattern, Raster, read_msi, read_raster
from schemas.errors import TooLargeError
from schemas.limits import describe, limits

# What comes beside a BIL: its header and its projection.
SIDECARS = (".hdr", ".prj")


@dataclass(frozen=True)
class MapFiles:
    cells: bytes | None = None
    locations: bytes | None = None
    # By file name.
    antennas: Mapping[str, bytes] = field(default_factory=dict)
    predictions: Mapping[str, bytes] = field(default_factory=dict)
    # The code page of the two tables, if it should not be guessed.
    encoding: str | None = None

    @property
    def size(self) -> int:
        named = (*self.antennas.values(), *self.predictions.values())
        return sum(len(content or b"") for content in (self.cells, self.locations, *named))


def check_upload_size(size: int) -> None:
    if size > limits().max_map_bytes:
        cure = "send fewer cells, or crop the predictions"
        raise TooLargeError.at("", f"the files are above {describe('max_map_bytes')}; {cure}")


def patterns_in(files: Mapping[str, bytes]) -> dict[str, Pattern]:
    return {name: read_msi(content, name) for name, content in files.items()}


def rasters_in(files: Mapping[str, bytes]) -> dict[str, Raster]:
    by_key = {name.casefold(): content for name, content in files.items()}
    rasters, room = {}, limits().max_map_raster_pixels
    for name, content in files.items():
        if name.casefold().endswith(SIDECARS):
            continue
        key = name.casefold()
        header, projection = (
            by_key.get(key.rpartition(".")[0] + ending) or by_key.get(key + ending)
            for ending in SIDECARS
        )
        rasters[name] = raster = read_raster(content, name, header=header, projection=projection)
        room -= raster.levels.shape[0] * raster.levels.shape[1]
        if room < 0:
            limit = describe("max_map_raster_pixels")
            detail = f"together their pixels are above {limit}; crop them, or make them coarser"
            raise TooLargeError.at("/predictions", detail)
    return rasters
