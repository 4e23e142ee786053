"""Work shared among this machine's cores, for commands that need no server."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, suppress
from typing import TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")
ProgressBar = AbstractContextManager[Callable[[float], None]]


def in_parallel(
    work: Callable[[Task], Answer], tasks: Sequence[Task], workers: int, bar: ProgressBar
) -> Iterator[tuple[int, Answer]]:
    """Each task's index and answer, as they end. Ctrl-C, or a dead process, ends it early."""
    # A fork shares what is loaded already, but is not safe on macOS.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(max(min(workers, len(tasks)), 1), context, _follow_the_parent)
    try:
        with suppress(KeyboardInterrupt, BrokenProcessPool):
            # Before the bar starts its thread, which a fork must not copy.
            futures = {pool.submit(work, task): index for index, task in enumerate(tasks)}
            with bar as advance:
                for done, future in enumerate(as_completed(futures), 1):
                    yield futures.pop(future), future.result()
                    advance(done / len(tasks))
    finally:
        for child in multiprocessing.active_children():
            child.kill()
        pool.shutdown(cancel_futures=True)


def _follow_the_parent() -> None:
    """The parent answers Ctrl-C, and no child outlives it."""

    def end_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()
