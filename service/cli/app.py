"""The commands, and how their errors reach the user."""

import sys
from importlib import metadata
from typing import Annotated

import typer
from pydantic import ValidationError

from service.cli import batches, jobs, maps, servers
from service.errors import CommandError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (servers.serve, servers.api, servers.worker, jobs.run, jobs.submit, batches.batch):
    app.command()(command)
app.command("map")(maps.map_)


def _show_version(asked: bool) -> None:
    if asked:
        print(metadata.version("outage"))
        raise typer.Exit


@app.callback()
def _main(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """How often will this link fail?"""


def run_command_line() -> None:
    try:
        app(prog_name="outage")
    except CommandError as error:
        print(f"outage: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except ValidationError as error:
        if not error.title.endswith(("Settings", "Limits")):
            raise
        for item in error.errors():
            print(f"outage: OUTAGE_{str(item['loc'][0]).upper()}: {item['msg']}", file=sys.stderr)
        sys.exit(2)
