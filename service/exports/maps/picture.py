"""A map as a picture, with its sites, a colour scale and a scale bar."""

import io
import math
import textwrap
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from outage.numerics import Floats, floats
from outage.planning import Map
from outage.planning.layouts import Bounds
from schemas.errors import printable
from schemas.maps.accepted import AcceptedMap, ground_metres_a_unit
from schemas.maps.tiles import Solved
from service.exports.maps.overview import Overview, overview_of
from service.exports.plot import drawing

_DEEPEST_DECADE = -12
_MOST_NAMED_SITES = 40
_MOST_SITES_WITH_SECTORS = 300
_LONGEST_NAME = 20
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_HALO: Any = [withStroke(linewidth=2.2, foreground="white")]


def draw_map(
    accepted: AcceptedMap,
    tiles: Iterable[Solved],
    layer: int = 0,
    file_format: str = "png",
    dpi: int = 150,
) -> bytes:
    """Bright is good, and dark is where the network fails."""
    plan = accepted.plan
    overview = overview_of(plan, tiles, layer)
    west, south, east, north = view = _view(plan, overview)
    height = min(max(6 * (north - south) / (east - west), 2.2), 7.5) + 1.1
    with drawing():
        figure = Figure(figsize=(8, height), layout="compressed")
        axes = figure.subplots()
        _draw_values(figure, axes, plan, overview, layer)
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", facecolor="#e5e5e5")
        _draw_sites(axes, accepted, view)
        _draw_scale_bar(axes, east - west, ground_metres_a_unit(plan))
        _write_captions(axes, accepted, overview)
        output = io.BytesIO()
        figure.savefig(output, format=file_format, dpi=dpi, bbox_inches="tight")
    return output.getvalue()


def _view(plan: Map, overview: Overview) -> Bounds:
    if plan.grid:
        return plan.grid.bounds
    west, south, east, north = overview.grid.bounds
    # With the nearest cell in view, a lone location has something to be near.
    x, y = plan.network.x, plan.network.y
    nearest = np.hypot(x - (west + east) / 2, y - (south + north) / 2).argmin()
    west, east = min(west, x[nearest]), max(east, x[nearest])
    south, north = min(south, y[nearest]), max(north, y[nearest])
    margin = 0.12 * max(east - west, north - south)
    return west - margin, south - margin, east + margin, north + margin


def _scale(plan: Map, values: Floats) -> tuple[Floats, float, float]:
    """The values as they are coloured, and the ends of the scale."""
    if plan.targets:
        finite = values[np.isfinite(values)]
        low, high = np.percentile(finite, [1, 99]) if finite.size else (0, 0)
        return values, math.floor(low) - 1, math.ceil(high) + 1
    decades = np.log10(np.maximum(values, 10.0 ** (_DEEPEST_DECADE - 1)))
    solved = decades[~np.isnan(decades)]
    low, high = (np.percentile(solved, 2), solved.max()) if solved.size else (-6, 0)
    high = min(max(math.ceil(high), _DEEPEST_DECADE + 2), 0)
    return decades, max(min(math.floor(low), high - 2), _DEEPEST_DECADE), high


def _draw_values(figure: Figure, axes: Axes, plan: Map, overview: Overview, layer: int) -> None:
    values, low, high = _scale(plan, overview.values)
    values = np.clip(values, low - 1, high + 1)
    # An outage has two steps of colour a decade, so that a level can be read off.
    steps = 256 if plan.targets else 2 * int(high - low)
    colours = matplotlib.colormaps["viridis" if plan.targets else "viridis_r"].resampled(steps)
    style: Any = {"cmap": colours, "norm": Normalize(low, high)}
    west, south, east, north = overview.grid.bounds
    drawn: Any
    if plan.grid:
        extent = west, east, south, north
        drawn = axes.imshow(values, extent=extent, interpolation="nearest", **style)
    else:
        rows, columns = np.nonzero(~np.isnan(values))
        worst_last = np.argsort(values[rows, columns] * (-1 if plan.targets else 1))
        rows, columns = rows[worst_last], columns[worst_last]
        x, y = (
            west + (columns + 0.5) * overview.grid.step,
            north - (rows + 0.5) * overview.grid.step,
        )
        size = min(max(6000 / max(len(x), 1), 4), 50)
        drawn = axes.scatter(x, y, size, values[rows, columns], linewidths=0, **style)
    bar = figure.colorbar(drawn, ax=axes, extend="both" if plan.targets else "min", pad=0.02)
    if plan.targets:
        bar.set_label(f"SINR (dB) with an outage of {plan.targets[layer]:g}")
    else:
        decades = range(int(low), int(high) + 1)
        labels = ["10" + str(d).translate(_SUPERSCRIPTS) if d else "1" for d in decades]
        bar.set_ticks(list(decades), labels=labels)
        bar.set_label(f"Outage: SINR under {plan.thresholds_db[layer]:g} dB".replace("-", "−"))


