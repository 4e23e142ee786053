"""A map's run, here or on a server, up to its files."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING
from uuid import uuid4

from schemas.maps.accepted import AcceptedMap
from schemas.maps.documents import MapDocument
from service.cli.display import progress_bar
from service.cli.map_inputs import Inputs
from service.cli.map_outputs import Outputs
from service.cli.map_reports import say, say_how_it_was_read
from service.local_maps import LocalMap

if TYPE_CHECKING:
    from service.cli.client import Client


def run_here(read: Callable[[], AcceptedMap], outputs: Outputs, workers: int) -> MapDocument:
    """The map is read here, so that its rasters are let go once they are in the scratch folder."""
    started = datetime.now(UTC)
    with TemporaryDirectory(prefix="outage-map-") as folder:
        local = LocalMap(read(), Path(folder))
        description = local.accepted.description
        say_how_it_was_read(description)
        local.solve(workers, progress_bar("Mapping"))
        if summary := local.summary():
            outputs.write(local)
    return MapDocument(
        **dict(description),
        id=uuid4().hex,
        status="succeeded" if local.is_complete else "cancelled",
        progress=summary[0].places / description.extent.places if summary else 0.0,
        created_at=started,
        started_at=started,
        finished_at=datetime.now(UTC),
        cpu_seconds=local.cpu_seconds,
        summary=summary,
    )


def submit(client: "Client", inputs: Inputs) -> str:
    """The new map's id."""
    files = inputs.files
    tables = {"spec": inputs.raw_spec, "cells": files.cells, "locations": files.locations}
    parts = [(part, (part, content)) for part, content in tables.items() if content is not None]
    parts += [("antennas", named) for named in files.antennas.items()]
    parts += [("predictions", named) for named in files.predictions.items()]
    fields = {"encoding": files.encoding} if files.encoding else {}
    return MapDocument.model_validate_json(
        client.create("/v1/maps", files=parts, data=fields).content
    ).id


def follow(client: "Client", map_id: str, outputs: Outputs) -> MapDocument:
    """Ctrl-C leaves the map running."""
    path = f"/v1/maps/{map_id}"
    first = MapDocument.model_validate_json(client.request("GET", path).content)
    say(f"to return to this map, give --url and --attach {first.id}")
    say_how_it_was_read(first)
    with progress_bar("Mapping") as advance:
        last = client.follow(path, first, advance)
    if last.summary and last.status != "failed":
        outputs.download(client, last)
    return last
