"""The command that makes a map."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.files import BAD_INPUT, check_writable
from service.cli.jobs import ApiKey
from service.cli.loading import loading
from service.cores import cores
from service.errors import CommandError

_PICTURES = (".png",)
_ENDINGS = (".tif", ".tiff", ".csv", ".geojson", *_PICTURES)


def map_(
    spec: Annotated[Path | None, typer.Argument(help="A map in JSON or YAML.")] = None,
    cells: Annotated[
        Path | None, typer.Argument(help="CSV, xlsx or GeoJSON, in place of the spec's cells.")
    ] = None,
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", help=".tif, .csv, .geojson or .png; give it for each."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the map, as .png.")] = None,
    url: Annotated[str | None, typer.Option(help="Run on this server, and not here.")] = None,
    outage: Annotated[
        float | None,
        typer.Option(help="What a .geojson's areas meet (1e-3); or which target to draw."),
    ] = None,
    threshold_db: Annotated[
        float | None, typer.Option(help="The threshold to draw (the first) and to outline (all).")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the map's document.")] = False,
    encoding: Annotated[
        str | None, typer.Option(help="The tables' code page, such as cp1250.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes here. Default: one a core.")
    ] = None,
    attach: Annotated[
        str | None, typer.Option(metavar="ID", help="With --url: follow a map submitted before.")
    ] = None,
    api_key: ApiKey = None,
) -> None:
    """Map the outage of a list of cells, here or on a server."""
    if bool(spec) == bool(attach) or (attach and not (url and attach.isalnum())):
        raise CommandError("give a SPEC, or --url and --attach with a map's id", BAD_INPUT)
    paths = [*(output or []), *([plot] if plot else [])]
    if plot and plot.suffix.lower() not in _PICTURES:
        raise CommandError("--plot takes a file that ends in .png", BAD_INPUT)
    for path in paths:
        if path.suffix.lower() not in _ENDINGS:
            raise CommandError(f"-o takes a file that ends in {', '.join(_ENDINGS)}", BAD_INPUT)
        check_writable(path, [spec, cells])
    with loading():
        from service.cli import map_runs
        from service.cli.map_inputs import read_inputs
        from service.cli.map_outputs import Outputs
        from service.cli.map_reports import report

    outputs = Outputs(paths, outage, threshold_db)
    if url:
        from service.cli.client import Client

        client = Client(url, api_key)
        if spec:
            attach = map_runs.submit(client, read_inputs(spec, cells, encoding, outputs))
        document = map_runs.follow(client, str(attach), outputs)
    else:
        assert spec
        document = map_runs.run_here(
            lambda: read_inputs(spec, cells, encoding, outputs).accepted,
            outputs,
            workers or cores(),
        )
    report(document, as_json=as_json, is_saved=bool(paths))
