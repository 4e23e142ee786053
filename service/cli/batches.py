"""The command that runs a batch."""

import csv
import io
import sys
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.files import BAD_INPUT, check_writable, read_file, write_file
from service.cli.jobs import DEFAULT_URL, ApiKey, Url
from service.cli.loading import loading
from service.cores import cores
from service.errors import CommandError

if TYPE_CHECKING:
    from schemas.documents import Column
    from schemas.notes import Note
    from service.cli.client import Client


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
    local: Annotated[bool, typer.Option("--local", help="Run here, with no server.")] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, help="With --local: processes. Default: one a core.")
    ] = None,
) -> None:
    """Run a table of jobs, on a server or here. Ctrl-C leaves a server's batch running."""
    if output:
        check_writable(output, [template, table])
    if template and table and not attach:
        files = {"template": read_file(template), "table": read_file(table)}
    elif attach and attach.isalnum() and not template and not local:
        files = {}
    else:
        raise CommandError("give a TEMPLATE and a TABLE, or --attach and a batch's id", BAD_INPUT)
    if local:
        results = _run_here(files, encoding, workers or cores())
    else:
        from service.cli.client import Client

        results = _run_there(Client(url, api_key), files, encoding, attach)
    write_file(output, results)
    _sum_up(results)


def _run_here(files: dict[str, bytes], encoding: str | None, workers: int) -> bytes:
    with loading():
        from schemas.batch import from_table
        from schemas.errors import BadInputError
        from schemas.notes import notes_on_points
        from service.cli.display import progress_bar
        from service.exports.table import as_csv
        from service.local_batches import run_rows

    try:
        accepted = from_table(files["template"], files["table"], encoding)
        entries = list(accepted.entries)
    except BadInputError as error:
        raise CommandError(f"the batch was refused:\n{error}", BAD_INPUT) from None
    _say(f"{len(entries):,} rows, seed {accepted.seed}")
    _say_how_it_was_read(accepted.layout.headers, accepted.layout.notes)
    results = run_rows(entries, workers, progress_bar("Running"))
    _say_notes(notes_on_points([point for result in results for point in result.points]))
    return b"".join(as_csv(results, accepted.layout))


def _run_there(
    client: "Client", files: dict[str, bytes], encoding: str | None, attach: str | None
) -> bytes:
    from schemas.documents import BatchDocument
    from service.cli.display import progress_bar

    if attach:
        response = client.request("GET", f"/v1/batches/{attach}")
    else:
        response = client.create("/v1/batches", files=files, data={"encoding": encoding or ""})
    first = BatchDocument.model_validate_json(response.content)
    path = f"/v1/batches/{first.id}"
    _say(f"{first.total:,} rows, seed {first.seed}. To return: outage batch --attach {first.id}")
    _say_how_it_was_read(first.columns, first.notes)
    with progress_bar("Running") as advance:
        last = client.follow(path, first, advance)
    _say_notes([note for note in last.notes if note not in first.notes])
    return client.request("GET", f"{path}/results.csv").content


def _say(text: str) -> None:
    from schemas.errors import printable

    print(f"outage: {printable(text)}", file=sys.stderr)


def _say_how_it_was_read(columns: list["Column"], notes: list["Note"]) -> None:
    for column in (column for column in columns if column.field):
        cells = f"{column.empty:,} empty cell{'s' * (column.empty > 1)}"
        kept = f"; {cells} took the template's value" if column.empty else ""
        _say(f"column {column.name!r} sets {column.field}{kept}")
    if copied := [repr(column.name) for column in columns if not column.field]:
        _say(f"only copied to the results: {', '.join(copied)}")
    _say_notes(notes)


def _say_notes(notes: list["Note"]) -> None:
    for note in notes:
        _say(f"note ({note.code}): {note.message}")


def _sum_up(results: bytes) -> None:
    csv.field_size_limit(len(results))  # a workbook's cell may be of any length
    rows = csv.reader(io.StringIO(results.decode("utf-8-sig"), newline=""))
    wanted = itemgetter(*map(next(rows).index, ("row", "status", "converged")))
    doubtful, unfinished = 0, {}
    for row, status, converged in map(wanted, rows):
        doubtful += converged == "false"
        if status != "succeeded":
            unfinished[row] = status
    if doubtful:
        _say(f"{doubtful:,} of the points did not converge; see the warnings column")
    if statuses := list(unfinished.values()):
        failed, cancelled = statuses.count("failed"), statuses.count("cancelled")
        raise CommandError(f"rows failed: {failed:,}; cancelled: {cancelled:,}; see their status")
