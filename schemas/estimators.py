"""One model of options for each estimator that has any."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, Field

from outage.estimators.base import Method
from outage.estimators.registry import ESTIMATORS
from schemas.base import Built, Count, Fraction, NotBoolean, Positive, Spec, name_alone


class _Options(Built):
    name: str

    def build(self) -> Method:
        return ESTIMATORS[self.name](**self.model_dump(exclude={"name"}, exclude_none=True))


class NoOptions(_Options):
    name: Literal[
        "auto",
        "convolution",
        "naive",
        "bounding_is",
        "coverage_is",
        "fading_sequential",
        "fading_radial",
        "poisson_is",
        "universal_is",
        "hrt",
        "exponential_twisting",
        "covariance_scaling",
        "lognormal_tilting",
        "lognormal_sequential",
        "lognormal_lines",
    ]


class SplittingOptions(_Options):
    name: Literal["splitting"]
    particles: Annotated[int, Field(ge=2), NotBoolean] = 3000
    level_probability: Fraction = Field(0.1, description="The share meant to pass each level")
    levels: Literal["lower_bound", "pilot"] | list[Annotated[float, Field(ge=1e-9, le=1)]] = Field(
        "pilot", description="A heuristic, or rising times up to 1"
    )


class ConvexBoundOptions(_Options):
    name: Literal["pareto_is", "weibull_is"]
    weights: Literal["equal", "optimal"] | list[Positive] = Field(
        "equal", description="λ: one for each summed term, largest first, summing to 1"
    )


class ConditionalOptions(_Options):
    name: Literal["conditional_mc"]
    quasi_random: bool = False
    points: Count = Field(1024, description="When quasi-random: points a scramble, a power of 2")


class HrtSocOptions(_Options):
    name: Literal["hrt_soc"]
    mesh: Count = Field(20, description="States at which the best twist is computed")
    block_size: Count | Literal["auto"] = Field(1, description="Terms that share one twist")


Users = Annotated[float, Field(ge=0, le=1e4), NotBoolean]
Bels = Annotated[float, Field(ge=-10, le=10), NotBoolean]


class GivenTilt(Spec):
    """Each is one number, or one for each stratum."""

    theta: Users | list[Users] = Field(description="Mean users a cell")
    mu: Bels | list[Bels] = Field(0.0, description="Mean shadowing to the centre, in bels (10 dB)")


class CdmaOptions(_Options):
    name: Literal["cdma_is"]
    tuning: Literal["gradient", "grid", "tree"] | GivenTilt = "gradient"
    strata: Literal["single", "neighbourhood", "ring"] = "ring"
    mobile_tilt: bool = Field(True, description="Mix in a tilt of each mobile by its interference")


Options = (
    NoOptions
    | SplittingOptions
    | ConvexBoundOptions
    | ConditionalOptions
    | HrtSocOptions
    | CdmaOptions
)
_NAMES = Literal[tuple(ESTIMATORS)]  # type: ignore[valid-type]

EstimatorSpec = Annotated[
    Options,
    Field(discriminator="name"),
    BeforeValidator(
        name_alone,
        json_schema_input_type=Annotated[Options, Field(discriminator="name")] | _NAMES,
    ),
]


class EstimatorInfo(BaseModel):
    name: str
    applies_to: str
    options: dict[str, Any] = Field(description="The JSON Schema of each option")
    source: str


def _options_of(model: type[_Options]) -> dict[str, Any]:
    schema = model.model_json_schema()

    def inlined(part: Any) -> Any:
        if isinstance(part, dict) and "$ref" in part:
            return inlined(schema["$defs"][part["$ref"].rpartition("/")[2]])
        if isinstance(part, dict):
            return {key: inlined(value) for key, value in part.items()}
        return list(map(inlined, part)) if isinstance(part, list) else part

    return {name: inlined(part) for name, part in schema["properties"].items() if name != "name"}


def catalogue() -> list[EstimatorInfo]:
    options = {
        name: _options_of(model)
        for model in get_args(Options)
        for name in get_args(model.model_fields["name"].annotation)
    }
    return [
        EstimatorInfo(name=name, applies_to=e.applies_to, options=options[name], source=e.source)
        for name, e in ESTIMATORS.items()
    ]
