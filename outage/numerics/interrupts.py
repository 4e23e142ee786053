"""How a budget or a cancellation reaches into a long computation.

Long loops call `checkpoint()`. Whoever drives the computation installs a watcher, which may raise.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_watchers: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("watchers", default=())


def checkpoint() -> None:
    for watcher in _watchers.get():
        watcher()


@contextmanager
def watched_by(watcher: Callable[[], None]) -> Iterator[None]:
    token = _watchers.set((*_watchers.get(), watcher))
    try:
        yield
    finally:
        _watchers.reset(token)
