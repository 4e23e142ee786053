"""A batch as it is submitted: a list of jobs, or a template and a table."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, Protocol, TypeVar

from pydantic import BaseModel, Field

from outage import Estimate
from outage.engine.local import draw_seed
from schemas.base import Spec
from schemas.documents import Column, JobDocument, Status
from schemas.errors import MOST_ERRORS, BadInputError, InputError, TooLargeError
from schemas.job import JobSpec, Seed
from schemas.limits import describe, limits
from schemas.notes import Note, notes_on_spec
from schemas.reading import Fields, accept, normalised, read_noted, validated
from schemas.tables.cells import Row
from schemas.tables.patterns import Patterns
from schemas.tables.rows import Draft, Table

_MOST_NOTES = 100
_as_json = json.JSONEncoder(ensure_ascii=False).encode
_HOW_TO_SKIP = (
    "To run the other rows and list these as failed, give bad_rows: skip. "
    "If a column should set another field, or none, say so under the template's columns"
)


class BatchOptions(Spec):
    seed: Seed | None = Field(None, description="Each job with no seed derives one from this")
    bad_rows: Literal["refuse", "skip"] = Field(
        "refuse", description="`skip` lists each bad job as failed, and runs the rest"
    )


class TemplateOptions(BatchOptions):
    columns: dict[str, str | None] | None = None


class JobList(BatchOptions):
    jobs: Annotated[list[Any], Field(min_length=1)]


class Entry(NamedTuple):
    """One row: its job and its cells for the layout's `columns`, both in JSON."""

    spec: str
    cells: str
    note_codes: str = ""
    # Why the row was skipped; its spec then holds its label alone.
    error: str | None = None


class Layout(BaseModel):
    """What is known of a batch as a whole."""

    # The columns that the results repeat. The last `unnamed` of them go after the results' own,
    # and a row has no cell for those that turned up only after it.
    columns: list[str] = []
    unnamed: int = 0
    is_ascii: bool = True
    headers: list[Column] = []
    notes: list[Note] = []
    # The codes of the notes that hold for every row.
    shared_codes: list[str] = []


class Result(NamedTuple):
    """A row as the table of results shows it."""

    cells: list[Any]
    label: str | None
    seed: int | None
    status: Status
    points: list[Estimate]
    note_codes: list[str]
    error: str | None = None

    @classmethod
    def of(cls, job: JobDocument, cells: list[Any], more_codes: str = "") -> "Result":
        codes = more_codes.split() + [note.code for note in job.notes]
        label, seed, error = job.spec.get("label"), job.spec.get("seed"), job.error
        return cls(
            cells, label, seed, job.status, job.points, codes, error.message if error else None
        )


@dataclass(frozen=True)
class Batch:
    seed: int
    # Complete once the entries have been read.
    layout: Layout
    # Checked as they are read, so that none need be held. A refusal comes at the end.
    entries: Iterator[Entry]


Key = TypeVar("Key")


class _Checked(NamedTuple):
    """A row's job in JSON. If there are errors, it holds the label alone."""

    spec: str
    cells: list[Any]
    notes: list[Note]
    errors: list[InputError]


class _Source(Protocol[Key]):
    def rows(self) -> Iterable[Key]: ...

    def checked(self, row: Key, seed: int, /) -> _Checked: ...

    def located(self, row: Key, pointer: str, text: str, /) -> tuple[str, str]: ...

    def complete(self, layout: Layout, /) -> None:
        """Adds what is known only once every row has been read."""


def _checked(
    draft: Draft, seed: int, on_accepted: Callable[[JobSpec, list[Note]], None] | None = None
) -> _Checked:
    try:
        if draft.errors:
            raise BadInputError(draft.errors)
        spec = accept(draft.spec)
    except BadInputError as refusal:
        label = draft.spec.get("label") if isinstance(draft.spec, dict) else None
        text = _as_json({"label": label if isinstance(label, str) else None})
        return _Checked(text.encode(errors="replace").decode(), [], [], refusal.errors)
    spec.seed = seed if spec.seed is None else spec.seed
    notes = draft.notes + notes_on_spec(draft.spec)
    if on_accepted:
        on_accepted(spec, notes)
    return _Checked(spec.model_dump_json(exclude_none=True), [], notes, [])


@dataclass(frozen=True)
class _Listed:
    jobs: list[Any]

    def rows(self) -> range:
        return range(len(self.jobs))

    def checked(self, index: int, seed: int) -> _Checked:
        job = self.jobs[index]
        if isinstance(job, BadInputError):
            return _checked(Draft({}, job.errors, []), seed)
        return _checked(Draft(json.loads(job) if isinstance(job, bytes) else job, [], []), seed)

    def located(self, index: int, pointer: str, text: str) -> tuple[str, str]:
        return f"/jobs/{index}{pointer}", text

    def complete(self, layout: Layout) -> None:
        """A list has no columns."""


