"""The `coverage` problem: one place, and the sites that it hears."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

import outage
from outage.numerics import log_or_minus_inf
from outage.problems.coverage import MOST_ANTENNAS, NATS_A_DB
from schemas.base import NotBoolean, NotNegative, Spec, field_error
from schemas.ranges import one_or_many
from schemas.terms.base import Share, Whole

# Far past any radio's range, and near enough that the cube of a power is still a float.
Level = Annotated[float, Field(ge=-500, le=500), NotBoolean]
Gain = Annotated[float, Field(ge=-200, le=200), NotBoolean]
Shadowing = Annotated[float, Field(ge=0, le=50), NotBoolean]
MOST_CELLS_A_SITE = 64
Levels = Annotated[
    list[Level], Field(min_length=1, max_length=MOST_CELLS_A_SITE), one_or_many(Level)
]


class LineOfSightSpec(Spec):
    probability: Share
    gain_db: Gain = Field(description="What line of sight adds to each of the site's cells")
    shadowing_sigma_db: Shadowing = Field(description="In place of the site's own")


class SiteSpec(Spec):
    """Cells that share one shadowing and one line of sight."""

    cells_db: Levels | None = Field(
        None, description="The median level of each cell, without line of sight"
    )
    cells_dbm: Levels | None = Field(None, description="In place of cells_db")
    shadowing_sigma_db: Shadowing
    load: Share | list[Share] = Field(
        1.0, description="One number or one a cell: the probability that it interferes"
    )
    line_of_sight: LineOfSightSpec | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cells_db and self.cells_dbm:
            raise field_error("cells_dbm", "give cells_db or cells_dbm, not both")
        if not self.levels:
            raise field_error("cells_db", "give cells_db or cells_dbm: the level of each cell")
        try:
            self.build()
        except ValueError as error:
            raise field_error("load", str(error)) from None
        return self

    @property
    def levels(self) -> list[float]:
        return self.cells_db or self.cells_dbm or []

    def build(self) -> outage.Site:
        clear = self.line_of_sight
        line_of_sight = None if clear is None else outage.LineOfSight(**dict(clear))
        return outage.Site(self.levels, self.shadowing_sigma_db, self.load, line_of_sight)


class CoverageProblem(Whole):
    """P(SINR ≤ t) on whichever cell is strongest after shadowing."""

    type: Literal["coverage"]
    sites: Annotated[list[SiteSpec], Field(min_length=1)]
    noise: NotNegative | None = Field(None, description="0 if no form is given")
    noise_db: Level | None = None
    noise_dbm: Level | None = Field(None, description="In place of noise_db")
    fading: Literal["rayleigh", "none"] = Field("rayleigh", description="Of every cell's power")
    antennas: Annotated[int, Field(ge=1, le=MOST_ANTENNAS), NotBoolean] = Field(
        1, description="At the receiver, combined by MRC"
    )

    @model_validator(mode="after")
    def _settle(self) -> Self:
        self.settle_pair("noise", 0.0)
        return self

    def term_count(self) -> int:
        """A site counts as one term."""
        return len(self.sites)

    def build(self) -> outage.Coverage:
        noise_db = self.decibels("noise")
        if self.noise:
            noise_db = log_or_minus_inf(self.noise) / NATS_A_DB
        sites = [site.build() for site in self.sites]
        return outage.Coverage(sites, noise_db, self.fading, self.antennas)
