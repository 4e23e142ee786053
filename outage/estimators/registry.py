"""Estimators by name."""

from outage import estimators
from outage.estimators.base import AnyEstimator
from outage.problems import Problem, as_model

ESTIMATORS: dict[str, type[AnyEstimator]] = {
    kind.name: kind for kind in (getattr(estimators, name) for name in estimators.__all__)
}


def refusal(estimator: AnyEstimator, problem: Problem) -> str | None:
    """Why the estimator does not fit the problem and which ones do, or None if it fits."""
    model = as_model(problem)
    reason = estimator.objection(model)
    if reason is None:
        return None
    fitting = ", ".join(name for name, kind in ESTIMATORS.items() if not kind().objection(model))
    return f"{estimator.name} does not fit this problem: {reason}. These do: {fitting}"
