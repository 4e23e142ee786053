"""A batch on this machine's cores. The numbers are those that a server gives."""

import json
from collections.abc import Sequence

from outage.engine import local
from schemas.batch import Entry, Result
from schemas.documents import Status
from schemas.job import JobSpec
from schemas.notes import notes_on_points
from service.processes import ProgressBar, in_parallel

# Enough tasks to keep every core busy to the end, each small enough to move the progress bar.
_TASKS_A_WORKER = 8
_MOST_ROWS_A_TASK = 50


def run_rows(entries: Sequence[Entry], workers: int, bar: ProgressBar) -> list[Result]:
    """In input order. After Ctrl-C, the rows that had not ended are cancelled."""
    size = min(max(len(entries) // (_TASKS_A_WORKER * workers), 1), _MOST_ROWS_A_TASK)
    tasks = [entries[start : start + size] for start in range(0, len(entries), size)]
    done = dict(in_parallel(_run, tasks, workers, bar))
    return [
        result
        for index, task in enumerate(tasks)
        for result in done.get(index) or map(_unrun, task)
    ]


def _unrun(entry: Entry) -> Result:
    spec, cells, codes = json.loads(entry.spec), json.loads(entry.cells), entry.note_codes.split()
    status: Status = "failed" if entry.error else "cancelled"
    return Result(cells, spec.get("label"), spec.get("seed"), status, [], codes, entry.error)


def _run(entries: Sequence[Entry]) -> list[Result]:
    return [_unrun(entry) if entry.error else _solved(entry) for entry in entries]


def _solved(entry: Entry) -> Result:
    result = _unrun(entry)
    try:
        points = local.run(JobSpec.model_validate_json(entry.spec).build())
    except Exception as error:  # a row fails alone
        message = f"The computation failed ({type(error).__name__}: {error})."
        return result._replace(status="failed", error=message)
    codes = result.note_codes + [note.code for note in notes_on_points(points)]
    return result._replace(status="succeeded", points=points, note_codes=codes)
