"""A batch as it is submitted: a list of jobs, or a template and a table."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import Field

from outage.engine.local import draw_seed
from schemas.base import Spec
from schemas.errors import MOST_ERRORS, BadInputError, InputError, TooLargeError
from schemas.job import Seed
from schemas.limits import describe, limits
from schemas.reading import Fields, accept, normalised, read_data, validated
from schemas.tables.rows import Table
from schemas.tables.sheets import read_sheet

Source = TypeVar("Source")


class Seeded(Spec):
    seed: Seed | None = Field(None, description="Each job with no seed derives one from this")


class JobList(Seeded):
    jobs: Annotated[list[Any], Field(min_length=1)]


class Entry(NamedTuple):
    """One accepted job, and its cells for the batch's `columns`, both in JSON."""

    spec: str
    cells: str


@dataclass(frozen=True)
class Batch:
    seed: int
    columns: list[str]
    # Checked as they are read, so that none need be held. A refusal comes at the end.
    entries: Iterator[Entry]


def from_list(raw: bytes) -> Batch:
    data = read_data(raw, "max_batch_bytes", _packed_if_a_job)
    body = validated(JobList, {"jobs": data} if isinstance(data, list) else data)
    _check_count(len(body.jobs), "/jobs")

    def spec_of(index: int) -> tuple[Any, list[Any]]:
        job = body.jobs[index]
        if isinstance(job, BadInputError):
            raise job
        return json.loads(job) if isinstance(job, bytes) else job, []

    def located(index: int, error: InputError) -> InputError:
        return InputError(pointer=f"/jobs/{index}{error.pointer}", detail=error.detail)

    return _batch(body.seed, [], range(len(body.jobs)), spec_of, located)


def from_table(raw_template: bytes, raw_table: bytes, encoding: str | None = None) -> Batch:
    with _within("/template"):
        template = read_data(raw_template)
        if not isinstance(template, dict):
            raise BadInputError.at("", "give an object with named fields")
        seed = validated(Seeded, {"seed": template.pop("seed", None)}).seed
    with _within("/table"):
        sheet = read_sheet(raw_table, encoding)
        _check_count(sum(1 for _ in islice(sheet.rows(), limits().max_batch_rows + 1)), "")
    table = Table(template, sheet)
    return _batch(seed, table.columns, sheet.rows(), table.spec_of, table.located)


def _packed_if_a_job(pairs: list[tuple[str, Any]]) -> object:
    """As text, a long list of jobs takes a tenth of the memory."""
    if all(name != "problem" for name, _ in pairs):
        return Fields(pairs)
    try:
        return json.dumps(normalised(Fields(pairs), ()), default=str).encode()
    except BadInputError as error:
        return error.with_traceback(None)


@contextmanager
def _within(part: str) -> Iterator[None]:
    try:
        yield
    except BadInputError as error:
        moved = (InputError(pointer=part + e.pointer, detail=e.detail) for e in error.errors)
        raise type(error)(moved) from None


def _check_count(rows: int, pointer: str) -> None:
    if not rows:
        raise BadInputError.at(pointer, "there is no row under the header; add one for each job")
    if rows > limits().max_batch_rows:
        detail = f"the number of rows is above {describe('max_batch_rows')}; split the batch"
        raise TooLargeError.at(pointer, detail)


def _row_seed(batch_seed: int, row: int) -> int:
    return int.from_bytes(hashlib.sha256(f"{batch_seed} {row}".encode()).digest()[:8]) >> 11


def _batch(
    seed: int | None,
    columns: list[str],
    sources: Iterable[Source],
    spec_of: Callable[[Source], tuple[Any, list[Any]]],
    located: Callable[[Source, InputError], InputError],
) -> Batch:
    batch_seed = draw_seed() if seed is None else seed

    def entries() -> Iterator[Entry]:
        errors: list[InputError] = []
        room = limits().max_batch_spec_bytes
        for row, source in enumerate(sources):
            try:
                data, cells = spec_of(source)
                spec = accept(data)
            except BadInputError as refusal:
                errors += [located(source, error) for error in refusal.errors]
                if len(errors) >= MOST_ERRORS:
                    break
                continue
            spec.seed = _row_seed(batch_seed, row) if spec.seed is None else spec.seed
            entry = Entry(
                spec.model_dump_json(exclude_none=True), json.dumps(cells, ensure_ascii=False)
            )
            room -= len(entry.spec)
            if room < 0:
                limit = describe("max_batch_spec_bytes")
                raise TooLargeError.at("", f"written out, the jobs are above {limit}; split them")
            if not errors:
                yield entry
        if errors:
            raise BadInputError(errors)

    return Batch(batch_seed, columns, entries())
