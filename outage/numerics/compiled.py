"""Numba kernels, and a CPU clock that does not charge their compilation to a job."""

import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, dispatcher, event, runtime

Function = TypeVar("Function", bound=Callable[..., Any])


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba readies its whole compiler before it loads a kernel, which needs only the runtime."""

    def load_overload(self, signature: object, context: object) -> object:
        runtime.rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def _index_key(self, signature: object, codegen: object) -> object:
        """Numba watches only a kernel's own file, and would keep a helper's old code for good."""
        files = sorted(_sources_of(self._py_func, set()))
        stamps = tuple(zlib.crc32(Path(file).read_bytes()) for file in files)
        return super()._index_key(signature, codegen), stamps


def _sources_of(function: Any, seen: set[Any]) -> set[str]:
    """The files of a compiled function and of all that it calls, by name or through a module."""
    seen.add(function)
    files, names = {function.__code__.co_filename}, function.__code__.co_names
    named = [function.__globals__.get(name) for name in names]
    named += [vars(one).get(name) for one in named if isinstance(one, ModuleType) for name in names]
    for called in named:
        if isinstance(called, dispatcher.Dispatcher) and called.py_func not in seen:
            files |= _sources_of(called.py_func, seen)
    return files


def _cached(function: Function, **options: object) -> Function:
    compiled = numba.njit(function, error_model="numpy", **options)
    with suppress(RuntimeError):  # no writable folder for the cache
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Serial: the workers supply the parallelism."""
    return _cached(function)


def inlined(function: Function) -> Function:
    """A helper for kernels, compiled into each caller."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def helper(function: Function) -> Function:
    """A part of a kernel that allocates nothing, and so need not count references to arrays."""
    return _cached(function, _nrt=False, fastmath={"contract"})


class _Compiling(threading.local):
    depth = 0
    seconds = 0.0


_compiling = _Compiling()


class _CompileTimer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        if _compiling.depth == 0:
            _compiling.seconds -= time.thread_time()
        _compiling.depth += 1

    def on_end(self, _: object) -> None:
        _compiling.depth -= 1
        if _compiling.depth == 0:
            _compiling.seconds += time.thread_time()


_timer = _CompileTimer()
event.register("numba:compiler_lock", _timer)


@contextmanager
def uncharged() -> Iterator[None]:
    """For other work that a process does once, such as an import."""
    _timer.on_start(None)
    try:
        yield
    finally:
        _timer.on_end(None)


def cpu_clock() -> float:
    """CPU seconds of this thread, less those spent compiling or loading kernels."""
    return time.thread_time() - _compiling.seconds
