"""Sums and SINR of lognormals with one correlation. docs/correlated-shadowing.md derives it."""

from outage.convolution.common_factor.routes import solve

__all__ = ["solve"]
