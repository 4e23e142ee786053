"""A map that has passed every check, and its form as named bytes for a store."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from outage import planning
from outage.numerics import floats
from schemas.maps.documents import MapDescription
from schemas.maps.locations import own_rows

_DESCRIPTION = "description"


@dataclass(frozen=True, eq=False)
class AcceptedMap:
    plan: planning.Map
    description: MapDescription
    # Whether the user's own columns are, so that a CSV needs no byte-order mark for them.
    is_ascii: bool
    # The parts that hold those columns.
    own_parts: Sequence[str]
    fetch: Callable[[str], bytes]

    @property
    def own_columns(self) -> list[str]:
        return [column.name for column in self.description.location_columns if not column.field]

    def own_rows(self, rows: range) -> list[list[Any]]:
        return own_rows(self.fetch, rows) if self.own_parts else [[]] * len(rows)

    def parts(self) -> Iterator[tuple[str, bytes]]:
        """Names are letters, digits and dots. A worker needs only `planning.from_parts`."""
        yield from planning.to_parts(self.plan)
        yield from ((name, self.fetch(name)) for name in self.own_parts)
        head = [self.description.model_dump(mode="json"), self.is_ascii, list(self.own_parts)]
        yield _DESCRIPTION, json.dumps(head).encode()

    @classmethod
    def from_parts(cls, fetch: Callable[[str], bytes]) -> "AcceptedMap":
        """Large parts are fetched only when they are needed."""
        description, is_ascii, own_parts = json.loads(fetch(_DESCRIPTION))
        described = MapDescription.model_validate(description)
        return cls(planning.from_parts(fetch), described, is_ascii, own_parts, fetch)


def ground_metres_a_unit(plan: planning.Map) -> float:
    """At the middle of the map. Web Mercator's "metre" is far from one."""
    west, south, east, north = plan.layout.bounds
    matrix = plan.frame.to_ground(floats((west + east) / 2), floats((south + north) / 2))[0]
    return float(abs(np.linalg.det(np.nan_to_num(matrix))) ** 0.5) or plan.frame.metres_a_unit
