"""A block of a batch's rows: how it is written down, and how it is computed."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat

from pydantic import TypeAdapter
from pydantic_core import from_json

from outage import Estimate
from outage.engine import steps
from outage.engine.job import Job
from outage.engine.many import answer_quickly
from outage.engine.points import Point
from outage.engine.report import cut_short, report
from schemas.batch import Entry, Result
from schemas.documents import Status
from schemas.job import JobSpec
from schemas.notes import notes_on_points
from schemas.stored import restored
from workers.blocks import TASK_SECONDS, Block, Input, Output
from workers.leases import failure_message

# A row's points; or why it failed; or None if it goes on as a job.
Answer = list[Estimate] | str | None
ANSWERS: TypeAdapter[list[Answer]] = TypeAdapter(list[Answer])

# Beyond this, a block's own overhead no longer shows.
_MOST_ROWS = 500
_MOST_SPEC_CHARACTERS = 500_000
# A block holds at most this share of the rows before it. So a batch of any length has enough
# blocks to spread over the workers, and its last is never much of the whole.
_SHARE_OF_EARLIER_ROWS = 1 / 32
# Few, since the rest of them are solved again if a task gives way in their midst.
_ROWS_AT_ONCE = 16


def _without_sampling(job: Job) -> list[Estimate] | None:
    outcome = steps.perform(job, steps.SURVEY, Point(), job.stop.max_cpu_seconds)
    points, opened = steps.record(job, steps.SURVEY, Point(), outcome)
    if opened and outcome.cpu_seconds < job.stop.max_cpu_seconds:
        return None
    return [cut_short(report(job, index, points[index]), "budget") for index in range(job.size)]


def solve_rows(
    specs: Sequence[str], slowly: Callable[[Job], list[Estimate] | None] = _without_sampling
) -> Iterator[Answer]:
    """Each row's answer, in order, and the same as it would be alone. The caller may stop early.

    `slowly` is for a row that the quick path hands over.
    """
    for start in range(0, len(specs), _ROWS_AT_ONCE):
        group = specs[start : start + _ROWS_AT_ONCE]
        for spec, points in zip(group, _quickly(group), strict=True):
            try:
                yield points or slowly(JobSpec.model_validate_json(spec).build())
            except Exception as error:  # a row fails alone
                yield failure_message(error)


def _quickly(specs: Sequence[str]) -> Sequence[list[Estimate] | None]:
    try:
        return answer_quickly([restored(spec).build() for spec in specs])
    except Exception:  # the row at fault meets its error again, alone
        return [None] * len(specs)


def in_blocks(entries: Iterable[Entry]) -> Iterator[Input]:
    first, characters = 0, 0
    held: list[Entry] = []
    for entry in entries:
        held.append(entry)
        characters += len(entry.spec)
        is_full = len(held) >= min(first * _SHARE_OF_EARLIER_ROWS, _MOST_ROWS)
        if is_full or characters >= _MOST_SPEC_CHARACTERS:
            yield _input(first, held)
            first, characters, held = first + len(held), 0, []
    if held:
        yield _input(first, held)


def _input(first: int, entries: list[Entry]) -> Input:
    failed = sum(bool(entry.error) for entry in entries)
    return Input(json.dumps([first, entries]).encode(), len(entries), failed)


def entries_of(data: bytes) -> tuple[int, list[Entry]]:
    """The number of a block's first row, and its rows."""
    first, entries = json.loads(data)
    return first, [Entry(*entry) for entry in entries]


def compute_rows(block: Block) -> Output:
    deadline = time.monotonic() + TASK_SECONDS
    first, entries = entries_of(block.data)
    left = entries[block.done :]
    # Any of the rows may have killed a worker. As a job of its own, that one will fail alone.
    solved = (
        repeat(None) if block.attempt > 1 else solve_rows([e.spec for e in left if not e.error])
    )
    output = Output()
    answers: list[Answer] = []
    for row, entry in enumerate(left, first + block.done):
        if answers and time.monotonic() > deadline:
            output.resume_at = row - first
            break
        answers.append(answer := entry.error or next(solved))
        if answer is None:
            output.jobs[row] = entry.spec
        elif isinstance(answer, list):
            output.succeeded += 1
            output.notes = batch_notes(row, answer) | output.notes
        elif not entry.error:  # a skipped row was counted as the batch was accepted
            output.failed += 1
    output.data = ANSWERS.dump_json(answers)
    return output


def result_of(entry: Entry, answer: Answer, waiting: Status) -> Result:
    """`waiting` is the status of a row that has no answer."""
    spec, codes = from_json(entry.spec), entry.note_codes.split()
    known = json.loads(entry.cells), spec.get("label"), spec.get("seed")
    if isinstance(answer, list):
        codes += [note.code for note in notes_on_points(answer)]
        return Result(*known, "succeeded", answer, codes)
    error = entry.error or answer
    return Result(*known, "failed" if error else waiting, [], codes, error)


def batch_notes(row: int, points: list[Estimate]) -> dict[str, str]:
    """What a row's answer adds to its batch's notes, by code."""
    place = f"job {row + 1}, and perhaps others"
    return {
        note.code: note.model_copy(update={"message": f"{place}: {note.message}"}).model_dump_json()
        for note in notes_on_points(points)
    }
