"""Results as CSV, one row a point."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from typing import Any

from outage import Estimate
from schemas.batch import Layout, Result
from schemas.documents import JobDocument
from schemas.tables.numbers import is_number

_POINT_COLUMNS = [
    "threshold",
    "threshold_db",
    "mean",
    "log10_mean",
    "relative_error",
    "ci_low",
    "ci_high",
    "converged",
    "warnings",
    "estimator",
    "replications",
    "cpu_seconds",
    "wnrv",
    "stop_reason",
    "target",
    "threshold_low",
    "threshold_high",
    "verification_agrees",
]
_OURS = ["row", "label", "status", *_POINT_COLUMNS, "seed", "error"]
# Programs read the columns above by name and by place, and may have columns of these names too.
# So later ones go last, and give way.
_AFTER_OURS, _LAST = "notes", "gain_db"
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_PIECE_CHARACTERS = 64_000
_WRITTEN_AS_THEY_ARE = {float, int, type(None)}


def as_cell(value: Any) -> str | float | None:
    if type(value) in _WRITTEN_AS_THEY_ARE:
        return value  # type: ignore[no-any-return]
    if isinstance(value, bool):
        return "true" if value else "false"
    if not isinstance(value, str):
        return json.dumps(value)
    # A spreadsheet would run such text as a formula.
    is_risky = value.lstrip().startswith(_FORMULA_STARTS) and not is_number(value)
    return f"'{value}" if is_risky else value


def _point_cells(point: Estimate | None) -> list[Any]:
    if point is None:
        return [None] * len(_POINT_COLUMNS)
    cells = vars(point) | {
        "warnings": " ".join([warning.code for warning in point.warnings]),
        "verification_agrees": point.verification and point.verification.agrees,
    }
    cells["ci_low"], cells["ci_high"] = point.confidence_interval or (None, None)
    cells["threshold_low"], cells["threshold_high"] = point.threshold_interval or (None, None)
    return [cells[name] for name in _POINT_COLUMNS]


def _renamed(name: str, columns: list[str]) -> str:
    """A user's column gives way to one of ours that has its name."""
    if name.lower() in _OURS:
        while name.lower() in _OURS or name in columns:
            name = f"input_{name}"
    return name


def _header(named: list[str], unnamed: list[str]) -> list[str]:
    header = [_OURS[0], *(_renamed(name, named) for name in named), *_OURS[1:]]
    for name in [_AFTER_OURS, *unnamed, _LAST]:
        while name in header:
            name = f"outage_{name}"
        header.append(name)
    return header


def as_csv(results: Iterable[Result], layout: Layout) -> Iterator[bytes]:
    # Excel needs the byte-order mark to read UTF-8, and scripts are happier without it.
    buffer = io.StringIO()
    buffer.write("" if layout.is_ascii else "\ufeff")
    writer, named = csv.writer(buffer), len(layout.columns) - layout.unnamed
    writer.writerow(map(as_cell, _header(layout.columns[:named], layout.columns[named:])))
    for row, result in enumerate(results, 1):
        first = [row, *result.cells[:named], result.label, result.status]
        codes = " ".join(dict.fromkeys(layout.shared_codes + result.note_codes))
        points: list[Estimate | None] = [*result.points] or [None]
        last = [result.seed, result.error, codes, *result.cells[named:]]
        last += [None] * (len(layout.columns) - max(len(result.cells), named))
        for point in points:
            gain_db = point and point.gain_db
            writer.writerow(map(as_cell, [*first, *_point_cells(point), *last, gain_db]))
        if buffer.tell() > _PIECE_CHARACTERS:
            yield buffer.getvalue().encode(errors="replace")
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode(errors="replace")


def job_as_csv(job: JobDocument) -> bytes:
    layout = Layout(is_ascii=job.spec.get("label", "").isascii())
    return b"".join(as_csv([Result.of(job, [])], layout))
