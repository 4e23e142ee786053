from outage.estimators.coverage_is.estimator import CoverageIs

__all__ = ["CoverageIs"]
