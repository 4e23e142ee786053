"""The families of terms. Fading families describe power, never amplitude; units are linear.

`shadowed`, `intermittent`, `poisson_sum`, `mixture`, `product` and `relay` make terms from terms.
"""

import math

from scipy import special

from outage.numerics import require_not_negative, require_positive
from outage.terms import Constant, Continuous, Poisson
from outage.terms.bessel_laws import LogGammaPair, LogGammaProduct, LogNoncentralGamma
from outage.terms.composing import intermittent, mixture, poisson_sum, product, relay
from outage.terms.direct_paths import LogFluctuatingGamma, LogTwoWaves
from outage.terms.gamma_ratio import LogGammaRatio
from outage.terms.laws import LogGamma, LogLomax, Normal
from outage.terms.shadowing import shadowed

__all__ = [
    "alpha_mu",
    "constant",
    "eta_mu",
    "exponential",
    "fisher_f",
    "ftr",
    "gamma",
    "gamma_gamma",
    "generalized_gamma",
    "hoyt",
    "intermittent",
    "kappa_mu",
    "kappa_mu_shadowed",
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
    "shadowed_rice",
    "twdp",
    "weibull",
]

# A direct path weaker than this, against the scatter, changes no digit.
_NO_DIRECT_PATH = 1e-30
# Where the tabulated laws have been checked: well past any measured channel.
_SHAPES = (0.01, 1e5)
_CLUSTERS = (0.01, 1e3)
_POWER_RATIOS = (0.0, 1e5)


def _require_within(limits: tuple[float, float], **values: float) -> None:
    for name, value in values.items():
        if not limits[0] <= value <= limits[1]:
            raise ValueError(f"{name} must be from {limits[0]:g} to {limits[1]:g}, not {value}")


def constant(*, mean: float = 1.0) -> Constant:
    """A power that does not vary."""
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
    return Continuous(LogGamma(float(m)), location=math.log(mean) - math.log(m))


def exponential(*, mean: float = 1.0) -> Continuous:
    return nakagami(m=1.0, mean=mean)


rayleigh = exponential


def kappa_mu(*, kappa: float, mu: float, mean: float = 1.0) -> Continuous:
    """μ clusters, with κ the ratio of dominant to scattered power."""
    require_not_negative(kappa=kappa)
    require_positive(mu=mu, mean=mean)
    if kappa * mu < _NO_DIRECT_PATH:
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


def hoyt(*, q: float, mean: float = 1.0) -> Continuous:
    """Nakagami-q: the two Gaussian parts of the gain have deviations in the ratio q."""
    _require_within((1e-6, 1e6), q=q)
    return eta_mu(eta=q * q, mu=0.5, mean=mean)


def alpha_mu(*, alpha: float, mu: float, mean: float = 1.0) -> Continuous:
    """A gamma of shape μ, to the power 2/α: α is the amplitude's exponent."""
    _require_within((0.1, 100.0), alpha=alpha)
    _require_within(_SHAPES, mu=mu)
    require_positive(mean=mean)
    log_moment = math.log(special.poch(mu, 2 / alpha))
    return Continuous(LogGamma(mu), location=math.log(mean) - log_moment, stretch=2 / alpha)


def fisher_f(*, m: float, m_s: float, mean: float = 1.0) -> Continuous:
    """A gamma of shape m (the fading) over one of shape m_s (the shadowing)."""
    _require_within(_SHAPES, m=m)
    if not 1 < m_s <= _SHAPES[1]:
        raise ValueError(
            f"m_s must be above 1, for the mean to exist, and at most {_SHAPES[1]:g}, not {m_s}"
        )
    require_positive(mean=mean)
    return Continuous(LogGammaRatio(m, m_s), location=math.log(mean) + math.log((m_s - 1) / m))


def kappa_mu_shadowed(*, kappa: float, mu: float, m: float, mean: float = 1.0) -> Continuous:
    """κ-μ fading whose dominant power is multiplied by a gamma of shape m and mean 1."""
    _require_within(_POWER_RATIOS, kappa=kappa)
    _require_within(_CLUSTERS, mu=mu)
    _require_within(_SHAPES, m=m)
    require_positive(mean=mean)
    if kappa < _NO_DIRECT_PATH or m == mu:
        return nakagami(m=mu, mean=mean)
    location = math.log(mean) - math.log(mu * (1 + kappa))
    return Continuous(LogFluctuatingGamma(mu, kappa * mu, m), location=location)


def shadowed_rice(*, k: float, m: float, mean: float = 1.0) -> Continuous:
    """Rice fading whose direct power is multiplied by a gamma of shape m and mean 1."""
    _require_within(_POWER_RATIOS, k=k)
    return kappa_mu_shadowed(kappa=k, mu=1.0, m=m, mean=mean)


def twdp(*, k: float, delta: float, mean: float = 1.0) -> Continuous:
    """Two direct waves of random phase, with k times the scatter's power between them.

    Δ = 2·V₁·V₂ / (V₁² + V₂²), from their amplitudes: 0 for one wave, and 1 for two equal ones.
    """
    return _two_waves(k, delta, math.inf, mean)


def ftr(*, k: float, delta: float, m: float, mean: float = 1.0) -> Continuous:
    """Fluctuating two-ray: `twdp` with the direct power times a gamma of shape m and mean 1."""
    _require_within(_SHAPES, m=m)
    return _two_waves(k, delta, m, mean)


def _two_waves(k: float, delta: float, m: float, mean: float) -> Continuous:
    _require_within(_POWER_RATIOS, k=k)
    _require_within((0.0, 1.0), delta=delta)
    require_positive(mean=mean)
    if k * delta < _NO_DIRECT_PATH:
        return rice(k=k, mean=mean) if m == math.inf else shadowed_rice(k=k, m=m, mean=mean)
    return Continuous(LogTwoWaves(k, delta, m), location=math.log(mean) - math.log1p(k))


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
