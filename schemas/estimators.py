"""One model of options for each estimator that has any."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from outage.estimators.base import Estimator
from outage.estimators.registry import ESTIMATORS
from schemas.base import Fraction, NotBoolean, Spec, field_error


class _Options(Spec):
    name: str

    def build(self) -> Estimator:
        return ESTIMATORS[self.name](**self.model_dump(exclude={"name"}, exclude_none=True))

    @model_validator(mode="after")
    def _let_the_estimator_check(self) -> Self:
        try:
            self.build()
        except ValueError as error:
            # The library's messages start with the option's name.
            raise field_error(str(error).split()[0], str(error)) from None
        return self


class NoOptions(_Options):
    name: Literal["auto", "naive"]


class SplittingOptions(_Options):
    name: Literal["splitting"]
    particles: Annotated[int, Field(ge=2), NotBoolean] = 3000
    level_probability: Fraction = Field(0.1, description="The share meant to pass each level")
    levels: Literal["lower_bound", "pilot"] | list[Annotated[float, Field(ge=1e-9, le=1)]] = Field(
        "pilot", description="A heuristic, or rising times up to 1"
    )


Options = NoOptions | SplittingOptions
_NAMES = Literal[tuple(ESTIMATORS)]  # type: ignore[valid-type]

EstimatorSpec = Annotated[
    Options,
    Field(discriminator="name"),
    BeforeValidator(
        lambda value: {"name": value} if isinstance(value, str) else value,
        json_schema_input_type=Options | _NAMES,
    ),
]


class EstimatorInfo(BaseModel):
    name: str
    applies_to: str
    options: dict[str, Any] = Field(description="The JSON Schema of each option")
    source: str


def catalogue() -> list[EstimatorInfo]:
    options = {
        name: {k: v for k, v in model.model_json_schema()["properties"].items() if k != "name"}
        for model in get_args(Options)
        for name in get_args(model.model_fields["name"].annotation)
    }
    return [
        EstimatorInfo(name=name, applies_to=e.applies_to, options=options[name], source=e.source)
        for name, e in ESTIMATORS.items()
    ]
