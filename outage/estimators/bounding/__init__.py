from outage.estimators.bounding.estimator import BoundingIs

__all__ = ["BoundingIs"]
