"""The estimators. Each is a frozen dataclass whose fields are its options."""

from outage.estimators.auto import Auto
from outage.estimators.naive import Naive
from outage.estimators.splitting import Splitting

__all__ = ["Auto", "Naive", "Splitting"]
