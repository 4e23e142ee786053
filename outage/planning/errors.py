"""How a map is refused."""

from collections.abc import Sequence

_NAMED = 5


class MapError(ValueError):
    """Input that cannot be mapped. `field` is where to look, and `index` which cell or location."""

    def __init__(self, field: str, message: str, index: int | None = None) -> None:
        super().__init__(message)
        self.field = field
        self.index = index


def listed(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(repr(name) for name in names[:_NAMED])
    return shown if len(names) <= _NAMED else f"{shown} and {len(names) - _NAMED:,} more"


def check_range(field: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise MapError(field, f"{field} is {value:g}; it must be from {low:g} to {high:g}")
