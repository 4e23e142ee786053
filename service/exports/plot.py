"""A job's curve: its estimates on a log axis, against the threshold or the gain in dB."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from outage import Estimate
from schemas.documents import JobDocument
from schemas.errors import printable

_BLUE, _RED = "#1f5fbf", "#c2410c"
# A label stays text, and a $ in it is no formula.
_STYLE: Any = {"svg.fonttype": "none", "text.parse_math": False}
# matplotlib's settings are global.
_drawing = threading.Lock()


@contextmanager
def drawing() -> Iterator[None]:
    # The warnings are of glyphs that the font lacks; an SVG's viewer will have them.
    with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        yield


def draw(job: JobDocument, file_format: str = "svg") -> bytes:
    with drawing():
        figure = Figure(figsize=(7, 4.5), layout="constrained")
        axes = figure.subplots()
        axes.set_title(textwrap.fill(printable(job.spec.get("label", "")), 70, max_lines=2))
        if "gains_db" in job.spec:
            axes.set(xlabel="Gain (dB)", ylabel="Expected value")
            placed = [(p.gain_db, p) for p in job.points if p.gain_db is not None]
        elif job.spec["problem"]["type"] == "expectation":
            axes.set(ylabel="Expected value", xticks=[])
            placed = [(0.0, point) for point in job.points]
        else:
            axes.set(xlabel="Threshold (dB)", ylabel="Probability")
            placed = [(p.threshold_db, p) for p in job.points if p.threshold_db is not None]
        _draw_points(axes, sorted(placed, key=lambda pair: pair[0]), job.spec["confidence"])
        output = io.BytesIO()
        figure.savefig(output, format=file_format, dpi=150)
    return output.getvalue()


def _draw_points(axes: Axes, placed: list[tuple[float, Estimate]], confidence: float) -> None:
    # In powers of ten on a linear axis, as a probability may be too small for a float.
    x, y, low, high, converged = (
        np.array(
            [
                (at, p.log10_mean, *(p.log10_confidence_interval or (None, None)), p.converged)
                for at, p in placed
            ],
            float,
        )
        .reshape(-1, 5)
        .T
    )
    shown = np.array([y, low, high])[np.isfinite([y, low, high])]
    if not len(shown):
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "No estimate above 0 to draw", ha="center", transform=axes.transAxes)
        return
    bottom, top = math.floor(shown.min() - 0.05), math.ceil(shown.max() + 0.05)
    low, high = np.where(np.isnan(low), bottom, low), np.where(np.isnan(high), top, high)
    found, interval = np.isfinite(y), f"{100 * confidence:g}% interval"
    axes.fill_between(x[found], low[found], high[found], color=_BLUE, alpha=0.2, label=interval)
    axes.vlines(x[found], low[found], high[found], color=_BLUE, alpha=0.4)
    axes.plot(x, y, color=_BLUE)
    for chosen, heights, marker, colour, label in [
        (found & (converged == 1), y, "o", _BLUE, "Converged"),
        (found & (converged == 0), y, "x", _RED, "Not converged"),
        (~found & (high < top), high, "v", _RED, "Upper bound only"),
    ]:
        if chosen.any():
            axes.plot(x[chosen], heights[chosen], marker, color=colour, label=label, markersize=5)
    axes.set_ylim(bottom, min(top, 0.05) if shown.max() <= 0 else top)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(lambda power, _: f"1e{power:.0f}" if power else "1")
    axes.grid(alpha=0.3)
    axes.legend()
