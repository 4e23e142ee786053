"""The files that `outage map` writes. Each one's ending picks its format."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from outage.planning import Map
from schemas.maps.documents import MapDocument
from service.errors import CommandError
from service.exports.maps.areas import USUAL_OUTAGE, as_geojson, demands_on
from service.exports.maps.geotiff import grid_of, write_geotiff
from service.exports.maps.layers import layer_at
from service.exports.maps.table import as_csv
from service.local_maps import LocalMap

if TYPE_CHECKING:
    from service.cli.client import Client

_ROUTES = {".csv": "results.csv", ".geojson": "areas.geojson", ".png": "plot.png"}
_GEOTIFF = "results.tif"


class Outputs(NamedTuple):
    paths: list[Path]
    outage: float | None
    threshold_db: float | None

    def check(self, plan: Map) -> None:
        """Before the work, so that none is lost."""
        for route in map(_route, self.paths):
            if route == _GEOTIFF:
                grid_of(plan)
            elif route == "areas.geojson":
                demands_on(plan, self._outage_to_meet(plan.targets), self.threshold_db)
            elif route == "plot.png":
                self._layer(plan)

    def write(self, solved: LocalMap) -> None:
        accepted = solved.accepted
        for path in self.paths:
            route, tiles = _route(path), solved.tiles()
            with _replacing(path) as draft:
                if route == _GEOTIFF:
                    write_geotiff(accepted, tiles, draft)
                elif route == "results.csv":
                    _write(draft, as_csv(accepted, tiles))
                elif route == "areas.geojson":
                    outage = self._outage_to_meet(accepted.plan.targets)
                    _write(draft, as_geojson(accepted, tiles, outage, self.threshold_db))
                else:
                    from service.exports.maps.picture import draw_map  # matplotlib is slow to load

                    draft.write_bytes(draw_map(accepted, tiles, self._layer(accepted.plan)))

    def download(self, client: "Client", document: MapDocument) -> None:
        targets = document.spec.get("targets", [])
        queries = {
            "areas.geojson": {
                "outage": self._outage_to_meet(targets),
                "threshold_db": self.threshold_db,
            },
            "plot.png": {"target": self.outage} if targets else {"threshold_db": self.threshold_db},
        }
        for path in self.paths:
            query = {k: v for k, v in queries.get(_route(path), {}).items() if v is not None}
            with _replacing(path) as draft:
                _write(
                    draft, client.download(f"/v1/maps/{document.id}/{_route(path)}", params=query)
                )

    def _outage_to_meet(self, targets: list[float]) -> float:
        return [*targets, USUAL_OUTAGE][0] if self.outage is None else self.outage

    def _layer(self, plan: Map) -> int:
        return layer_at(plan, self.outage if plan.targets else self.threshold_db)


def _route(path: Path) -> str:
    return _ROUTES.get(path.suffix.lower(), _GEOTIFF)


def _write(path: Path, pieces: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(pieces)


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """An earlier result stays until the new one is whole."""
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise CommandError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)
