"""Worker processes supply the parallelism, so each keeps to one thread."""

import os


def use_one_blas_thread() -> None:
    """BLAS reads these once, as NumPy is imported."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
