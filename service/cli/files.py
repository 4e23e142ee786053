"""Files named on the command line."""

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
