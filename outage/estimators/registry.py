"""Estimators by name."""

from outage import estimators
from outage.estimators.base import Estimator, Method, Plan, Question, Sampler
from outage.problems import Model, Problem

ESTIMATORS: dict[str, type[Method]] = {
    kind.name: kind for kind in (getattr(estimators, name) for name in estimators.__all__)
}


def refusal(estimator: Method, problem: Problem) -> str | None:
    """Why the estimator does not fit the problem and which ones do, or None if it fits."""
    model = problem.model
    reason = estimator.objection(model)
    if reason is None:
        return None
    fitting = ", ".join(name for name, kind in ESTIMATORS.items() if not kind().objection(model))
    return f"{estimator.name} does not fit this problem: {reason}. These do: {fitting}"


def sampler_for(question: Question[Model], plan: Plan) -> Sampler:
    kind = ESTIMATORS[plan.method]
    assert issubclass(kind, Estimator)
    return kind.sampler(question, plan)
