"""A map as it is submitted. The library checks the physics; these models check the form."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SkipValidation, model_validator

from outage.planning import MOST_LAYERS
from schemas.base import Count, Decibels, Fraction, Positive, Spec, field_error
from schemas.errors import BadInputError
from schemas.notes import Note
from schemas.ranges import Number, one_many_or_range, one_or_many
from schemas.reading import Fields, normalised, read_noted, validated
from schemas.text import tidy, trimmed

POWERS = ("power_dbm", "power_w", "eirp_dbm")
_NAMES = ("site", "cell", "antenna", "prediction")


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Name = Annotated[str, Field(max_length=1000), BeforeValidator(_as_text)]
ModelName = Literal[
    "uma",
    "umi",
    "rma",
    "inh",
    "inf_sl",
    "inf_dl",
    "inf_sh",
    "inf_dh",
    "log_distance",
    "predictions",
]


class CellDefaults(Spec):
    height_m: Positive | None = Field(None, description="Above the ground")
    power_dbm: Decibels | None = None
    power_w: Positive | None = None
    eirp_dbm: Decibels | None = Field(None, description="With the antenna's gain already in it")
    gain_dbi: Decibels | None = Field(None, description="0, or an antenna file's own")
    azimuth_deg: Number | None = Field(None, description="Clockwise from north; absent: all round")
    tilt_deg: Number | None = Field(None, description="Downwards (0)")
    horizontal_beamwidth_deg: Positive | None = Field(None, description="65")
    vertical_beamwidth_deg: Positive | None = Field(None, description="10")
    antenna: Name | None = Field(None, description="The name of an MSI file")
    frequency_mhz: Positive | None = None
    load: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        None, description="The probability that it transmits when it is not the server (1)"
    )

    @model_validator(mode="after")
    def _one_power(self) -> Self:
        given = [name for name in POWERS if getattr(self, name) is not None]
        if len(given) > 1:
            raise field_error(given[1], f"give {given[0]} or {given[1]}, not both")
        return self


class _Position(Spec):
    x: Number | None = None
    y: Number | None = None
    latitude: Number | None = None
    longitude: Number | None = None


class CellSpec(CellDefaults, _Position):
    """Other fields are read as the columns of a table are."""

    model_config = Spec.model_config | {"extra": "allow"}

    site: Name | None = Field(None, description="If absent, cells at one position are one site")
    cell: Name | None = None
    prediction: Name | None = Field(None, description="The name of a raster; the cell's if absent")


class LocationSpec(_Position):
    """Other fields are copied to the results."""

    model_config = Spec.model_config | {"extra": "allow"}

    height_m: Positive | None = Field(None, description="The receiver's if absent")


class PropagationSpec(Spec):
    model: ModelName
    line_of_sight: Literal["random", "never", "always"] = "random"
    shadowing_sigma_db: Number | None = Field(None, description="In place of the model's own")
    extra_loss_db: Decibels = Field(0.0, description="Walls, a body")
    exponent: Number | None = Field(None, description="For log_distance")
    loss_at_1m_db: Decibels | None = Field(None, description="For log_distance: free space's")


class ReceiverSpec(Spec):
    height_m: Positive = 1.5
    noise_dbm: Decibels | None = Field(None, description="No noise if absent")
    antennas: Count = 1


class AreaSpec(Spec):
    bounds: Annotated[list[Number], Field(min_length=4, max_length=4)] | None = Field(
        None, description="West, south, east, north, in the cells' coordinates; or about the cells"
    )
    resolution_m: Positive | None = Field(None, description="If absent, up to 400 pixels a side")


def _model_alone(value: object) -> object:
    return {"model": value} if isinstance(value, str) else value


_LayerCount = Field(min_length=1, max_length=MOST_LAYERS)
_AS_A_FILE = "A list, GeoJSON points, or the name of a file that is sent with the spec"


class MapSpec(Spec):
    label: Name | None = None
    # These two are checked as they are read, by the reader of tables.
    cells: SkipValidation[list[CellSpec] | dict[str, Any] | str | None] = Field(
        None, description=_AS_A_FILE
    )
    locations: SkipValidation[list[LocationSpec] | dict[str, Any] | str | None] = Field(
        None, description=f"In place of an area. {_AS_A_FILE}"
    )
    defaults: CellDefaults = Field(default_factory=CellDefaults)
    columns: dict[str, str | None] | None = Field(
        None, description="From your own headers to a cell's fields; null ignores a column"
    )
    crs: Name | None = Field(None, description="Of x and y, such as EPSG:28992; or local metres")
    frequency_mhz: Positive | None = Field(None, description="The carrier to map")
    propagation: Annotated[
        PropagationSpec,
        BeforeValidator(_model_alone, json_schema_input_type=PropagationSpec | ModelName),
    ]
    receiver: ReceiverSpec = Field(default_factory=ReceiverSpec)
    fading: Literal["rayleigh", "none"] = "rayleigh"
    area: AreaSpec | None = None
    thresholds_db: Annotated[list[Decibels], _LayerCount, one_many_or_range(Decibels)] | None = None
    targets: Annotated[list[Fraction], _LayerCount, one_or_many(Fraction)] | None = Field(
        None, description="In place of thresholds: map the SINR that has each of these outages"
    )

    @model_validator(mode="after")
    def _settle(self) -> Self:
        if self.thresholds_db and self.targets:
            raise field_error("targets", "give thresholds_db or targets, not both")
        if not (self.thresholds_db or self.targets):
            raise field_error("thresholds_db", "give thresholds_db, such as -3, or targets")
        return self

    def as_run(self) -> dict[str, Any]:
        """Without a list of cells or locations, which may be huge."""
        lists = {part for part in ("cells", "locations") if type(getattr(self, part)) is not str}
        return self.model_dump(mode="json", exclude_none=True, exclude=lists)


def read_map_spec(raw: bytes) -> tuple[MapSpec, list[Note]]:
    """The spec, and the notes on how its bytes were read."""
    data, notes = read_noted(raw, "max_map_table_bytes", normalise=_keeping_names)
    if isinstance(data, dict) and "problem" in data:
        raise BadInputError.at("/problem", "this is a job; a map has cells and a propagation")
    return validated(MapSpec, data), notes


def _keeping_names(data: Any, path: tuple[str | int, ...]) -> Any:
    """Names of sites and files keep their capitals and their leading zeros."""
    if not isinstance(data, Fields):
        return normalised(data, path)
    kept = ("cells", "locations", "crs", "defaults") if not path else _NAMES
    own = {tidy(name): value for name, value in data if tidy(name) in kept}
    fields = normalised(Fields((k, None if tidy(k) in own else v) for k, v in data), path)
    for name, value in own.items():
        if name == "defaults":
            value = _keeping_names(value, (name,))
        fields[name] = trimmed(value) if isinstance(value, str) else value
    return {name: value for name, value in fields.items() if value is not None or name not in own}
