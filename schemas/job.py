"""A job as it is submitted."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from outage.engine.job import Job, Stop
from outage.engine.local import draw_seed
from outage.estimators.registry import refusal
from schemas.base import (
    Decibels,
    Fraction,
    NotBoolean,
    NotNegative,
    PlacedError,
    Positive,
    Spec,
    field_error,
    from_db,
)
from schemas.errors import pointer_to
from schemas.estimators import EstimatorSpec, NoOptions
from schemas.limits import describe, limits
from schemas.problems import ProblemSpec
from schemas.ranges import one_many_or_range, one_or_many
from schemas.terms.ratios import is_ratio

# A particle's working arrays cost as much memory as this many terms.
_FEWEST_ROWS = 12
MOST_LABEL_CHARACTERS = 1000
POINT_FIELDS = ("thresholds", "thresholds_db", "thresholds_dbm", "targets")

Thresholds = Annotated[list[NotNegative], Field(min_length=1), one_many_or_range(NotNegative)]
ThresholdsDb = Annotated[list[Decibels], Field(min_length=1), one_many_or_range(Decibels)]
Targets = Annotated[list[Fraction], Field(min_length=1), one_or_many(Fraction)]
Seed = Annotated[int, Field(ge=0, lt=2**64), NotBoolean]


class StopSpec(Spec):
    relative_error: Fraction | None = Field(
        None, description="Sample until every point has this standard error over its mean (0.01)"
    )
    replications: Annotated[int, Field(ge=1, le=10**15), NotBoolean] | None = Field(
        None, description="In place of relative_error: this many replications a point"
    )
    max_cpu_seconds: Positive | None = Field(
        None, description="Budget for the whole job, shared fairly among its points (120)"
    )

    @model_validator(mode="after")
    def _settle(self) -> Self:
        if self.replications is None:
            self.relative_error = self.relative_error or Stop.relative_error
        elif self.relative_error is not None:
            raise field_error("replications", "give relative_error or replications, not both")
        if self.max_cpu_seconds is None:
            self.max_cpu_seconds = min(Stop.max_cpu_seconds, limits().max_cpu_seconds)
        return self


class JobSpec(Spec):
    label: Annotated[str, Field(max_length=MOST_LABEL_CHARACTERS)] | None = None
    problem: ProblemSpec
    thresholds: Thresholds | None = Field(None, description="One result point each, in order")
    thresholds_db: ThresholdsDb | None = None
    thresholds_dbm: ThresholdsDb | None = Field(
        None, description="Where the threshold is a power, and every power is in dBm"
    )
    targets: Targets | None = Field(
        None, description="In place of thresholds: find the threshold that has each probability"
    )
    gains_db: ThresholdsDb | None = Field(
        None, description="For an expectation: one point each, for E[function(gain·Σ terms)]"
    )
    estimator: EstimatorSpec = Field(default_factory=lambda: NoOptions(name="auto"))
    stop: StopSpec = Field(default_factory=StopSpec)
    seed: Seed | None = Field(None, description="Drawn, and reported, when absent")
    confidence: Fraction = 0.95
    verify: bool = Field(False, description="Check each point by an independent method")

    @model_validator(mode="after")
    def _settle(self) -> Self:
        given = [field for field in POINT_FIELDS if getattr(self, field)]
        if self.problem.type == "expectation":
            if given:
                cure = f"leave {given[0]} out, or give gains_db for a curve"
                raise field_error(given[0], f"an expectation has one point; {cure}")
        elif self.gains_db:
            cure = "give thresholds_db for a curve"
            raise field_error("gains_db", f"only an expectation takes gains_db; {cure}")
        elif len(given) > 1:
            raise field_error(given[1], f"give {given[0]} or {given[1]}, not both")
        elif not given:
            raise field_error(POINT_FIELDS[0], f"give one of {', '.join(POINT_FIELDS)}")
        elif self.thresholds_dbm and (
            self.problem.type in ("cdma_uplink", "coverage")
            or is_ratio(self.model_dump()["problem"])
        ):
            reason = f"the threshold of this {self.problem.type} is a ratio of powers, not a power"
            raise field_error("thresholds_dbm", f"{reason}; give thresholds_db")
        return self

    def objections(self) -> dict[str, str]:
        """Why a well-formed spec cannot be accepted, by JSON pointer.

        This is apart from validation, so that a stored job still runs after a limit is lowered.
        """
        try:
            terms = self.problem.term_count()
        except PlacedError as error:
            return self._in_problem(error)
        sizes = [
            ("/problem", "the number of terms", terms, "max_terms"),
            *(
                (
                    f"/{field}",
                    "the number of points",
                    len(getattr(self, field) or ()),
                    "max_thresholds",
                )
                for field in (*POINT_FIELDS, "gains_db")
            ),
            ("/stop/max_cpu_seconds", "the budget", self.stop.max_cpu_seconds, "max_cpu_seconds"),
            (
                "/estimator/particles",
                "particles times terms",
                getattr(self.estimator, "particles", 0) * max(terms, _FEWEST_ROWS),
                "max_particle_terms",
            ),
        ]
        for pointer, what, size, limit in sizes:
            if size > getattr(limits(), limit):
                return {pointer: f"{what} is above {describe(limit)}; ask for less"}
        try:
            problem = self.problem.build()
        except ValueError as error:
            return self._in_problem(error)
        reason = refusal(self.estimator.build(), problem)
        return {"/estimator": reason} if reason else {}

    def _in_problem(self, error: ValueError) -> dict[str, str]:
        return {pointer_to(PlacedError.within(("problem",), self.problem, error).path): str(error)}

    def seeded(self) -> Self:
        return self if self.seed is not None else self.model_copy(update={"seed": draw_seed()})

    def as_run(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def build(self) -> Job:
        assert self.seed is not None, "seed the spec first, so that the job can be repeated"
        levels = self.thresholds_db or self.thresholds_dbm or []
        return Job(
            self.problem.build(),
            self.thresholds or [from_db(level) for level in levels],
            self.estimator.build(),
            Stop(**self.stop.model_dump(exclude_none=True)),
            self.seed,
            self.confidence,
            self.targets or [],
            self.verify,
            [from_db(level) for level in self.gains_db or []],
        )
