"""What the service says of a map."""

from typing import Any

from pydantic import BaseModel, Field

from schemas.documents import Column, Failure, Tracked
from schemas.notes import Note


class LayerSummary(BaseModel):
    """One threshold or target, over the places that are solved so far."""

    threshold_db: float | None = None
    target: float | None = None
    places: int
    mean_outage: float | None = Field(None, description="For a threshold")
    share_under: dict[str, float] = Field(
        {}, description='For a threshold: the share of places whose outage is under "1e-1" … "1e-6"'
    )
    mean_sinr_db: float | None = Field(None, description="For a target, where the SINR is finite")
    unconverged: int
    no_signal: int = Field(description="Places that no cell reaches. Their outage is 1")


class Extent(BaseModel):
    """Where a map is, in its own coordinates."""

    crs: str | None = Field(description="Null for local metres")
    bounds: list[float] = Field(description="West, south, east, north")
    latitude: float | None = Field(description="Of the middle")
    longitude: float | None
    rows: int | None = Field(description="From north to south. Null for a list of locations")
    columns: int | None
    resolution_m: float | None
    places: int
    sites: int
    cells: int = Field(description="Those on the mapped carrier")


class MapDescription(BaseModel):
    """What is known of a map before any of it is solved."""

    spec: dict[str, Any] = Field(description="As run, without a list of cells or of locations")
    extent: Extent
    columns: list[Column] = Field([], description="The cells'. One with no field was ignored")
    location_columns: list[Column] = Field([], description="One with no field is in the results")
    notes: list[Note] = Field([], description="Where the input may not mean what was meant")


class MapDocument(MapDescription, Tracked):
    cpu_seconds: float = 0.0
    summary: list[LayerSummary] = Field([], description="One for each threshold or target")
    error: Failure | None = None


class MapPage(BaseModel):
    maps: list[MapDocument] = Field(description="Newest first")
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page")


class ViewedPlaces(BaseModel):
    """Lists of one length. A pixel may come again with a later tile; the worse place stands."""

    pixel: list[int] = Field([], description="Its row times `columns`, plus its column")
    x: list[float] = []
    y: list[float] = []
    height_m: list[float] = []
    value: list[float | None] = Field(
        [], description="The outage; or for a target the SINR in dB, null with no signal"
    )
    relative_error: list[float | None] = []
    converged: list[bool] = []
    best_server: list[int] = Field([], description="An index into `cells`; -1 with no signal")


class ViewedCells(BaseModel):
    name: list[str]
    site: list[str]
    x: list[float]
    y: list[float]


class MapView(BaseModel):
    """A grid of at most 500 pixels a side, and the worst place in each pixel."""

    west: float
    north: float
    step: float
    rows: int
    columns: int
    metres_a_unit: float
    places: ViewedPlaces
    cells: ViewedCells | None = Field(description="Only from tile 0")
    next_tile: int | None = Field(description="Pass it as `from_tile`; null when there is no more")
