from outage.estimators.cdma_is.estimator import CdmaIs

__all__ = ["CdmaIs"]
