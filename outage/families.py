"""The families of terms. Fading families describe power, never amplitude; units are linear."""

import math

from outage.numerics import require_not_negative, require_positive
from outage.terms import Constant, Continuous, Poisson
from outage.terms.bessel_laws import LogGammaPair, LogGammaProduct, LogNoncentralGamma
from outage.terms.composing import intermittent, mixture, poisson_sum, product, relay
from outage.terms.laws import LogGamma, LogLomax, Normal
from outage.terms.shadowing import shadowed

__all__ = [
    "constant",
    "eta_mu",
    "exponential",
    "gamma",
    "gamma_gamma",
    "generalized_gamma",
    "intermittent",
    "kappa_mu",
    "lognormal",
    "mixture",
    "nakagami",
    "pareto",
    "poisson",
    "poisson_sum",
    "product",
    "rayleigh",
    "relay",
    "rice",
    "shadowed",
    "weibull",
]


def constant(*, mean: float = 1.0) -> Constant:
    require_positive(mean=mean)
    return Constant(location=math.log(mean))


def generalized_gamma(*, d: float, p: float, scale: float = 1.0) -> Continuous:
    """Density ∝ x^(d−1)·exp(−(x/scale)^p)."""
    require_positive(d=d, p=p, scale=scale)
    return Continuous(LogGamma(d / p), location=math.log(scale), stretch=1 / p)


def gamma(*, shape: float, scale: float = 1.0) -> Continuous:
    require_positive(shape=shape)
    return generalized_gamma(d=shape, p=1.0, scale=scale)


def weibull(*, shape: float, scale: float = 1.0) -> Continuous:
    require_positive(shape=shape)
    return generalized_gamma(d=shape, p=shape, scale=scale)


def nakagami(*, m: float, mean: float = 1.0) -> Continuous:
    require_positive(m=m, mean=mean)
    return gamma(shape=m, scale=mean).shifted(-math.log(m))


def exponential(*, mean: float = 1.0) -> Continuous:
    return nakagami(m=1.0, mean=mean)


rayleigh = exponential


def kappa_mu(*, kappa: float, mu: float, mean: float = 1.0) -> Continuous:
    """μ clusters, with κ the ratio of dominant to scattered power."""
    require_not_negative(kappa=kappa)
    require_positive(mu=mu, mean=mean)
    if kappa * mu < 1e-30:
        return nakagami(m=mu, mean=mean)
    location = math.log(mean) - math.log(mu * (1 + kappa))
    return Continuous(LogNoncentralGamma(mu, kappa * mu), location=location)


def rice(*, k: float, mean: float = 1.0) -> Continuous:
    require_not_negative(k=k)
    return kappa_mu(kappa=k, mu=1.0, mean=mean)


def eta_mu(*, eta: float, mu: float, mean: float = 1.0) -> Continuous:
    """Format 1: the sum of two gammas of shape μ whose scales are in the ratio η."""
    require_positive(eta=eta, mu=mu, mean=mean)
    if eta == 1:
        return nakagami(m=2 * mu, mean=mean)
    ratio = min(eta, 1 / eta)
    return Continuous(LogGammaPair(mu, ratio), location=math.log(mean) - math.log(mu * (1 + ratio)))


def gamma_gamma(*, alpha: float, beta: float, mean: float = 1.0) -> Continuous:
    """The product of two gammas, of shapes α and β."""
    require_positive(alpha=alpha, beta=beta, mean=mean)
    location = math.log(mean) - math.log(alpha * beta)
    return Continuous(LogGammaProduct(alpha, beta), location=location)


def lognormal(*, sigma: float, mu: float = 0.0) -> Continuous:
    """ln X is normal with mean μ and deviation σ. Multiply a figure in dB by ln(10)/10."""
    require_positive(sigma=sigma)
    if not math.isfinite(mu):
        raise ValueError(f"mu must be finite, not {mu}")
    return Continuous(Normal(), location=mu, stretch=sigma)


def pareto(*, shape: float, scale: float = 1.0) -> Continuous:
    """Starts at 0, with survival (1 + x/scale)^(−shape)."""
    require_positive(shape=shape, scale=scale)
    return Continuous(LogLomax(shape), location=math.log(scale))


def poisson(*, rate: float) -> Poisson:
    require_positive(rate=rate)
    return Poisson(rate)
