"""What an estimator may ask of a problem. Each gives the reason why it is not so, or None."""

from collections.abc import Callable

from outage.estimators.atoms import when_on
from outage.problems import CdmaUplink, Expectation, Model, Sinr, Sum, TermModel
from outage.terms import Continuous, Poisson
from outage.terms.correlation import is_lognormal

Requirement = Callable[[Model], str | None]

# Their planning grows with the cube of the number of terms.
_MOST_GAUSSIANS = 256


def of_terms(model: Model) -> str | None:
    if isinstance(model, Sum | Sinr | Expectation):
        return None
    return "it needs a sum, diversity, sinr or expectation problem"


def sum_or_sinr(model: Model) -> str | None:
    return None if isinstance(model, Sum | Sinr) else "it needs a sum, diversity or sinr problem"


def left_tail(model: Model) -> str | None:
    if isinstance(model, Sum) and model.tail == "left":
        return None
    return "it needs a diversity problem or the left tail of a sum"


def right_tail_or_sinr(model: Model) -> str | None:
    if isinstance(model, Sinr) or (isinstance(model, Sum) and model.tail == "right"):
        return None
    return "it needs an sinr problem or the right tail of a sum"


def independent(model: Model) -> str | None:
    is_correlated = isinstance(model, TermModel) and model.correlation is not None
    return "it needs independent terms" if is_correlated else None


def continuous(model: Model) -> str | None:
    if isinstance(model, TermModel) and all(isinstance(t, Continuous) for t in model.terms):
        return None
    return "it needs terms with a density: no constant, poisson, activity, mean_count or nesting"


def not_nested(model: Model) -> str | None:
    if isinstance(model, TermModel) and all(
        isinstance(term, Poisson) or when_on(term) for term in model.terms
    ):
        return None
    return "it needs terms with no nesting or mean_count, and no activity or shadowing on a poisson"


def whole_sum(model: Model) -> str | None:
    if isinstance(model, Sum) and model.summed < len(model.terms):
        return "it needs every term in the sum, not only the largest"
    return None


def lognormal(model: Model) -> str | None:
    if not isinstance(model, TermModel) or not all(map(is_lognormal, model.terms)):
        return "it needs every term to be lognormal"
    return (
        f"it takes at most {_MOST_GAUSSIANS} terms" if len(model.terms) > _MOST_GAUSSIANS else None
    )


def cdma(model: Model) -> str | None:
    return None if isinstance(model, CdmaUplink) else "it needs a cdma_uplink problem"
