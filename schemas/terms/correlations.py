"""The forms in which a correlation is given."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from outage.terms.correlation import Correlation as Coefficients
from outage.terms.fading_correlation import adjacent, spaced
from schemas.base import NotBoolean, Spec, field_error

Coefficient = Annotated[float, NotBoolean]
Correlation = Annotated[
    Coefficient | list[list[Coefficient]] | None,
    Field(description="Of the dB values of lognormal terms: one number, or a matrix, signal first"),
]


class AntennaRow(Spec):
    """Evenly spaced antennas. Give one of the two fields."""

    adjacent: Annotated[float, Field(ge=-1, le=1), NotBoolean] | None = Field(
        None, description="ρ: antennas i and j have the correlation ρ^|i−j|"
    )
    spacing_wavelengths: Annotated[float, Field(ge=0, le=1e6), NotBoolean] | None = Field(
        None, description="d: antennas i and j have the correlation J0(2πd·|i−j|)"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.adjacent is None) == (self.spacing_wavelengths is None):
            raise field_error("adjacent", "give just one of adjacent and spacing_wavelengths")
        return self

    def matrix(self, size: int) -> Coefficients:
        if self.spacing_wavelengths is not None:
            return spaced(self.spacing_wavelengths, size)
        return adjacent(self.adjacent or 0.0, size)


FadingCorrelation = Annotated[
    Coefficient | list[list[Coefficient]] | AntennaRow | None,
    Field(description="Of the scattered complex gains of rayleigh and rice branches"),
]
