"""From the planner's cells to a network: checks, the carrier, sites and names."""

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PureWindowsPath

import numpy as np

from outage.numerics import Floats, Integers, floats
from outage.planning.antennas import Pattern
from outage.planning.coordinates import Frame
from outage.planning.errors import MapError, listed
from outage.planning.inputs import FARTHEST, HEIGHTS_M, MOST_CELLS, Cell
from outage.planning.network import Network
from outage.planning.propagation import Propagation

HORIZONTAL_BEAMWIDTH_DEG = 65.0
VERTICAL_BEAMWIDTH_DEG = 10.0
# Shadowing decorrelates over about this distance (TR 38.901, table 7.5-6).
WIDEST_SITE_M = 50.0
# Frequencies that differ by less than a narrow channel's raster are one carrier.
_SAME_CARRIER_MHZ = 0.005
_SAME_GAIN_DB = 0.1
_ENDINGS = (".msi", ".pln", ".txt", ".tif", ".tiff", ".bil")
_RANGES = {
    "x": (-FARTHEST, FARTHEST),
    "y": (-FARTHEST, FARTHEST),
    "height_m": HEIGHTS_M,
    "power_dbm": (-100, 120),
    "eirp_dbm": (-100, 150),
    "frequency_mhz": (10, 1e6),
    "gain_dbi": (-50, 70),
    "azimuth_deg": (-360, 720),
    "tilt_deg": (-90, 90),
    "horizontal_beamwidth_deg": (0.1, 1e6),
    "vertical_beamwidth_deg": (0.1, 1e6),
    "load": (0, 1),
}


class Chosen(dict[int, Cell]):
    """The cells to map, by their position in the planner's list."""

    def refusal(self, position: int, field: str, fault: str) -> MapError:
        """For the cell at this position among the chosen."""
        index, cell = list(self.items())[position]
        title = f"Cell {cell.name!r}" if cell.name else f"Cell {index + 1}"
        if cell.site and not cell.name:
            title += f" (site {cell.site!r})"
        return MapError(f"cells.{field}", f"{title} {fault}", int(index))


def on_carrier(cells: Sequence[Cell], frequency_mhz: float | None) -> Chosen:
    """The cells to map. One with no frequency of its own is on the map's."""
    if not 0 < len(cells) <= MOST_CELLS:
        raise MapError("cells", f"A map takes from 1 to {MOST_CELLS:,} cells, not {len(cells):,}")
    carriers = sorted({cell.frequency_mhz for cell in cells if cell.frequency_mhz is not None})
    known = ", ".join(f"{carrier:g}" for carrier in carriers[:20])
    if frequency_mhz is None:
        if carriers and carriers[-1] - carriers[0] > _SAME_CARRIER_MHZ:
            message = f"The cells are on several carriers ({known} MHz); choose with frequency_mhz"
            raise MapError("frequency_mhz", message)
        return Chosen(enumerate(cells))
    chosen = Chosen(
        (index, cell._replace(frequency_mhz=frequency_mhz))
        for index, cell in enumerate(cells)
        if cell.frequency_mhz is None
        or abs(cell.frequency_mhz - frequency_mhz) <= _SAME_CARRIER_MHZ
    )
    if not chosen:
        message = f"No cell is on {frequency_mhz:g} MHz; the cells are on {known} MHz"
        raise MapError("frequency_mhz", message)
    return chosen


def check(cells: Chosen, propagation: Propagation) -> None:
    for index, cell in enumerate(cells.values()):
        for field, (low, high) in _RANGES.items():
            value = getattr(cell, field)
            if value is not None and not low <= value <= high:
                fault = f"has {field} {value:g}; it must be from {low:g} to {high:g}"
                raise cells.refusal(index, field, fault)
        if propagation.is_predicted:
            continue
        if cell.power_dbm is not None and cell.eirp_dbm is not None:
            raise cells.refusal(index, "eirp_dbm", "has both a power and an EIRP; give one")
        needed = {
            "height_m": cell.height_m,
            "power_dbm": cell.eirp_dbm if cell.power_dbm is None else cell.power_dbm,
            "frequency_mhz": cell.frequency_mhz if propagation.needs_frequency else 0,
        }
        for field, value in needed.items():
            if value is None:
                raise cells.refusal(index, field, f"has no {field}; give it, or put it in defaults")


