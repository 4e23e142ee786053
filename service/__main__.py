"""The `outage` command."""

from workers.threads import use_one_blas_thread


def main() -> None:
    use_one_blas_thread()
    from service.cli.app import run_command_line

    run_command_line()


if __name__ == "__main__":
    main()
