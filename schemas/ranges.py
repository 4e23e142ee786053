"""Fields that give a job its points: one number, a list, or a range."""

import math
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.base import NotBoolean, Spec, field_error
from schemas.limits import describe, limits

Number = Annotated[float, NotBoolean]
# In steps. A step of 1/3, written to ten digits or more, must not give the last point twice.
_SAME_POINT = Decimal("1e-9")


class Range(Spec):
    """Evenly spaced points with both ends in. The last step is shorter if it must be."""

    first: Number = Field(alias="from")
    last: Number = Field(alias="to")
    step: Number

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.step == 0 or (self.step < 0 and self.first < self.last):
            raise field_error("step", "this step never reaches `to`; give one above 0")
        if self._steps() >= limits().max_thresholds:
            limit = describe("max_thresholds")
            raise field_error("step", f"the number of points is above {limit}; give a larger step")
        return self

    def _as_written(self) -> tuple[Decimal, Decimal, Decimal]:
        """In decimal, so that three steps of 0.1 are 0.3. The step points towards the end."""
        first, last, step = (Decimal(repr(value)) for value in (self.first, self.last, self.step))
        return first, last, step.copy_sign(last - first)

    def _steps(self) -> int:
        first, last, step = self._as_written()
        return max(math.ceil((last - first) / step - _SAME_POINT), int(first != last))

    def points(self) -> list[float]:
        first, _, step = self._as_written()
        return [*(float(first + index * step) for index in range(self._steps())), self.last]


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _expanded(value: object) -> object:
    return Range.model_validate(value).points() if isinstance(value, dict) else _listed(value)


def one_or_many(item: Any) -> BeforeValidator:
    """For a list field that also takes one item alone."""
    many = Annotated[list[item], Field(min_length=1)]
    return BeforeValidator(_listed, json_schema_input_type=item | many)


def one_many_or_range(item: Any) -> BeforeValidator:
    """For a list field that also takes one number or a range. The model holds the list."""
    many = Annotated[list[item], Field(min_length=1)]
    return BeforeValidator(_expanded, json_schema_input_type=item | many | Range)
