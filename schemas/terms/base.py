"""What every term has, whatever its family."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, ConfigDict, Field

from outage import families
from outage.terms import Constant, Term
from schemas.base import Count, NotBoolean, Path, PlacedError, Positive, Spec

NEPERS_PER_DB = math.log(10) / 10
# Below this, a lognormal's spread is lost in the rounding of its level.
LEAST_SIGMA = 1e-10


def _zero_or_a_spread(sigma: float) -> float:
    if 0 < sigma < LEAST_SIGMA:
        raise ValueError(f"this should be 0, or at least {LEAST_SIGMA:g}")
    return sigma


# The ranges over which the families are tested.
Shape = Annotated[float, Field(ge=1e-3, le=1e4), NotBoolean]
Share = Annotated[float, Field(ge=0, le=1), NotBoolean]
Sigma = Annotated[float, Field(ge=0, le=100), NotBoolean, AfterValidator(_zero_or_a_spread)]
SigmaDb = Annotated[float, Field(ge=0, le=400), NotBoolean, AfterValidator(_zero_or_a_spread)]


class Whole(Spec):
    """A problem or a term, which may be made of terms."""

    # A job's validator holds these. One of its own for each would slow every start.
    model_config = ConfigDict(defer_build=True)

    def parts(self) -> list[tuple[Path, "BaseTerm"]]:
        """The terms directly within it, each after its place."""
        return []


class BaseTerm(Whole):
    family: str
    count: Count = Field(1, description="Independent copies of this term")
    weight: Positive = Field(1.0, description="A multiplier")
    shadowing_sigma_db: SigmaDb | None = Field(
        None, description="Multiplies each copy by its own lognormal of median 1"
    )
    activity: Share | None = Field(
        None, description="The probability that a copy is there; otherwise it is 0"
    )
    mean_count: Annotated[float, Field(ge=0, le=1e9), NotBoolean] | None = Field(
        None, description="In place of count: the sum of a Poisson number of copies, as one term"
    )
    probability: Share | None = Field(
        None, description="Only on a mixture's component: the probability that it is the one"
    )

    @abstractmethod
    def bare(self) -> Term:
        """The term without the fields that every family has."""

    def build(self) -> Term:
        """One of its `count` copies."""
        term = self.bare()
        if self.weight != 1:
            term = term.weighted(self.weight)
        if self.shadowing_sigma_db:
            term = families.shadowed(term, sigma=NEPERS_PER_DB * self.shadowing_sigma_db)
        if self.activity is not None:
            term = families.intermittent(term, activity=self.activity)
        if self.mean_count is not None:
            term = families.poisson_sum(term, mean_count=self.mean_count)
        return term


def placed(field: str, terms: Sequence[BaseTerm]) -> list[tuple[Path, BaseTerm]]:
    return [((field, index), term) for index, term in enumerate(terms)]


def total_count(terms: Sequence[BaseTerm]) -> int:
    return sum(term.count for term in terms)


def written_out(whole: Whole, *, correlated: bool = False) -> list[Term]:
    """Its parts as the library's terms, with `count` written out."""
    terms: list[Term] = []
    for path, part in whole.parts():
        try:
            term = part.build()
        except ValueError as error:
            raise PlacedError.within(path, part, error) from None
        if correlated and isinstance(term, Constant):
            # It keeps its row of the matrix.
            term = families.shadowed(term, sigma=LEAST_SIGMA)
        terms += [term] * part.count
    return terms
