"""The functions of an expectation. Nothing that a user sends is evaluated as code."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from outage import functions
from schemas.base import Built, NotNegative, Positive, name_alone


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


class Table(Built):
    """A link-level error curve: log y is linear in log x, and flat past the ends."""

    name: Literal["table"]
    x: list[Positive] = Field(min_length=1, max_length=1000)
    y: list[Positive] = Field(min_length=1, max_length=1000)

    def build(self) -> functions.Function:
        return functions.Table(self.x, self.y)


FunctionSpec = Annotated[
    Plain | Exponential | StopLoss | Table, Field(discriminator="name"), BeforeValidator(name_alone)
]
