"""The choice of an estimator, made for each point."""

from dataclasses import dataclass

from numpy.random import Generator

from outage.convolution.results import OutOfReachError, Values
from outage.estimators.base import AnyEstimator, Estimator, Plan, Question, Sampler
from outage.estimators.bounding import BoundingIs
from outage.estimators.cdma_is import CdmaIs
from outage.estimators.convolution import Convolution
from outage.estimators.coverage_is import CoverageIs
from outage.estimators.fading_is import FadingRadial, FadingSequential, in_order_of_promise
from outage.estimators.hazard_twisting.estimators import HrtSoc
from outage.estimators.lognormal.lines import LognormalLines
from outage.estimators.lognormal.sequential import LognormalSequential
from outage.estimators.lognormal.tilting import LognormalTilting
from outage.estimators.naive import Naive
from outage.estimators.order_statistics.conditional import ConditionalMc
from outage.estimators.order_statistics.convex_bound import ParetoIs, WeibullIs
from outage.estimators.order_statistics.universal import UniversalIs
from outage.estimators.splitting import Splitting
from outage.numerics import Floats
from outage.numerics.moments import Moments
from outage.problems import Model, TermModel
from outage.terms import Continuous
from outage.terms.correlated_gains import CorrelatedBranches
from outage.terms.shadowed_law import Shadowed

Candidate = tuple[AnyEstimator, float]

# Each is taken if this share of its pilot's replications is effective. They come in the order of
# what they cost when they do well (benchmarks/estimators.py); the last that fits needs no pilot.
_CANDIDATES: list[Candidate] = [
    (Naive(), 0.1),
    (WeibullIs(), 0.1),
    (ParetoIs(), 0.1),
    (HrtSoc(), 0.05),
    (UniversalIs(), 0.05),
    (ConditionalMc(), 0.15),
    (LognormalLines(), 0.02),
    (LognormalTilting(), 0.02),
    (LognormalSequential(), 0.02),
    (CdmaIs(), 0.0),
    (CoverageIs(), 0.0),
    (Splitting(particles=500), 0.0),
]
# The papers' samplers take few composed terms, and see shadowed fading only through the table that
# `convolution` uses. So there this one comes first, after plain draws.
_FOR_COMPOSED: Candidate = (BoundingIs(), 0.005)
# Their pilots have this share of effective replications unless the region has an odd shape.
_SHARE_FOR_CORRELATED_FADING = 0.03
_PILOT_SIZE = 1000


def _is_composed(model: Model) -> bool:
    if not isinstance(model, TermModel) or BoundingIs().objection(model):
        return False
    if len(model.terms) == 1 and isinstance(model.terms[0], CorrelatedBranches):
        return False  # there is nothing to round
    laws = (term.law for term in model.terms if isinstance(term, Continuous))
    return not model.is_flat or any(isinstance(law, Shadowed) for law in laws)


def fitting_candidates(model: Model) -> list[Candidate]:
    fitting = [pair for pair in _CANDIDATES if not pair[0].objection(model)]
    if _is_composed(model):
        fitting.insert(1, _FOR_COMPOSED)
    if not FadingSequential().objection(model):
        # These draw the gains themselves, where the others see only what was derived from them.
        both = [(kind, _SHARE_FOR_CORRELATED_FADING) for kind in in_order_of_promise(model)]
        # `bounding_is` can only round a receiver that has an exact law.
        by_law = [] if Convolution().objection(model) else [_FOR_COMPOSED]
        fitting[1:] = [*both, *by_law, both[0]]
    if not LognormalLines().objection(model) and Splitting().objection(model):
        # No splitting stands behind these, and where every pilot is poor this one still does best.
        fitting.append((LognormalLines(), 0.0))
    # Plain draws of a function may look even, and still miss the tail that makes its mean.
    return fitting[1:] if not model.has_thresholds and fitting[1:] else fitting


def first_that_works(
    candidates: list[Candidate], question: Question[Model], rng: Generator
) -> Plan:
    *hopefuls, (last_resort, _) = candidates
    for estimator, needed_share in hopefuls:
        plan = estimator.plan(question, rng)
        pilot = Moments.of(estimator.sampler(question, plan)(rng, min(plan.block, _PILOT_SIZE)))
        if pilot.effective_size >= needed_share * pilot.count and plan.covers(pilot.log_mean):
            return plan
    return last_resort.plan(question, rng)


@dataclass(frozen=True)
class Auto(Estimator[Model]):
    """`convolution` where it meets the request, or else the first sampler whose pilot does well."""

    name = "auto"
    applies_to = "Every problem"
    source = "Chooses among the others"

    def solve(self, model: Model, log_thresholds: Floats, log_least: float) -> Values:
        if reason := Convolution().objection(model):
            raise OutOfReachError(reason)
        return Convolution().solve(model, log_thresholds, log_least)

    def plan(self, question: Question[Model], rng: Generator) -> Plan:
        return first_that_works(fitting_candidates(question.model), question, rng)

    @classmethod
    def sampler(cls, question: Question[Model], plan: Plan) -> Sampler:
        known = [*_CANDIDATES, _FOR_COMPOSED, (FadingSequential(), 0), (FadingRadial(), 0)]
        chosen = next(estimator for estimator, _ in known if estimator.name == plan.method)
        return chosen.sampler(question, plan)
