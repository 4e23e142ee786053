"""Terms that are made of terms. A sum, a receiver and an SINR share their fields with problems."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

import outage
from outage import families
from outage.terms import Term
from schemas.base import Count, Dbm, Decibels, NotNegative, Path, field_error
from schemas.terms import fading, general
from schemas.terms.base import BaseTerm, Whole, placed, total_count, written_out
from schemas.terms.correlations import AntennaRow, Correlation, FadingCorrelation

_ONE_TERM = "leave count out, or put the copies inside a term of the family sum or diversity"


def _settle_selection(field: str, chosen: int | None, terms_field: str, terms: "Terms") -> int:
    count = total_count(terms)
    if chosen is not None and chosen > count:
        raise field_error(field, f"{field} is above the number of {terms_field}; use 1 to {count}")
    return chosen or count


class SumFields(Whole):
    terms: "Terms"
    largest: Count | None = Field(None, description="Default: all the terms")
    correlation: Correlation = None

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.largest = _settle_selection("largest", self.largest, "terms", self.terms)
        return self

    def parts(self) -> list[tuple[Path, BaseTerm]]:
        return placed("terms", self.terms)

    def as_problem(self, tail: Literal["left", "right"] = "left") -> outage.Sum:
        terms = written_out(self, correlated=self.correlation is not None)
        return outage.Sum(terms, self.largest, tail, self.correlation)


class DiversityFields(Whole):
    branches: "Terms" = Field(description="Each branch's SNR")
    combining: Literal["mrc", "egc", "sc"] = "mrc"
    select: Count | None = Field(None, description="L. Default: all the branches")
    correlation: Correlation = None
    fading_correlation: FadingCorrelation = None

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.select = _settle_selection("select", self.select, "branches", self.branches)
        return self

    def parts(self) -> list[tuple[Path, BaseTerm]]:
        return placed("branches", self.branches)

    def as_problem(self) -> outage.Diversity:
        branches = written_out(self, correlated=self.correlation is not None)
        given = self.fading_correlation
        matrix = given.matrix(len(branches)) if isinstance(given, AntennaRow) else given
        return outage.Diversity(
            branches, self.combining, self.select, self.correlation, fading_correlation=matrix
        )


class SinrFields(Whole):
    signal: "TermSpec"
    interferers: list["TermSpec"] = Field(default_factory=list)
    noise: NotNegative | None = Field(None, description="0 if no form is given")
    noise_db: Decibels | None = None
    noise_dbm: Dbm = None
    correlation: Correlation = None

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.settle_pair("noise", 0.0)
        if self.signal.count != 1:
            raise field_error(("signal", "count"), f"the signal is one term; {_ONE_TERM}")
        return self

    def parts(self) -> list[tuple[Path, BaseTerm]]:
        return [(("signal",), self.signal), *placed("interferers", self.interferers)]

    def as_problem(self) -> outage.Sinr:
        signal, *interferers = written_out(self, correlated=self.correlation is not None)
        return outage.Sinr(signal, interferers, self.linear("noise"), self.correlation)


class SumTerm(SumFields, BaseTerm):
    """The sum of the `largest` biggest terms."""

    family: Literal["sum"]
    tail: Literal["left", "right"] | None = Field(
        None, description="Only the problem has a tail; `left` is let through, and changes nothing"
    )

    @model_validator(mode="after")
    def _check_tail(self) -> Self:
        if self.tail == "right":
            raise field_error("tail", "a nested sum is a value, with no tail; give the problem one")
        return self

    def bare(self) -> Term:
        return self.as_problem().as_term()


class DiversityTerm(DiversityFields, BaseTerm):
    """The SNR after combining the L best branches."""

    family: Literal["diversity"]

    def bare(self) -> Term:
        return self.as_problem().as_term()


class SinrTerm(SinrFields, BaseTerm):
    """signal / (Σ interferers + noise)."""

    family: Literal["sinr"]

    def bare(self) -> Term:
        return self.as_problem().as_term()


class Mixture(BaseTerm):
    """One of its components, each of which has a `probability`. These sum to 1."""

    family: Literal["mixture"]
    components: list["Component"] = Field(min_length=1)

    def parts(self) -> list[tuple[Path, BaseTerm]]:
        return placed("components", self.components)

    def bare(self) -> Term:
        shares = [component.probability or 0.0 for component in self.components]
        return families.mixture(list(zip(shares, written_out(self), strict=True)))


class Product(BaseTerm):
    """The product of its factors: cascaded paths."""

    family: Literal["product"]
    factors: "Terms"

    def parts(self) -> list[tuple[Path, BaseTerm]]:
        return placed("factors", self.factors)

    def bare(self) -> Term:
        return families.product(written_out(self))


class Relay(BaseTerm):
    """The SNR over several hops. `decode`: the least. `amplify`: 1 / (Π(1 + 1/hop) − 1)."""

    family: Literal["relay"]
    hops: "Terms" = Field(description="Each hop's SNR")
    forwarding: Literal["decode", "amplify"] = "decode"

    def parts(self) -> list[tuple[Path, BaseTerm]]:
        return placed("hops", self.hops)

    def bare(self) -> Term:
        return families.relay(written_out(self), self.forwarding)


def _as_term(term: BaseTerm) -> BaseTerm:
    if term.mean_count is not None and term.count != 1:
        raise field_error("mean_count", "give count or mean_count, not both")
    if term.probability is not None:
        cure = "for a term that is only there at times, give activity"
        raise field_error("probability", f"only a mixture's components have a probability; {cure}")
    return term


def _as_component(term: BaseTerm) -> BaseTerm:
    if term.count != 1:
        raise field_error("count", f"a component is one term; {_ONE_TERM}")
    if term.probability is None:
        raise field_error("probability", "give each component a probability; these sum to 1")
    return term


_AnyFamily = Annotated[
    fading.Rayleigh
    | fading.Nakagami
    | fading.Rice
    | fading.Constant
    | fading.Hoyt
    | fading.AlphaMu
    | fading.KappaMu
    | fading.EtaMu
    | fading.GammaGamma
    | fading.FisherF
    | fading.ShadowedRice
    | fading.KappaMuShadowed
    | fading.Twdp
    | fading.Ftr
    | general.Lognormal
    | general.ShapeAndScale
    | general.GeneralizedGamma
    | general.Poisson
    | SumTerm
    | DiversityTerm
    | SinrTerm
    | Mixture
    | Product
    | Relay,
    Field(discriminator="family"),
]
TermSpec = Annotated[_AnyFamily, AfterValidator(_as_term)]
Component = Annotated[_AnyFamily, AfterValidator(_as_component)]
Terms = Annotated[list[TermSpec], Field(min_length=1)]
