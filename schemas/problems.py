"""One model for each type of problem."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

import outage
from outage.problems.cdma.geometry import MOST_RINGS
from schemas.base import Count, Dbm, Decibels, NotBoolean, NotNegative, Spec, field_error
from schemas.functions import FunctionSpec
from schemas.terms import TermSpec, total_count, written_out

Terms = Annotated[list[TermSpec], Field(min_length=1)]
Coefficient = Annotated[float, NotBoolean]
Correlation = Annotated[
    Coefficient | list[list[Coefficient]] | None,
    Field(description="Of the dB values of lognormal terms: one number, or a matrix, signal first"),
]


def _settle_selection(field: str, chosen: int | None, terms_field: str, terms: Terms) -> int:
    count = total_count(terms)
    if chosen is not None and chosen > count:
        raise field_error(field, f"{field} is above the number of {terms_field}; use 1 to {count}")
    return chosen or count


class SumProblem(Spec):
    """P(S ≤ t), or P(S ≥ t) for the right tail, where S sums the `largest` biggest terms."""

    type: Literal["sum"]
    terms: Terms
    largest: Count | None = Field(None, description="Default: all the terms")
    tail: Literal["left", "right"] = "left"
    correlation: Correlation = None

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.largest = _settle_selection("largest", self.largest, "terms", self.terms)
        return self

    def term_count(self) -> int:
        return total_count(self.terms)

    def build(self) -> outage.Sum:
        return outage.Sum(written_out(self.terms), self.largest, self.tail, self.correlation)


class DiversityProblem(Spec):
    """P(SNR ≤ t) over the L best branches. MRC: Σ x. EGC: (Σ √x)² / L. SC: max x."""

    type: Literal["diversity"]
    branches: Terms = Field(description="Each branch's SNR")
    combining: Literal["mrc", "egc", "sc"] = "mrc"
    select: Count | None = Field(None, description="L. Default: all the branches")
    correlation: Correlation = None

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.select = _settle_selection("select", self.select, "branches", self.branches)
        return self

    def term_count(self) -> int:
        return total_count(self.branches)

    def build(self) -> outage.Diversity:
        return outage.Diversity(
            written_out(self.branches), self.combining, self.select, self.correlation
        )


class SinrProblem(Spec):
    """P(signal / (Σ interferers + noise) ≤ t)."""

    type: Literal["sinr"]
    signal: TermSpec
    interferers: list[TermSpec] = Field(default_factory=list)
    noise: NotNegative | None = Field(None, description="0 if no form is given")
    noise_db: Decibels | None = None
    noise_dbm: Dbm = None
    correlation: Correlation = None

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.settle_pair("noise", 0.0)
        if self.signal.count != 1:
            raise field_error(("signal", "count"), "the signal is one term; leave count out")
        return self

    def term_count(self) -> int:
        return total_count(self.interferers)

    def build(self) -> outage.Sinr:
        return outage.Sinr(
            self.signal.build(),
            written_out(self.interferers),
            self.linear("noise"),
            self.correlation,
        )


class ExpectationProblem(Spec):
    """E[function(Σ terms)]. It takes no thresholds, and gives one point."""

    type: Literal["expectation"]
    terms: Terms
    function: FunctionSpec

    def term_count(self) -> int:
        return total_count(self.terms)

    def build(self) -> outage.Expectation:
        return outage.Expectation(written_out(self.terms), self.function.build())


Load = Annotated[float, Field(ge=0, le=1e4), NotBoolean]


class CdmaProblem(Spec):
    """P(interference at the centre station > 1/t), in hexagonal cells with power control."""

    type: Literal["cdma_uplink"]
    rings: Annotated[int, Field(ge=0, le=MOST_RINGS), NotBoolean]
    users_per_cell: Load | list[Load] = Field(
        description="One Poisson mean, or one a cell: the centre, then each ring counter-clockwise"
    )
    shadowing_sigma_db: Annotated[float, Field(ge=0, le=50), NotBoolean]
    path_loss_exponent: Annotated[float, Field(ge=0.5, le=10), NotBoolean] = 4.0

    def term_count(self) -> int:
        return 0

    def build(self) -> outage.CdmaUplink:
        return outage.CdmaUplink(**self.model_dump(exclude={"type"}))


ProblemSpec = Annotated[
    SumProblem | DiversityProblem | SinrProblem | ExpectationProblem | CdmaProblem,
    Field(discriminator="type"),
]
