"""The `outage` command."""

import os


def main() -> None:
    # Workers supply the parallelism. BLAS reads these once, as NumPy is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from service.cli.app import run_command_line

    run_command_line()


if __name__ == "__main__":
    main()