def _draw_sites(axes: Axes, accepted: AcceptedMap, view: Bounds) -> None:
    plan, columns = accepted.plan, accepted.description.columns
    has_site_names = any(column.field == "site" for column in columns)
    network, (west, south, east, north) = plan.network, view
    x, y = network.x, network.y
    cells = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
    sites = cells[np.unique(network.site[cells], return_index=True)[1]]
    is_sparse = len(sites) <= _MOST_SITES_WITH_SECTORS
    sectors = cells[np.isfinite(network.horizontal_deg[cells])]
    sectors = sectors[network.horizontal_deg[sectors] < 360]
    if is_sparse and len(sectors):
        turn = np.radians(network.azimuth_deg[sectors])
        # An azimuth is from true north, which is not quite the map's.
        on_ground = np.column_stack([np.sin(turn), np.cos(turn)])[..., None]
        dx, dy = np.linalg.solve(network.to_ground[sectors], on_ground)[..., 0].T
        reach = 0.02 * max(east - west, north - south) / np.hypot(dx, dy)
        ends = (
            floats([along, along + reach * step, along * np.nan]).T.ravel()
            for along, step in ((x[sectors], dx), (y[sectors], dy))
        )
        axes.plot(*ends, color="black", linewidth=1, path_effects=_HALO)
    size, edge = (22, 0.8) if is_sparse else (2, 0)
    axes.scatter(x[sites], y[sites], size, "black", edgecolors="white", linewidths=edge, zorder=3)
    for cell in sites.tolist() if len(sites) <= _MOST_NAMED_SITES else ():
        # A list that names only its cells has its sites numbered.
        name, own = plan.site_names[cell], plan.cell_names[cell]
        name = printable(name if has_site_names or own.startswith(f"{name}/") else own)
        axes.annotate(
            name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…",
            (x[cell], y[cell]),
            xytext=(0, -15),
            textcoords="offset points",
            ha="center",
            fontsize=7,
            path_effects=_HALO,
            clip_on=True,
        )


def _draw_scale_bar(axes: Axes, width: float, metres_a_unit: float) -> None:
    most = width * metres_a_unit / 4
    decade = 10.0 ** math.floor(math.log10(most))
    metres = next(digit * decade for digit in (5, 2, 1) if digit * decade <= most * (1 + 1e-9))
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    length = metres / metres_a_unit
    bar = AnchoredSizeBar(
        axes.transData, length, label, "lower left", 0.4, 0.6, 3, size_vertical=width / 250
    )
    bar.patch.set(alpha=0.85, linewidth=0)
    axes.add_artist(bar)


def _write_captions(axes: Axes, accepted: AcceptedMap, overview: Overview) -> None:
    plan, label = accepted.plan, accepted.description.spec.get("label", "")
    axes.set_title(textwrap.fill(printable(label), 70, max_lines=2))
    crs = plan.frame.crs
    facts = ["Local metres" if crs is None else crs if len(crs) < 20 else "The cells' projection"]
    if overview.places < plan.place_count:
        facts.append(f"{overview.places:,} of {plan.place_count:,} places are solved")
    if overview.unconverged:
        facts.append(f"{overview.unconverged:,} places did not converge")
    axes.set_xlabel("; ".join(facts), fontsize=8)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
