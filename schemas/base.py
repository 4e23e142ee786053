"""What every model of a request shares: strict fields, and errors that point at one."""

from abc import abstractmethod
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from schemas.hints import add_real_names
from schemas.hints import suggestion as suggestion


def field_error(field: str | tuple[str | int, ...], message: str) -> PydanticCustomError:
    """An error that a model raises about one of its own fields."""
    path = (field,) if isinstance(field, str) else field
    return PydanticCustomError("field", "{message}", {"path": path, "message": message})


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


NotBoolean = BeforeValidator(_refuse_boolean)
Positive = Annotated[float, Field(gt=0), NotBoolean]
NotNegative = Annotated[float, Field(ge=0), NotBoolean]
Fraction = Annotated[float, Field(gt=0, lt=1), NotBoolean]
Count = Annotated[int, Field(ge=1), NotBoolean]
# ±3000 dB is about the range of a float.
Decibels = Annotated[float, Field(ge=-3000, le=3000), NotBoolean]


def from_db(decibels: float) -> float:
    return float(10 ** (decibels / 10))


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        add_real_names(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: object) -> object:
        if isinstance(data, dict):
            for name in map(str, data):
                if name not in cls.model_fields:
                    hint = suggestion(name, cls.model_fields)
                    raise field_error(name, f"unknown field {name[:100]!r}; {hint}")
        return data

    def settle_pair(self, name: str, default: float | None = None) -> None:
        """Check that a field or its `_db` twin is given, and not both, or fill in the default."""
        given = [getattr(self, field) is not None for field in (name, f"{name}_db")]
        if all(given):
            raise field_error(f"{name}_db", f"give {name} or {name}_db, not both")
        if not any(given):
            if default is None:
                raise field_error(name, f"give {name} or {name}_db")
            setattr(self, name, default)

    def linear(self, name: str) -> float:
        value: float | None = getattr(self, name)
        return from_db(getattr(self, f"{name}_db")) if value is None else value


class Built(Spec):
    """A model that also makes the library's own checks."""

    @abstractmethod
    def build(self) -> object: ...

    @model_validator(mode="after")
    def _let_the_library_check(self) -> Self:
        try:
            self.build()
        except ValueError as error:
            raise field_error(field_named_by(error), str(error)) from None
        return self


def field_named_by(error: ValueError) -> str:
    """The library's messages start with the name of the field."""
    return str(error).split()[0]


def name_alone(value: object) -> object:
    """Lets a name stand for an object that has only that name."""
    return {"name": value} if isinstance(value, str) else value