class Files:
    """Finds the file that a cell names, whatever its case, folder or ending."""

    def __init__(self, names: Iterable[str], field: str) -> None:
        self._field = field
        self._matches: dict[str, list[str]] = defaultdict(list)
        self._names = dict.fromkeys(names)
        for name in self._names:
            self._matches[self._stem(name)].append(name)

    @staticmethod
    def _stem(name: str) -> str:
        path = PureWindowsPath(name.strip().casefold())
        return path.stem if path.suffix in _ENDINGS else path.name

    def find(self, wanted: str, cells: Chosen, index: int) -> str:
        matches = [wanted] if wanted in self._names else self._matches[self._stem(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            cure = f"which could be any of {listed(matches)}"
        elif self._names:
            cure = f"which is not among the files given: {listed(list(self._names))}"
        else:
            cure = f"but no {self._field} files were given"
        raise cells.refusal(index, self._field, f"needs the {self._field} {wanted!r}, {cure}")


def _as_seen(name: str | None) -> str:
    """Names that differ only in case, spaces or what does not print are one name."""
    plain = unicodedata.normalize("NFKC", name or "").casefold()
    return "".join(c for c in plain if c.isprintable() and not c.isspace())


def group_sites(
    cells: Sequence[Cell], x: Floats, y: Floats, metres_a_unit: float, notes: list[str]
) -> Integers:
    """Each cell's site. A cell with no site's name joins whichever site is at its position."""
    sites = np.zeros(len(cells), np.int64)
    positions = list(zip(x.tolist(), y.tolist(), strict=True))
    at_position: dict[tuple[float, float], int] = {}
    by_name: dict[str, list[int]] = defaultdict(list)
    stacked: dict[str, None] = {}
    for index, (cell, position) in enumerate(zip(cells, positions, strict=True)):
        if name := _as_seen(cell.site):
            # Looking only at the latest keeps this quick if every cell has one name.
            near = (
                first
                for first in by_name[name][-20:]
                if math.dist(position, positions[first]) * metres_a_unit <= WIDEST_SITE_M
            )
            sites[index] = site = next(near, index)
            if (other := at_position.setdefault(position, site)) != site:
                stacked.update(dict.fromkeys([str(cells[other].site), str(cell.site)]))
            if site == index:
                by_name[name].append(index)
    for index, (cell, position) in enumerate(zip(cells, positions, strict=True)):
        if not _as_seen(cell.site):
            sites[index] = at_position.setdefault(position, index)
    if stacked:
        notes.append(
            "Sites at one position are shadowed separately. If they are one mast, give them one "
            f"name: {listed(list(stacked))}."
        )
    if spread := [str(cells[firsts[0]].site) for firsts in by_name.values() if len(firsts) > 1]:
        notes.append(
            f"Cells of one site that are over {WIDEST_SITE_M:g} m apart are shadowed separately: "
            f"{listed(spread)}."
        )
    return np.unique(sites, return_inverse=True)[1]


def names_of(cells: Sequence[Cell], sites: Integers) -> tuple[list[str], list[str]]:
    """Each cell's name and its site's."""
    given = {site: cell.site for cell, site in zip(cells, sites.tolist(), strict=True) if cell.site}
    site_names = [given.get(site, f"site {site + 1}") for site in sites.tolist()]
    uses = Counter(cell.name for cell in cells)
    seen: Counter[str] = Counter()
    names = []
    for cell, site in zip(cells, site_names, strict=True):
        seen[site] += 1
        # Sectors are often numbered 1, 2, 3 on every site.
        unique = cell.name and uses[cell.name] == 1
        names.append(str(cell.name) if unique else f"{site}/{cell.name or seen[site]}")
    return names, site_names


def patterns_of(
    cells: Chosen, antennas: Mapping[str, Pattern], notes: list[str]
) -> list[Pattern | None]:
    files = Files(antennas, "antenna")
    found: dict[str | None, Pattern] = {}
    overruled, unaimed = {}, {}
    for index, cell in enumerate(cells.values()):
        if not cell.antenna:
            continue
        if cell.antenna not in found:
            found[cell.antenna] = antennas[files.find(cell.antenna, cells, index)]
        pattern = found[cell.antenna]
        gains = [gain for gain in (cell.gain_dbi, pattern.gain_dbi) if gain is not None]
        if cell.eirp_dbm is None and gains and max(gains) - min(gains) > _SAME_GAIN_DB:
            overruled[cell.antenna] = True
        if cell.azimuth_deg is None and pattern.horizontal_beamwidth_deg < 180:
            unaimed[cell.antenna] = True
    if overruled:
        notes.append(
            f"The gain in the antenna file is used, not gain_dbi: {listed(list(overruled))}."
        )
    if unaimed:
        notes.append(f"A sector antenna with no azimuth_deg points north: {listed(list(unaimed))}.")
    if lopsided := [str(name) for name, pattern in found.items() if pattern.is_lopsided]:
        notes.append(
            "Horizontal angles are read clockwise, seen from above. Check that against the maker's "
            f"plot, since these beams are not symmetric: {listed(lopsided)}."
        )
    return [found.get(cell.antenna) for cell in cells.values()]


def network_of(
    cells: Sequence[Cell],
    patterns: Sequence[Pattern | None],
    sites: Integers,
    frame: Frame,
    x: Floats,
    y: Floats,
) -> Network:
    def column(field: str) -> Floats:
        return floats([getattr(cell, field) or 0.0 for cell in cells])

    distinct = {p: i for i, p in enumerate(dict.fromkeys(p for p in patterns if p is not None))}
    heights = column("height_m")
    masts = np.unique(np.column_stack([sites, -heights, x, y]), axis=0, return_inverse=True)[1]
    widths = floats(list(map(_beamwidths, cells, patterns)))
    return Network(
        number=np.arange(len(cells)),
        site=sites,
        mast=masts.ravel(),
        x=x,
        y=y,
        to_ground=frame.to_ground(x, y),
        height_m=heights,
        ghz=np.full(len(cells), column("frequency_mhz").max() / 1000),
        eirp_dbm=floats(list(map(_eirp_dbm, cells, patterns))),
        azimuth_deg=column("azimuth_deg"),
        tilt_deg=column("tilt_deg"),
        horizontal_deg=widths[:, 0],
        vertical_deg=widths[:, 1],
        load=column("load"),
        pattern=np.array([-1 if p is None else distinct[p] for p in patterns]),
        patterns=tuple(distinct),
    )


def _eirp_dbm(cell: Cell, pattern: Pattern | None) -> float:
    if cell.eirp_dbm is not None:
        return cell.eirp_dbm
    gain = cell.gain_dbi if pattern is None or pattern.gain_dbi is None else pattern.gain_dbi
    return (cell.power_dbm or 0.0) + (gain or 0.0)


def _beamwidths(cell: Cell, pattern: Pattern | None) -> tuple[float, float]:
    if pattern is not None:
        return pattern.horizontal_beamwidth_deg, math.inf
    vertical = cell.vertical_beamwidth_deg or VERTICAL_BEAMWIDTH_DEG
    if cell.azimuth_deg is None:
        return math.inf, vertical if cell.tilt_deg or cell.vertical_beamwidth_deg else math.inf
    horizontal = cell.horizontal_beamwidth_deg or HORIZONTAL_BEAMWIDTH_DEG
    # Site lists mark an all-round antenna with a width of 360.
    return math.inf if horizontal >= 360 else horizontal, vertical
