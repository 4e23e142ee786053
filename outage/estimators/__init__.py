"""The estimators. Each is a frozen dataclass whose fields are its options."""

from outage.estimators.auto import Auto
from outage.estimators.bounding import BoundingIs
from outage.estimators.cdma_is import CdmaIs
from outage.estimators.convolution import Convolution
from outage.estimators.coverage_is import CoverageIs
from outage.estimators.exponential_twisting import ExponentialTwisting
from outage.estimators.fading_is import FadingRadial, FadingSequential
from outage.estimators.hazard_twisting.estimators import Hrt, HrtSoc
from outage.estimators.lognormal.covariance_scaling import CovarianceScaling
from outage.estimators.lognormal.lines import LognormalLines
from outage.estimators.lognormal.sequential import LognormalSequential
from outage.estimators.lognormal.tilting import LognormalTilting
from outage.estimators.naive import Naive
from outage.estimators.order_statistics.conditional import ConditionalMc
from outage.estimators.order_statistics.convex_bound import ParetoIs, WeibullIs
from outage.estimators.order_statistics.universal import UniversalIs
from outage.estimators.poisson_is import PoissonIs
from outage.estimators.splitting import Splitting

__all__ = [
    "Auto",
    "BoundingIs",
    "CdmaIs",
    "ConditionalMc",
    "Convolution",
    "CovarianceScaling",
    "CoverageIs",
    "ExponentialTwisting",
    "FadingRadial",
    "FadingSequential",
    "Hrt",
    "HrtSoc",
    "LognormalLines",
    "LognormalSequential",
    "LognormalTilting",
    "Naive",
    "ParetoIs",
    "PoissonIs",
    "Splitting",
    "UniversalIs",
    "WeibullIs",
]
