"""Results and progress, for a person at a terminal."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from outage import Estimate
from schemas.documents import JobDocument
from schemas.errors import printable


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Drawn on standard error, and only on a terminal, so that output can be piped."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda _: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (TextColumn(title), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


def _scientific(log10_value: float | None, digits: int) -> str:
    """From the logarithm, since the value itself may have underflowed."""
    if log10_value is None:
        return "0"
    whole = math.floor(log10_value)
    mantissa, _, carry = f"{10 ** (log10_value - whole):.{digits - 1}e}".partition("e")
    return f"{mantissa}e{whole + int(carry):+03d}"


def _plain(value: float | None) -> str:
    return "-" if value is None else f"{value:.6g}"


def _cells(point: Estimate, confidence: float, unit: str) -> dict[str, str]:
    error = point.relative_error
    digits = min(max(2 - math.floor(math.log10(error)), 3), 7) if error else 4
    value = interval = "-"
    if point.confidence_interval and point.log10_confidence_interval:
        low, high = (_scientific(end, min(digits, 7)) for end in point.log10_confidence_interval)
        interval = f"{low} to {'?' if point.confidence_interval[1] is None else high}"
        value = (
            "no hit" if error is None and not point.mean else _scientific(point.log10_mean, digits)
        )
    cells = {"target": _plain(point.target)} if point.target else {}
    if point.gain_db is None:
        cells |= {"threshold": _plain(point.threshold), unit: _plain(point.threshold_db)}
    else:
        cells["gain, dB"] = _plain(point.gain_db)
    if point.target:
        ends = (10 * math.log10(end) if end else None for end in point.threshold_interval or (0, 0))
        cells["interval, dB"] = " to ".join(map(_plain, ends))
    cells["estimate"] = value
    if not point.target:
        cells[f"{100 * confidence:g}% interval"] = interval
    cells |= {
        "error": "-" if error is None else f"{float(f'{100 * error:.2g}'):g}%",
        "estimator": point.estimator,
    }
    if check := point.verification:
        verdict = {True: "agrees", False: "DISAGREES", None: "cannot tell"}[check.agrees]
        cells["check"] = f"{check.estimator} {verdict}" if check.estimator else "-"
    return cells | {"converged": "yes" if point.converged else "NO"}


def show(job: JobDocument) -> None:
    # Markup stays off: labels are users' text.
    console = Console(markup=False, highlight=False, emoji=False)
    if label := job.spec.get("label"):
        console.print(printable(label), style="bold")
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    unit = "dBm" if "thresholds_dbm" in job.spec else "dB"
    rows = [_cells(point, job.spec["confidence"], unit) for point in job.points]
    for heading in rows[0] if rows else ():
        table.add_column(heading, justify="right", no_wrap=True)
    for point, cells in zip(job.points, rows, strict=True):
        table.add_row(*cells.values(), style=None if point.converged else "yellow")
    # On a narrow terminal, a wrapped line is better than a number cut short.
    console.width = 200
    console.print(table)
    for number, point in enumerate(job.points, 1):
        for warning in point.warnings:
            console.print(f"Row {number}: {warning.message}", style="yellow", soft_wrap=True)
    for note in job.notes:
        place = f" on {note.pointer}" if note.pointer else ""
        console.print(printable(f"Note{place}: {note.message}"), style="yellow", soft_wrap=True)
    seconds = sum(point.cpu_seconds for point in job.points)
    console.print(f"{job.status}; seed {job.spec['seed']}; {seconds:.2g} CPU seconds", style="dim")
