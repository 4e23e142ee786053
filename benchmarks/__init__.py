"""Run each as `.venv/bin/python -m benchmarks.NAME`. It exits with 1 if it misses a target."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
