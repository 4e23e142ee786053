"""From a spec and the files that come with it to a map that is ready to be solved."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from outage import planning
from outage.planning import Area, Locations, Map, MapError, Propagation, Receiver
from outage.planning.cells import on_carrier
from schemas.errors import BadInputError, pointer_to, printable
from schemas.hints import suggestion
from schemas.limits import describe, limits
from schemas.maps.accepted import AcceptedMap, ground_metres_a_unit
from schemas.maps.cells import cells_in
from schemas.maps.columns import check_mapping
from schemas.maps.documents import Extent, MapDescription
from schemas.maps.files import MapFiles, check_upload_size, patterns_in, rasters_in
from schemas.maps.headers import CELL_FIELDS, LOCATION_FIELDS
from schemas.maps.listing import Listing
from schemas.maps.locations import locations_in
from schemas.maps.spec import AreaSpec, MapSpec, read_map_spec
from schemas.notes import Note
from schemas.tables.columns import key_of


def read_map(raw_spec: bytes, files: MapFiles | None = None) -> AcceptedMap:
    """Raises `BadInputError`, or its kinds `UnreadableError` and `TooLargeError`."""
    files = files or MapFiles()
    check_upload_size(len(raw_spec) + files.size)
    return MapRequest(*read_map_spec(raw_spec), files).accept(files)


class MapRequest:
    """A spec with its tables read. It then knows which other files it needs."""

    def __init__(self, spec: MapSpec, notes: list[Note], tables: MapFiles) -> None:
        self.spec, self._notes = spec, notes
        self._mapped = spec.columns or {}
        check_mapping(self._mapped)
        self._listings: dict[str, Listing] = {}
        self._row_numbers: dict[str, Sequence[int]] = {}
        self._located = None
        has_locations = spec.locations is not None or tables.locations is not None
        if has_locations and spec.area:
            raise BadInputError.at("/area", "give an area or locations, not both")
        with self._placing_errors():
            cells = self._listing("cells", CELL_FIELDS, tables)
            if has_locations:
                self._listing("locations", LOCATION_FIELDS, tables)
            self._check_mapped_headers()
            self._cells, self._row_numbers["cells"] = cells_in(cells, spec.defaults)
            if has_locations:
                self._located = locations_in(self._listings["locations"])
                self._row_numbers["locations"] = self._located.row_numbers

    def named_files(self) -> tuple[str, list[str]]:
        """`antennas` or `predictions`, and those of them that the cells on the carrier name."""
        with self._placing_errors():
            cells = on_carrier(self._cells, self.spec.frequency_mhz).values()
        if self.spec.propagation.model == "predictions":
            kind, names = "predictions", [cell.prediction or cell.name for cell in cells]
        else:
            kind, names = "antennas", [cell.antenna for cell in cells]
        return kind, list(dict.fromkeys(filter(None, names)))

    def accept(self, files: MapFiles) -> AcceptedMap:
        spec, located = self.spec, self._located
        with self._placing_errors():
            plan = planning.plan(
                self._cells,
                Propagation(**spec.propagation.model_dump()),
                self._places(),
                thresholds_db=spec.thresholds_db or (),
                targets=spec.targets or (),
                receiver=Receiver(**spec.receiver.model_dump()),
                fading=spec.fading,
                crs=self._listings["cells"].crs,
                frequency_mhz=spec.frequency_mhz,
                antennas=patterns_in(files.antennas),
                predictions=rasters_in(files.predictions),
            )
        _check_size(plan)
        parts, is_ascii = (located.parts, located.is_ascii) if located else ({}, True)
        return AcceptedMap(plan, self._described(plan), is_ascii, list(parts), parts.__getitem__)

    def _listing(self, part: str, fields: Sequence[str], tables: MapFiles) -> Listing:
        written, sent = getattr(self.spec, part), getattr(tables, part)
        if sent is None and (written is None or isinstance(written, str)):
            cure = f"list them here, or send their file with the spec, as in -F {part}=@FILE"
            cause = "there are none" if written is None else "a server opens no file by its name"
            raise BadInputError.at(f"/{part}", f"{cause}; {cure}")
        if sent is not None and written is not None and not isinstance(written, str):
            raise BadInputError.at(f"/{part}", "these are in the spec and in a file; give one")
        given = written if sent is None else sent
        listing = Listing(part, given, fields, self._mapped, self.spec.crs, tables.encoding)
        self._listings[part] = listing
        return listing

    def _check_mapped_headers(self) -> None:
        """A slip here would leave every cell with the default."""
        keys = [key_of(name) for one in self._listings.values() for name in one.source.names]
        for header, field in self._mapped.items():
            if field and header not in keys:
                detail = f"there is no column {header!r}; {suggestion(header, filter(None, keys))}"
                raise BadInputError.at(pointer_to(("columns", header)), detail)

    def _places(self) -> Area | Locations:
        if self._located:
            return self._located.locations
        area = self.spec.area or AreaSpec()
        if area.bounds is None:
            return Area(None, area.resolution_m)
        west, south, east, north = area.bounds
        return Area((west, south, east, north), area.resolution_m)

    @contextmanager
    def _placing_errors(self) -> Iterator[None]:
        """The library knows a cell by its index, and the user by its row."""
        try:
            yield
        except MapError as error:
            part, _, field = error.field.partition(".")
            if error.index is None or part not in self._row_numbers:
                path = [part] if part in self._listings else error.field.split(".")
                raise BadInputError.at(pointer_to(path), str(error)) from None
            listing, text = self._listings[part], str(error)
            header = listing.header_of(field)
            if field == "antenna" and header:
                text += f". For parametric antennas, add columns: {{{header!r}: null}}"
            if name := listing.columns.candidates.get(field):
                text += f". If the column {name} is that, add columns: {{{name}: {field}}}"
            column = header or (None if listing.source.row_word else field or None)
            number = self._row_numbers[part][error.index]
            raise listing.source.refusal(number, column, text) from None

    def _described(self, plan: Map) -> MapDescription:
        listings = self._listings
        notes = self._notes + [note for one in listings.values() for note in one.notes]
        if self.spec.crs and all(one.crs != self.spec.crs for one in listings.values()):
            message = "crs is for x and y, and was not used: the positions have their own"
            notes.append(Note(code="crs_unused", pointer="/crs", message=message))
        notes += [Note(code="planning", pointer="", message=printable(t)) for t in plan.notes]
        return MapDescription(
            spec=self.spec.as_run(),
            extent=_extent_of(plan, self.spec.area.resolution_m if self.spec.area else None),
            columns=listings["cells"].described(),
            location_columns=listings["locations"].described() if self._located else [],
            notes=notes,
        )


def _check_size(plan: Map) -> None:
    pointer = "/area/resolution_m" if plan.grid else "/locations"
    for what, size, limit in (
        ("places", plan.place_count, "max_map_places"),
        ("places times thresholds", plan.place_count * plan.layer_count, "max_map_values"),
    ):
        if size > getattr(limits(), limit):
            detail = f"{size:,} {what} is above {describe(limit)}; ask for a coarser or smaller map"
            raise BadInputError.at(pointer, detail)


def _extent_of(plan: Map, resolution_m: float | None) -> Extent:
    grid, (west, south, east, north) = plan.grid, plan.layout.bounds
    if grid and resolution_m is None:
        resolution_m = float(f"{grid.step * ground_metres_a_unit(plan):.1g}")  # a round figure
    middle: list[float | None] = [None, None]
    if plan.frame.crs:
        degrees = plan.frame.to_degrees([(west + east) / 2], [(south + north) / 2])
        middle = [round(float(d[0]), 6) if math.isfinite(d[0]) else None for d in degrees]
    return Extent(
        crs=plan.frame.crs,
        bounds=[west, south, east, north],
        longitude=middle[0],
        latitude=middle[1],
        rows=grid.rows if grid else None,
        columns=grid.columns if grid else None,
        resolution_m=resolution_m,
        places=plan.place_count,
        sites=len(set(plan.network.site.tolist())),
        cells=len(plan.cell_names),
    )
