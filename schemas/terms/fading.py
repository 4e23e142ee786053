"""The families that are given by their mean power."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from outage import families
from outage.terms import Term
from schemas.base import Dbm, Decibels, NotBoolean, Positive, field_error
from schemas.terms.base import BaseTerm, Shape, Share

_MOST_K = 1e6
Dominance = Annotated[float, Field(ge=0, le=_MOST_K), NotBoolean]
Kappa = Annotated[float, Field(ge=0, le=1e4), NotBoolean]
Delta = Annotated[Share, Field(description="2·V₁·V₂ / (V₁² + V₂²), of the two direct waves")]


class _Fading(BaseTerm):
    mean: Positive | None = Field(None, description="Mean power; 1 if no form is given")
    mean_db: Decibels | None = None
    mean_dbm: Dbm = None

    @model_validator(mode="after")
    def _settle_mean(self) -> Self:
        self.settle_pair("mean", 1.0)
        return self


class Constant(_Fading):
    """A power that does not fade."""

    family: Literal["constant"]

    def bare(self) -> Term:
        return families.constant(mean=self.linear("mean"))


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

    def bare(self) -> Term:
        return families.rayleigh(mean=1 / self.rate if self.rate else self.linear("mean"))


class Nakagami(_Fading):
    """Nakagami-m fading: gamma power."""

    family: Literal["nakagami"]
    m: Shape

    def bare(self) -> Term:
        return families.nakagami(m=self.m, mean=self.linear("mean"))


class _Direct(_Fading):
    """With K the ratio of direct to scattered power."""

    k: Dominance | None = None
    k_db: Annotated[float, Field(ge=-3000, le=60), NotBoolean] | None = None

    @model_validator(mode="after")
    def _settle_k(self) -> Self:
        self.settle_pair("k")
        return self


class Rice(_Direct):
    """Rician fading, with K the ratio of dominant to scattered power."""

    family: Literal["rice", "rician"]

    def bare(self) -> Term:
        return families.rice(k=self.linear("k"), mean=self.linear("mean"))


class ShadowedRice(_Direct):
    """Rician fading whose direct power is multiplied by a gamma of shape m and mean 1."""

    family: Literal["shadowed_rice"]
    m: Shape
    b: Annotated[float, Field(ge=1e-300, le=1e300), NotBoolean] | None = Field(
        None, description="With omega, in place of k and the mean: half the scattered power"
    )
    omega: Annotated[float, Field(ge=0, le=1e300), NotBoolean] | None = Field(
        None, description="With b: the mean direct power"
    )

    @model_validator(mode="after")
    def _settle_mean(self) -> Self:
        if self.b is None and self.omega is None:
            self.settle_pair("mean", 1.0)
        return self

    @model_validator(mode="after")
    def _settle_k(self) -> Self:
        if self.b is None and self.omega is None:
            self.settle_pair("k")
            return self
        for name in ("k", "k_db", "mean", "mean_db", "mean_dbm"):
            if getattr(self, name) is not None:
                cure = f"leave {name} out, and scale the term with weight"
                raise field_error(name, f"b and omega fix both k and the mean; {cure}")
        if self.b is None or self.omega is None:
            raise field_error("b" if self.b is None else "omega", "give b and omega together")
        if self.omega > 2 * self.b * _MOST_K:
            raise field_error("b", f"k, which is omega / 2b, is above {_MOST_K:g}; give a larger b")
        return self

    def bare(self) -> Term:
        if self.b is None or self.omega is None:
            k, mean = self.linear("k"), self.linear("mean")
        else:
            k, mean = self.omega / (2 * self.b), 2 * self.b + self.omega
        return families.shadowed_rice(k=k, m=self.m, mean=mean)


class Twdp(_Direct):
    """Two direct waves of random phase, and diffuse power."""

    family: Literal["twdp"]
    delta: Delta

    def bare(self) -> Term:
        return families.twdp(k=self.linear("k"), delta=self.delta, mean=self.linear("mean"))


class Ftr(_Direct):
    """Fluctuating two-ray fading: `twdp` with its direct power times a gamma of shape m."""

    family: Literal["ftr"]
    delta: Delta
    m: Shape

    def bare(self) -> Term:
        k, mean = self.linear("k"), self.linear("mean")
        return families.ftr(k=k, delta=self.delta, m=self.m, mean=mean)


class Hoyt(_Fading):
    """Nakagami-q fading: η-μ with η = q² and μ = 1/2."""

    family: Literal["hoyt"]
    q: Annotated[float, Field(ge=1e-3, le=1e3), NotBoolean]

    def bare(self) -> Term:
        return families.hoyt(q=self.q, mean=self.linear("mean"))


class AlphaMu(_Fading):
    """α-μ fading. α is the amplitude's: the power is a gamma of shape μ, to the power 2/α."""

    family: Literal["alpha_mu"]
    alpha: Shape
    mu: Shape

    def bare(self) -> Term:
        return families.alpha_mu(alpha=self.alpha, mu=self.mu, mean=self.linear("mean"))


class FisherF(_Fading):
    """Fisher-Snedecor fading: a gamma of shape m over one of shape m_s."""

    family: Literal["fisher_f"]
    m: Shape
    m_s: Annotated[float, Field(gt=1, le=1e4), NotBoolean]

    def bare(self) -> Term:
        return families.fisher_f(m=self.m, m_s=self.m_s, mean=self.linear("mean"))


class KappaMuShadowed(_Fading):
    """κ-μ fading whose dominant power is multiplied by a gamma of shape m and mean 1."""

    family: Literal["kappa_mu_shadowed"]
    kappa: Kappa
    mu: Shape
    m: Shape

    def bare(self) -> Term:
        mean = self.linear("mean")
        return families.kappa_mu_shadowed(kappa=self.kappa, mu=self.mu, m=self.m, mean=mean)


class KappaMu(_Fading):
    """κ-μ fading."""

    family: Literal["kappa_mu"]
    kappa: Kappa
    mu: Shape

    def bare(self) -> Term:
        return families.kappa_mu(kappa=self.kappa, mu=self.mu, mean=self.linear("mean"))


class EtaMu(_Fading):
    """η-μ fading, format 1: two gammas of shape μ whose scales are in the ratio η."""

    family: Literal["eta_mu"]
    eta: Annotated[float, Field(ge=1e-6, le=1e6), NotBoolean]
    mu: Shape

    def bare(self) -> Term:
        return families.eta_mu(eta=self.eta, mu=self.mu, mean=self.linear("mean"))


class GammaGamma(_Fading):
    """The product of two gammas."""

    family: Literal["gamma_gamma"]
    alpha: Shape
    beta: Shape

    def bare(self) -> Term:
        return families.gamma_gamma(alpha=self.alpha, beta=self.beta, mean=self.linear("mean"))
