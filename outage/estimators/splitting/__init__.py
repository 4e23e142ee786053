from outage.estimators.splitting.estimator import Splitting

__all__ = ["Splitting"]
