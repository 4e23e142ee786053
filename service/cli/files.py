"""Files named on the command line."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from service.errors import CommandError

BAD_INPUT = 2


def read_file(path: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise CommandError(f"cannot read {path}: {error.strerror}", BAD_INPUT) from None


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    from schemas.errors import BadInputError

    try:
        yield
    except BadInputError as error:
        raise CommandError(f"{path} was refused:\n{error}", BAD_INPUT) from None


def check_writable(path: Path, inputs: list[Path | None]) -> None:
    """Before the work, so that none is lost to a slip of the pen."""
    if any(source and source.resolve() == path.resolve() for source in inputs):
        raise CommandError(f"{path} is an input; write to another file", BAD_INPUT)
    target = path if path.exists() else path.parent
    if path.is_dir() or not os.access(target, os.W_OK):
        raise CommandError(f"cannot write {path}; check its folder", BAD_INPUT)


def write_file(path: Path | None, content: bytes) -> None:
    try:
        if path is None or str(path) == "-":
            sys.stdout.buffer.write(content)
        else:
            path.write_bytes(content)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise CommandError(f"cannot write {path}: {error.strerror}") from None
