"""What every model of a request shares: strict fields, and errors that point at one."""

from abc import abstractmethod
from functools import cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from schemas.hints import add_real_names, suggestion

Path = tuple[str | int, ...]


def field_error(field: str | Path, message: str) -> PydanticCustomError:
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
Dbm = Annotated[Decibels | None, Field(description="In place of `_db`, if every power is in dBm")]


def from_db(decibels: float) -> float:
    return float(10 ** (decibels / 10))


@cache
def _forms(name: str) -> tuple[str, str, str]:
    return name, f"{name}_db", f"{name}_dbm"


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    # The fields as users write them, since `from` cannot be an attribute.
    written_names: ClassVar[tuple[str, ...]] = ()
    known_names: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls.written_names = tuple(field.alias or name for name, field in cls.model_fields.items())
        cls.known_names = frozenset(cls.written_names)
        add_real_names(cls.written_names)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: object) -> object:
        if isinstance(data, dict) and not cls.known_names.issuperset(data):
            for name in map(str, data):
                if name not in cls.written_names:
                    hint = suggestion(name, cls.written_names)
                    raise field_error(name, f"unknown field {name[:100]!r}; {hint}")
        return data

    def settle_pair(self, name: str, default: float | None = None, *others: str) -> None:
        """Check that just one of a field, its twins in decibels and `others` is given.

        If none is, fill in the default.
        """
        values = self.__dict__
        given = [form for form in _forms(name) + others if values.get(form) is not None]
        if len(given) > 1:
            raise field_error(given[1], f"give {given[0]} or {given[1]}, not both")
        if not given:
            if default is None:
                raise field_error(name, f"give {name} or {name}_db")
            setattr(self, name, default)

    def decibels(self, name: str) -> float | None:
        """The field's `_db` or `_dbm` twin. They differ only in what they say of the unit."""
        values, (_, in_db, in_dbm) = self.__dict__, _forms(name)
        level: float | None = values[in_db]
        return values.get(in_dbm) if level is None else level

    def linear(self, name: str) -> float:
        level = self.decibels(name)
        return float(getattr(self, name)) if level is None else from_db(level)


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


class PlacedError(ValueError):
    """A refusal that comes after validation, with the path to what it is about."""

    def __init__(self, path: Path, message: str) -> None:
        super().__init__(message)
        self.path = path

    @classmethod
    def within(cls, path: Path, model: Spec, error: ValueError) -> Self:
        """An error in building the model that stands at `path`."""
        if isinstance(error, PlacedError):
            return cls((*path, *error.path), str(error))
        field = field_named_by(error)
        return cls((*path, field) if field in model.written_names else path, str(error))


def name_alone(value: object) -> object:
    """Lets a name stand for an object that has only that name."""
    return {"name": value} if isinstance(value, str) else value
