"""Rows of figures, and targets that are met or missed."""

import math
import sys
import time
from pathlib import Path

_missed = []


def row(*cells, widths=(30, 22)):
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    sizes = [*widths, *[12] * len(texts)]
    print(
        "".join(f"{text:<{size - 1}} " for text, size in zip(texts, sizes, strict=False)),
        flush=True,
    )


def target(name, value, *, at_least=-math.inf, at_most=math.inf):
    met = at_least <= value <= at_most
    bound = f"at least {at_least:g}" if at_most == math.inf else f"at most {at_most:g}"
    print(f"{'met   ' if met else 'MISSED'} {name}: {value:.4g} ({bound})", flush=True)
    if not met:
        _missed.append(name)


def finish():
    sys.exit(1 if _missed else 0)


def cpu_seconds(work, repeats=5):
    """The least of several runs, since other load only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def forget_tables():
    """Empties every cache that depends on a problem, so that a repeat costs what a new one does."""
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("outage.") else ():
            # The unbounded caches hold constants, such as quadrature rules.
            if hasattr(value, "cache_clear") and value.cache_info().maxsize:
                value.cache_clear()


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024
