"""One model for each type of problem."""

from typing import Annotated, Literal

from pydantic import Field

import outage
from outage.problems.cdma.geometry import MOST_RINGS
from outage.terms import Poisson
from outage.terms.composing import check_defined
from schemas.base import NotBoolean, Path
from schemas.coverage import CoverageProblem
from schemas.functions import FunctionSpec
from schemas.terms.base import BaseTerm, Whole, placed, written_out
from schemas.terms.nested import DiversityFields, SinrFields, SumFields, Terms
from schemas.terms.nested import TermSpec as TermSpec  # the shared fields name it
from schemas.terms.size import size_of


class _Problem(Whole):
    type: str

    def term_count(self) -> int:
        return size_of(self)


class SumProblem(SumFields, _Problem):
    """P(S ≤ t), or P(S ≥ t) for the right tail, where S sums the `largest` biggest terms."""

    type: Literal["sum"]
    tail: Literal["left", "right"] = "left"

    def build(self) -> outage.Sum:
        return self.as_problem(self.tail)


class DiversityProblem(DiversityFields, _Problem):
    """P(SNR ≤ t) over the L best branches. MRC: Σ x. EGC: (Σ √x)² / L. SC: max x."""

    type: Literal["diversity"]

    def build(self) -> outage.Diversity:
        return self.as_problem()


class SinrProblem(SinrFields, _Problem):
    """P(signal / (Σ interferers + noise) ≤ t)."""

    type: Literal["sinr"]

    def term_count(self) -> int:
        """A simple signal is not counted."""
        return size_of(self) - 1

    def build(self) -> outage.Sinr:
        problem = self.as_problem()
        # Only among terms written as `poisson` is 0/0 let through, with a note.
        if isinstance(problem.signal, Poisson) and any(
            term.family != "poisson" for _, term in self.parts()
        ):
            check_defined(problem.whole)
        return problem


class ExpectationProblem(_Problem):
    """E[function(gain·Σ terms)]. It takes no thresholds, and gives one point for each gain."""

    type: Literal["expectation"]
    terms: Terms
    function: FunctionSpec

    def parts(self) -> list[tuple[Path, BaseTerm]]:
        return placed("terms", self.terms)

    def build(self) -> outage.Expectation:
        return outage.Expectation(written_out(self), self.function.build())


Load = Annotated[float, Field(ge=0, le=1e4), NotBoolean]


class CdmaProblem(_Problem):
    """P(interference at the centre station > 1/t), in hexagonal cells with power control."""

    type: Literal["cdma_uplink"]
    rings: Annotated[int, Field(ge=0, le=MOST_RINGS), NotBoolean]
    users_per_cell: Load | list[Load] = Field(
        description="One Poisson mean, or one a cell: the centre, then each ring counter-clockwise"
    )
    shadowing_sigma_db: Annotated[float, Field(ge=0, le=50), NotBoolean]
    path_loss_exponent: Annotated[float, Field(ge=0.5, le=10), NotBoolean] = 4.0

    def build(self) -> outage.CdmaUplink:
        return outage.CdmaUplink(**{name: value for name, value in self if name != "type"})


ProblemSpec = Annotated[
    SumProblem
    | DiversityProblem
    | SinrProblem
    | ExpectationProblem
    | CdmaProblem
    | CoverageProblem,
    Field(discriminator="type"),
]