class _Tabled:
    def __init__(self, table: Table) -> None:
        self._table, self._patterns = table, Patterns(table.paths)

    def rows(self) -> Iterator[Row]:
        return self._table.rows()

    def checked(self, row: Row, seed: int) -> _Checked:
        reading = self._table.read(row)
        shape, values = self._patterns.parted(reading.given, seed)
        if not reading.errors and (pattern := self._patterns.find(shape)):
            spec, notes = pattern.text.format(*values), pattern.notes
            return _Checked(spec, reading.cells, reading.notes + notes, [])
        learn = partial(self._patterns.learn, shape, values)
        spec, _, notes, errors = _checked(self._table.draft(reading), seed, learn)
        return _Checked(spec, reading.cells, reading.notes + notes, errors)

    def located(self, row: Row, pointer: str, text: str) -> tuple[str, str]:
        return self._table.located(row, pointer, text)

    def complete(self, layout: Layout) -> None:
        table = self._table
        if not table.size:
            detail = "there is no row under the header; add one for each job"
            raise BadInputError.at("/table", detail)
        layout.columns, layout.unnamed = table.copied(), len(table.unnamed)
        layout.is_ascii &= "".join(layout.columns).isascii()
        layout.headers = table.described()
        layout.notes += table.notes()


def from_list(raw: bytes) -> Batch:
    data, notes = read_noted(raw, "max_batch_bytes", _packed_if_a_job)
    body = validated(JobList, {"jobs": data} if isinstance(data, list) else data)
    if len(body.jobs) > limits().max_batch_rows:
        raise _too_many_rows("/jobs")
    return _batch(body, Layout(notes=notes), _Listed(body.jobs))


def from_table(raw_template: bytes, raw_table: bytes, encoding: str | None = None) -> Batch:
    try:
        template, notes = read_noted(raw_template)
        if not isinstance(template, dict):
            raise BadInputError.at("", "give an object with named fields")
        given = {name: template.pop(name, None) for name in TemplateOptions.model_fields}
        options = validated(TemplateOptions, {k: v for k, v in given.items() if v is not None})
    except BadInputError as error:
        raise error.within("/template") from None
    table = Table(template, options.columns or {}, raw_table, encoding)
    if table.has_more_rows_than(limits().max_batch_rows):
        raise _too_many_rows("/table")
    layout = Layout(notes=[note.model_copy(update={"pointer": "/template"}) for note in notes])
    return _batch(options, layout, _Tabled(table))


def _packed_if_a_job(pairs: list[tuple[str, Any]]) -> object:
    """As text, a long list of jobs takes a tenth of the memory."""
    if all(name != "problem" for name, _ in pairs):
        return Fields(pairs)
    try:
        return json.dumps(normalised(Fields(pairs), ()), default=str).encode()
    except BadInputError as error:
        return error.with_traceback(None)


def _too_many_rows(pointer: str) -> BadInputError:
    detail = f"the number of rows is above {describe('max_batch_rows')}; split the batch"
    return TooLargeError.at(pointer, detail)


def _row_seed(batch_seed: int, row: int) -> int:
    return int.from_bytes(hashlib.sha256(f"{batch_seed} {row}".encode()).digest()[:8]) >> 11


def _batch(options: BatchOptions, layout: Layout, source: _Source[Key]) -> Batch:
    seed = draw_seed() if options.seed is None else options.seed
    return Batch(seed, layout, _entries(source, seed, layout, skips=options.bad_rows == "skip"))


def _entries(source: _Source[Key], seed: int, layout: Layout, *, skips: bool) -> Iterator[Entry]:
    errors: list[InputError] = []
    firsts: dict[tuple[str, str], tuple[str, str]] = {}
    repeats: Counter[tuple[str, str]] = Counter()
    room, has_good_row = limits().max_batch_spec_bytes, False
    for number, row in enumerate(source.rows()):
        spec, copies, notes, faults = source.checked(row, _row_seed(seed, number))
        cells = _as_json(copies)
        if faults:
            places = [source.located(row, error.pointer, error.detail) for error in faults]
            errors += [
                InputError(pointer=at, detail=why)
                for at, why in places[: MOST_ERRORS - len(errors)]
            ]
            if len(errors) >= MOST_ERRORS and not skips:
                break
            entry = Entry(spec, cells, error=_why_skipped(places))
        else:
            has_good_row = True
            for note in notes:
                kind = note.code, note.pointer
                repeats[kind] += 1
                if kind not in firsts and len(firsts) < _MOST_NOTES:
                    firsts[kind] = source.located(row, note.pointer, note.message)
            codes = " ".join(dict.fromkeys(note.code for note in notes)) if notes else ""
            entry = Entry(spec, cells, codes)
        room -= len(entry.spec)
        if room < 0:
            limit = describe("max_batch_spec_bytes")
            raise TooLargeError.at("", f"written out, the jobs are above {limit}; split them")
        layout.is_ascii &= f"{entry.spec}{cells}{entry.error}".isascii()
        if skips or not errors:
            yield entry
    source.complete(layout)
    layout.shared_codes = list(dict.fromkeys(note.code for note in layout.notes))
    if not has_good_row and layout.headers and all(e.pointer.count("/") < 3 for e in errors):
        raise BadInputError(errors)  # no cell is at fault, so the template is
    if errors and not skips:
        errors[0].detail += f". {_HOW_TO_SKIP}" if layout.headers else ""
        raise BadInputError(errors)
    for kind, (pointer, message) in firsts.items():
        more = f" (and in {repeats[kind] - 1:,} more)" if repeats[kind] > 1 else ""
        layout.notes.append(Note(code=kind[0], pointer=pointer, message=message + more))


def _why_skipped(places: list[tuple[str, str]]) -> str:
    causes = (text if at.startswith("/table") else f"{at}: {text}" for at, text in places)
    return "; ".join(causes)[:2000]
