"""Ordinary sums and SINR on a uniform lattice, in microseconds; see docs/quick-path.md."""

from outage.convolution.quick.routes import rows_for, solve, solve_rows

__all__ = ["rows_for", "solve", "solve_rows"]
