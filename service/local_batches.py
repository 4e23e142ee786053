"""A batch on this machine's cores. The numbers are those that a server gives."""

from collections.abc import Sequence

from outage.engine import local
from schemas.batch import Entry, Result
from service.processes import ProgressBar, in_parallel
from workers.rows import result_of, solve_rows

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
        for result in done.get(index) or [result_of(entry, None, "cancelled") for entry in task]
    ]


def _run(entries: Sequence[Entry]) -> list[Result]:
    answers = solve_rows([entry.spec for entry in entries if not entry.error], local.run)
    return [result_of(entry, entry.error or next(answers), "cancelled") for entry in entries]
