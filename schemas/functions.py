"""The functions of an expectation. Nothing that a user sends is evaluated as code."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from outage import functions
from schemas.base import (
    Built,
    Count,
    Decibels,
    NotBoolean,
    NotNegative,
    Positive,
    Spec,
    field_error,
    from_db,
    name_alone,
)

_Rows = Field(min_length=1, max_length=1000)


class Plain(Built):
    """`bpsk_error` is Q(√(2s)); `capacity` is log2(1 + s)."""

    name: Literal["bpsk_error", "capacity"]

    def build(self) -> functions.Function:
        return functions.BpskError() if self.name == "bpsk_error" else functions.Capacity()


class Exponential(Built):
    """e^(−rate·s)."""

    name: Literal["exponential"]
    rate: Positive

    def build(self) -> functions.Function:
        return functions.Exponential(self.rate)


class StopLoss(Built):
    """max(s − retention, 0)."""

    name: Literal["stop_loss"]
    retention: NotNegative

    def build(self) -> functions.Function:
        return functions.StopLoss(self.retention)


class QamError(Built):
    """The bit error rate of Gray-coded square QAM, where s is the SNR of a symbol."""

    name: Literal["qam_error"]
    order: Count = Field(description="4, 16, 64, 256, 1024 or 4096")

    def build(self) -> functions.Function:
        return functions.QamError(self.order)


class BlockError(Built):
    """The error rate of a short packet, in the normal approximation."""

    name: Literal["block_error"]
    bits: Annotated[float, Field(gt=0, le=1e9), NotBoolean]
    channel_uses: Annotated[float, Field(gt=0, le=1e9), NotBoolean]

    def build(self) -> functions.Function:
        return functions.BlockError(self.bits, self.channel_uses)


class Table(Spec):
    """A link-level error curve: log y is linear in log x, and flat past the ends.

    Beside a y of 0, y itself is linear in log x.
    """

    name: Literal["table"]
    x: Annotated[list[Positive], _Rows] | None = None
    x_db: Annotated[list[Decibels], _Rows] | None = None
    y: Annotated[list[NotNegative], _Rows]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.settle_pair("x")
        field, x = "x" if self.x else "x_db", self._linear_x()
        for row, (before, after) in enumerate(pairwise(x), 1):
            if after <= before:
                cure = f"sort the rows by {field}, and give each value once"
                raise field_error((field, row), f"{field} must hold rising numbers; {cure}")
        if len(self.y) != len(x):
            raise field_error("y", f"y must hold {len(x)} numbers, one for each {field}")
        return self

    def _linear_x(self) -> list[float]:
        return self.x or [from_db(level) for level in self.x_db or []]

    def build(self) -> functions.Function:
        return functions.Table(self._linear_x(), self.y)


FunctionSpec = Annotated[
    Plain | QamError | BlockError | Exponential | StopLoss | Table,
    Field(discriminator="name"),
    BeforeValidator(name_alone),
]
