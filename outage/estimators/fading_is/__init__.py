"""Importance sampling of the complex gains of correlated branches."""

from outage.estimators.fading_is.estimators import (
    FadingRadial,
    FadingSequential,
    in_order_of_promise,
)

__all__ = ["FadingRadial", "FadingSequential", "in_order_of_promise"]
