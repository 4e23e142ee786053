"""What `outage map` tells a person at a terminal."""

import math
import sys

from rich import box
from rich.console import Console
from rich.table import Table

from schemas.errors import printable
from schemas.maps.documents import LayerSummary, MapDescription, MapDocument
from service.errors import CommandError


def say(text: str) -> None:
    print(f"outage: {printable(text)}", file=sys.stderr)


def say_how_it_was_read(description: MapDescription) -> None:
    extent = description.extent
    places = f"{extent.places:,} locations"
    if extent.rows:
        places = f"{extent.columns:,} by {extent.rows:,} pixels of {extent.resolution_m:g} m"
    say(f"{extent.cells:,} cells on {extent.sites:,} sites; {places}")
    for columns, fate in (
        (description.columns, "ignored"),
        (description.location_columns, "only copied to the results"),
    ):
        if read := [f"{c.name!r} as {c.field}" for c in columns if c.field not in (None, c.name)]:
            say(f"read {', '.join(read)}")
        if gaps := [f"{c.name!r} ({c.empty:,})" for c in columns if c.field and c.empty]:
            say(f"empty cells, which take the default: {', '.join(gaps)}")
        if unused := [repr(column.name) for column in columns if not column.field]:
            say(f"{fate}: {', '.join(unused)}")
    for note in description.notes:
        say(f"note: {note.message}")


def report(document: MapDocument, *, as_json: bool, is_saved: bool) -> None:
    if as_json:
        print(document.model_dump_json(indent=2))
    elif document.summary:
        _show(document)
    if document.error:
        raise CommandError(printable(document.error.message))
    if document.status != "succeeded":
        raise CommandError(f"the map stopped at {document.progress:.0%}; the rest has no data")
    if not (is_saved or as_json):
        say("to keep the map, add --plot map.png or -o map.tif")


def _percent(share: float) -> str:
    """Rounded down, so that 100% means every place."""
    return f"{math.floor(1000 * share + 1e-9) / 10:g}%"


def _cells(layer: LayerSummary) -> dict[str, str]:
    if layer.target:
        mean = "-" if layer.mean_sinr_db is None else f"{layer.mean_sinr_db:.2f}"
        cells = {"target": f"{layer.target:g}", "mean SINR, dB": mean}
    else:
        cells = {"dB": f"{layer.threshold_db:g}", "mean outage": f"{layer.mean_outage:.2e}"}
        cells |= {f"< {level}": _percent(share) for level, share in layer.share_under.items()}
    if layer.no_signal:
        cells["no signal"] = f"{layer.no_signal:,}"
    return cells | {"unconverged": f"{layer.unconverged:,}"}


def _show(document: MapDocument) -> None:
    # Markup stays off: labels are users' text.
    console = Console(markup=False, highlight=False, emoji=False, width=200)
    if label := document.spec.get("label"):
        console.print(printable(label), style="bold")
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in _cells(document.summary[0]):
        table.add_column(heading, justify="right", no_wrap=True)
    for layer in document.summary:
        table.add_row(*_cells(layer).values(), style="yellow" if layer.unconverged else None)
    console.print(table)
    console.print(f"{document.status}; {document.cpu_seconds:.3g} CPU seconds", style="dim")
