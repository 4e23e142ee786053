"""The families that keep the parameters that statistics gives them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from outage import families
from outage.terms import Term
from schemas.base import Dbm, Decibels, NotBoolean, Positive
from schemas.terms.base import NEPERS_PER_DB, BaseTerm, Shape, Sigma, SigmaDb


class Lognormal(BaseTerm):
    """`mu` and `sigma` describe ln X; `mu_db` and `sigma_db` describe 10·log10 X."""

    family: Literal["lognormal"]
    mu: Annotated[float, Field(ge=-700, le=700), NotBoolean] | None = None
    mu_db: Decibels | None = None
    mu_dbm: Dbm = None
    sigma: Sigma | None = None
    sigma_db: SigmaDb | None = None

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.settle_pair("mu", 0.0)
        self.settle_pair("sigma")
        return self

    def bare(self) -> Term:
        mu = self.mu or NEPERS_PER_DB * (self.decibels("mu") or 0.0)
        sigma = self.sigma or NEPERS_PER_DB * (self.sigma_db or 0.0)
        return families.lognormal(mu=mu, sigma=sigma) if sigma else families.constant().shifted(mu)


class ShapeAndScale(BaseTerm):
    """Gamma, Weibull, or Pareto from 0, whose survival is (1 + x/scale)^(−shape)."""

    family: Literal["gamma", "weibull", "pareto"]
    shape: Shape
    scale: Positive = 1.0

    def bare(self) -> Term:
        family = {"gamma": families.gamma, "weibull": families.weibull, "pareto": families.pareto}
        return family[self.family](shape=self.shape, scale=self.scale)


class GeneralizedGamma(BaseTerm):
    """Density ∝ x^(d−1)·exp(−(x/scale)^p)."""

    family: Literal["generalized_gamma"]
    d: Shape
    p: Shape
    scale: Positive = 1.0

    def bare(self) -> Term:
        return families.generalized_gamma(d=self.d, p=self.p, scale=self.scale)


class Poisson(BaseTerm):
    """A Poisson count."""

    family: Literal["poisson"]
    rate: Annotated[float, Field(ge=1e-100, le=1e6), NotBoolean]

    def bare(self) -> Term:
        return families.poisson(rate=self.rate)
