"""What the service answers."""

from datetime import datetime
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, Field

from outage import Estimate
from schemas.errors import InputError
from schemas.notes import Note

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")


class Failure(BaseModel):
    code: str
    message: str


class Tracked(BaseModel):
    id: str
    status: Status
    progress: float
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None

    @property
    def finished(self) -> bool:
        return self.status not in UNFINISHED


class JobDocument(Tracked):
    spec: dict[str, Any] = Field(description="As run; posting it again repeats the job")
    points: list[Estimate] = Field(description="The estimates so far; empty until work starts")
    notes: list[Note] = Field([], description="Where the spec may not mean what was meant")
    error: Failure | None = None


class JobPage(BaseModel):
    jobs: list[JobDocument] = Field(description="Newest first")
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page")


class Column(BaseModel):
    name: str
    field: str | None = Field(description="The path that it set; null if it was only copied")
    empty: int = Field(description="Its empty cells. Where it sets a field, the template's stands")


class BatchDocument(Tracked):
    total: int
    counts: dict[Status, int]
    seed: int = Field(description="Each row that has no seed of its own derives one from this")
    columns: list[Column] = Field([], description="The table's columns, in its order")
    notes: list[Note] = Field([], description="Each is given once, with the first row that has it")
    error: Failure | None = Field(None, description="Of the batch as a whole, never of one row")


class BatchPage(BaseModel):
    batches: list[BatchDocument] = Field(description="Newest first")
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page")


Document = TypeVar("Document", bound=Tracked)


class ProblemDetails(BaseModel):
    """An error, as in RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[InputError] = []
