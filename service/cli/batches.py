"""The command that runs a batch."""

import csv
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.files import BAD_INPUT, check_writable, read_file, write_file
from service.cli.jobs import DEFAULT_URL, ApiKey, Url
from service.errors import CommandError

if TYPE_CHECKING:
    from schemas.documents import BatchDocument


def batch(
    template: Annotated[Path | None, typer.Argument(help="A job in JSON or YAML.")] = None,
    table: Annotated[Path | None, typer.Argument(help="CSV or xlsx: one job a row.")] = None,
    url: Url = DEFAULT_URL,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: standard output.")
    ] = None,
    attach: Annotated[
        str | None, typer.Option(metavar="ID", help="Follow a batch that was submitted before.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The table's code page, such as cp1250.")
    ] = None,
    api_key: ApiKey = None,
) -> None:
    """Run a table of jobs on a server. Ctrl-C leaves the batch running there."""
    from schemas.documents import BatchDocument
    from service.cli.client import Client
    from service.cli.display import progress_bar

    client = Client(url, api_key)
    if output:
        check_writable(output, [template, table])
    if attach and attach.isalnum() and not template:
        response = client.request("GET", f"/v1/batches/{attach}")
    elif template and table and not attach:
        files = {"template": read_file(template), "table": read_file(table)}
        response = client.create("/v1/batches", files=files, data={"encoding": encoding or ""})
    else:
        raise CommandError("give a TEMPLATE and a TABLE, or --attach and a batch's id", BAD_INPUT)
    state = BatchDocument.model_validate_json(response.content)
    path = f"/v1/batches/{state.id}"
    _note(f"{state.total:,} rows, seed {state.seed}. To return: outage batch --attach {state.id}")
    with progress_bar("Running") as advance:
        state = client.follow(path, state, advance)
    results = client.request("GET", f"{path}/results.csv").content
    write_file(output, results)
    _sum_up(state, results)


def _note(text: str) -> None:
    print(f"outage: {text}", file=sys.stderr)


def _sum_up(state: "BatchDocument", results: bytes) -> None:
    rows = csv.DictReader(io.StringIO(results.decode("utf-8-sig"), newline=""))
    if doubtful := sum(row["converged"] == "false" for row in rows):
        _note(f"{doubtful:,} of the points did not converge; see the warnings column")
    if state.counts["succeeded"] < state.total:
        failed, cancelled = state.counts["failed"], state.counts["cancelled"]
        raise CommandError(f"rows failed: {failed:,}; cancelled: {cancelled:,}; see their status")
