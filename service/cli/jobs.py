"""The commands that run one job."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from uuid import uuid4

import typer

from service.cli.files import BAD_INPUT, blaming, check_writable, read_file, write_file
from service.cli.loading import loading
from service.errors import CommandError

if TYPE_CHECKING:
    from schemas.documents import JobDocument

DEFAULT_URL = "http://127.0.0.1:8000"

SpecFile = Annotated[Path, typer.Argument(help="A job in JSON or YAML; - reads standard input.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the job document, not a table.")]
Url = Annotated[str, typer.Option(envvar="OUTAGE_URL", help="The server.")]
ApiKey = Annotated[str | None, typer.Option(envvar="OUTAGE_API_KEY", help="The server's key.")]


def run(
    spec: SpecFile,
    as_json: AsJson = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the curve: .svg, .png or .pdf.")] = None,
) -> None:
    """Run one job here, with no server. The numbers are those that a server gives."""
    with loading():
        from outage.engine import local
        from schemas.documents import JobDocument
        from schemas.notes import notes_on_points, notes_on_spec
        from schemas.reading import accept, read_noted
        from service.cli.display import progress_bar

    if plot:
        check_writable(plot, [spec])
        if plot.suffix.lower() not in (".svg", ".png", ".pdf"):
            raise CommandError("--plot takes a file that ends in .svg, .png or .pdf", BAD_INPUT)
    with blaming(spec):
        written, notes = read_noted(read_file(spec))
        accepted = accept(written).seeded()
    started = datetime.now(UTC)
    with progress_bar("Running") as advance:
        points = local.run(accepted.build(), advance)
    job = JobDocument(
        id=uuid4().hex,
        status="succeeded",
        progress=1.0,
        created_at=started,
        started_at=started,
        finished_at=datetime.now(UTC),
        spec=accepted.as_run(),
        points=points,
        notes=notes + notes_on_spec(written) + notes_on_points(points),
    )
    _print(job, as_json)
    if plot:
        from service.exports.plot import draw

        write_file(plot, draw(job, plot.suffix[1:].lower()))


def submit(
    spec: SpecFile, url: Url = DEFAULT_URL, as_json: AsJson = False, api_key: ApiKey = None
) -> None:
    """Run one job on a server. Ctrl-C cancels it."""
    from schemas.documents import JobDocument
    from service.cli.client import Client
    from service.cli.display import progress_bar

    client = Client(url, api_key)
    job = JobDocument.model_validate_json(
        client.create("/v1/jobs", content=read_file(spec)).content
    )
    path = f"/v1/jobs/{job.id}"
    try:
        with progress_bar(f"Job {job.id}") as advance:
            job = client.follow(path, job, advance)
    except KeyboardInterrupt:
        job = JobDocument.model_validate_json(client.request("POST", f"{path}/cancel").content)
    _print(job, as_json)


def _print(job: "JobDocument", as_json: bool) -> None:
    from service.cli.display import show

    if as_json:
        typer.echo(job.model_dump_json(indent=2).encode())
    else:
        show(job)
    if job.status != "succeeded":
        raise CommandError(job.error.message if job.error else f"the job was {job.status}")
