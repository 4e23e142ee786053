"""The routes that read a map's results. A place that is not solved yet has no data in them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Annotated, Any, NamedTuple

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import JSONResponse
from starlette.concurrency import run_in_threadpool

from outage.planning import Map
from schemas.errors import BadInputError
from schemas.maps.accepted import AcceptedMap
from schemas.maps.documents import MapDocument, MapView
from schemas.maps.tiles import Solved
from service.api.access import Owner
from service.api.context import CSV_ANSWER, Backend, Id, download_headers, found, respond, streamed
from service.api.errors import documented
from service.exports.maps.areas import USUAL_OUTAGE, as_geojson
from service.exports.maps.geotiff import write_geotiff
from service.exports.maps.layers import layer_at
from service.exports.maps.location import job_at
from service.exports.maps.table import as_csv
from service.exports.maps.view import view_of
from workers.maps import MapStore

router = APIRouter(prefix="/maps/{id}", tags=["Maps"], responses=documented(404))

_PIECE_BYTES = 1 << 20


class _Stored(NamedTuple):
    store: MapStore
    # Read before the tiles: if it has finished, none of them is still to come.
    document: MapDocument
    accepted: AcceptedMap

    def tiles(self, first: int = 0) -> Iterator[Solved]:
        return self.store.tiles(self.document.id, self.accepted.plan, first)


def _stored(id: Id, backend: Backend, owner: Owner) -> _Stored:
    return _Stored(backend.maps, found(backend.maps.get(id, owner)), backend.maps.accepted(id))


Stored = Annotated[_Stored, Depends(_stored)]
Finite = Annotated[float | None, Query(allow_inf_nan=False)]


def _answers(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {}}}}


def _layer(plan: Map, threshold_db: float | None, target: float | None) -> int:
    own, other = ("target", "threshold_db") if plan.targets else ("threshold_db", "target")
    asked = {"threshold_db": threshold_db, "target": target}
    if asked[other] is not None:
        raise BadInputError.at(f"/query/{other}", f"this map has a layer for each {own}; give that")
    return layer_at(plan, asked[own], f"/query/{own}")


def _pieces_of(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        yield from iter(partial(file.read, _PIECE_BYTES), b"")


@router.get("/results.tif", response_class=Response, responses=_answers("image/tiff"))
async def map_geotiff(stored: Stored, backend: Backend) -> Response:
    """A band for each threshold, then their relative errors, then the likeliest server."""

    def write() -> Response:
        # The open file outlives its folder, so a download that breaks off leaves nothing behind.
        with TemporaryDirectory(prefix="outage-map-") as folder:
            write_geotiff(stored.accepted, stored.tiles(), path := Path(folder) / "map.tif")
            headers = download_headers(stored.document.id, "tif", "image/tiff")
            headers["Content-Length"] = str(path.stat().st_size)
            return streamed(_pieces_of(path.open("rb")), headers)

    async with backend.exporting:
        return await run_in_threadpool(write)


@router.get("/results.csv", response_class=Response, responses=CSV_ANSWER)
def map_results(stored: Stored) -> Response:
    """One row for each place and threshold."""
    return streamed(as_csv(stored.accepted, stored.tiles()), download_headers(stored.document.id))


@router.get("/plot.png", response_class=Response, responses=_answers("image/png"))
async def map_plot(
    stored: Stored, backend: Backend, threshold_db: Finite = None, target: Finite = None
) -> Response:
    """A picture of one threshold or target; the first, unless you name another."""

    def draw() -> bytes:
        from service.exports.maps.picture import draw_map  # matplotlib is slow to load

        layer = _layer(stored.accepted.plan, threshold_db, target)
        return draw_map(stored.accepted, stored.tiles(), layer)

    async with backend.exporting:
        return Response(await run_in_threadpool(draw), media_type="image/png")


@router.get("/areas.geojson", response_class=Response, responses=_answers("application/geo+json"))
def map_areas(stored: Stored, outage: Finite = None, threshold_db: Finite = None) -> Response:
    """The polygons that meet an outage (1e-3), in WGS 84: for every threshold, or for one."""
    if outage is None:
        outage = [*stored.accepted.plan.targets, USUAL_OUTAGE][0]
    pieces = as_geojson(stored.accepted, stored.tiles(), outage, threshold_db)
    return streamed(pieces, download_headers(stored.document.id, "geojson", "application/geo+json"))


@router.get("/location", response_model=dict[str, Any])
def map_location(
    stored: Stored,
    x: Finite = None,
    y: Finite = None,
    latitude: Finite = None,
    longitude: Finite = None,
    height_m: Finite = None,
) -> Response:
    """The `coverage` job of one place, to POST. `x` and `y` are in the map's own coordinates."""
    position = {"x": x, "y": y, "latitude": latitude, "longitude": longitude}
    return JSONResponse(job_at(stored.accepted, **position, height_m=height_m))


@router.get("/view", response_model=MapView)
def map_view(
    stored: Stored,
    threshold_db: Finite = None,
    target: Finite = None,
    from_tile: Annotated[int, Query(ge=0, lt=2**31)] = 0,
) -> Response:
    """One layer at the size of a screen, a few tiles at a time, to draw it as it fills in."""
    plan, tiles = stored.accepted.plan, stored.tiles(from_tile)
    layer = _layer(plan, threshold_db, target)
    return respond(view_of(stored.accepted, tiles, layer, from_tile, stored.document.finished))
