"""One model for each family of terms."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from outage import families
from outage.terms import Term
from schemas.base import Count, Dbm, Decibels, NotBoolean, Positive, Spec

# The ranges over which the families are tested.
Shape = Annotated[float, Field(ge=1e-3, le=1e4), NotBoolean]
Dominance = Annotated[float, Field(ge=0, le=1e6), NotBoolean]
NEPERS_PER_DB = math.log(10) / 10


class _Term(Spec):
    family: str
    count: Count = Field(1, description="Independent copies of this term")
    weight: Positive = Field(1.0, description="A multiplier")

    @abstractmethod
    def unweighted(self) -> Term: ...

    def build(self) -> Term:
        return self.unweighted().weighted(self.weight)


class _Fading(_Term):
    mean: Positive | None = Field(None, description="Mean power; 1 if no form is given")
    mean_db: Decibels | None = None
    mean_dbm: Dbm = None

    @model_validator(mode="after")
    def _settle_mean(self) -> Self:
        self.settle_pair("mean", 1.0)
        return self


class Rayleigh(_Fading):
    """Rayleigh fading: exponential power."""

    family: Literal["rayleigh", "exponential"]
    rate: Annotated[float, Field(ge=1e-300, le=1e300), NotBoolean] | None = Field(
        None, description="In place of the mean: its inverse"
    )

    @model_validator(mode="after")
    def _settle_mean(self) -> Self:
        self.settle_pair("mean", 1.0, "rate")
        return self

    def unweighted(self) -> Term:
        return families.rayleigh(mean=1 / self.rate if self.rate else self.linear("mean"))


class Nakagami(_Fading):
    """Nakagami-m fading: gamma power."""

    family: Literal["nakagami"]
    m: Shape

    def unweighted(self) -> Term:
        return families.nakagami(m=self.m, mean=self.linear("mean"))


class Rice(_Fading):
    """Rician fading, with K the ratio of dominant to scattered power."""

    family: Literal["rice", "rician"]
    k: Dominance | None = None
    k_db: Annotated[float, Field(ge=-3000, le=60), NotBoolean] | None = None

    @model_validator(mode="after")
    def _settle_k(self) -> Self:
        self.settle_pair("k")
        return self

    def unweighted(self) -> Term:
        return families.rice(k=self.linear("k"), mean=self.linear("mean"))


class KappaMu(_Fading):
    """κ-μ fading."""

    family: Literal["kappa_mu"]
    kappa: Annotated[float, Field(ge=0, le=1e4), NotBoolean]
    mu: Shape

    def unweighted(self) -> Term:
        return families.kappa_mu(kappa=self.kappa, mu=self.mu, mean=self.linear("mean"))


class EtaMu(_Fading):
    """η-μ fading, format 1: two gammas of shape μ whose scales are in the ratio η."""

    family: Literal["eta_mu"]
    eta: Annotated[float, Field(ge=1e-6, le=1e6), NotBoolean]
    mu: Shape

    def unweighted(self) -> Term:
        return families.eta_mu(eta=self.eta, mu=self.mu, mean=self.linear("mean"))


class GammaGamma(_Fading):
    """The product of two gammas."""

    family: Literal["gamma_gamma"]
    alpha: Shape
    beta: Shape

    def unweighted(self) -> Term:
        return families.gamma_gamma(alpha=self.alpha, beta=self.beta, mean=self.linear("mean"))


class Lognormal(_Term):
    """`mu` and `sigma` describe ln X; `mu_db` and `sigma_db` describe 10·log10 X."""

    family: Literal["lognormal"]
    mu: Annotated[float, Field(ge=-700, le=700), NotBoolean] | None = None
    mu_db: Decibels | None = None
    mu_dbm: Dbm = None
    sigma: Annotated[float, Field(ge=1e-10, le=100), NotBoolean] | None = None
    sigma_db: Annotated[float, Field(ge=1e-10, le=400), NotBoolean] | None = None

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.settle_pair("mu", 0.0)
        self.settle_pair("sigma")
        return self

    def unweighted(self) -> Term:
        return families.lognormal(
            mu=self.mu or NEPERS_PER_DB * (self.decibels("mu") or 0.0),
            sigma=self.sigma or NEPERS_PER_DB * (self.sigma_db or 0.0),
        )


class ShapeAndScale(_Term):
    """Gamma, Weibull, or Pareto from 0, whose survival is (1 + x/scale)^(−shape)."""

    family: Literal["gamma", "weibull", "pareto"]
    shape: Shape
    scale: Positive = 1.0

    def unweighted(self) -> Term:
        family = {"gamma": families.gamma, "weibull": families.weibull, "pareto": families.pareto}
        return family[self.family](shape=self.shape, scale=self.scale)


class GeneralizedGamma(_Term):
    """Density ∝ x^(d−1)·exp(−(x/scale)^p)."""

    family: Literal["generalized_gamma"]
    d: Shape
    p: Shape
    scale: Positive = 1.0

    def unweighted(self) -> Term:
        return families.generalized_gamma(d=self.d, p=self.p, scale=self.scale)


class Poisson(_Term):
    """A Poisson count."""

    family: Literal["poisson"]
    rate: Annotated[float, Field(ge=1e-100, le=1e6), NotBoolean]

    def unweighted(self) -> Term:
        return families.poisson(rate=self.rate)


TermSpec = Annotated[
    Rayleigh
    | Nakagami
    | Rice
    | KappaMu
    | EtaMu
    | GammaGamma
    | Lognormal
    | ShapeAndScale
    | GeneralizedGamma
    | Poisson,
    Field(discriminator="family"),
]


def total_count(terms: Sequence[_Term]) -> int:
    return sum(term.count for term in terms)


def written_out(terms: Sequence[_Term]) -> list[Term]:
    return [built for term in terms for built in [term.build()] * term.count]
