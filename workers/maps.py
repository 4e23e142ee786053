"""Maps as clients see them, and their tiles as workers solve them. A tile is one block."""

from collections.abc import Iterator
from functools import lru_cache, partial

from outage import planning
from schemas.documents import Status
from schemas.errors import BadInputError
from schemas.limits import describe, limits
from schemas.maps.accepted import AcceptedMap
from schemas.maps.documents import MapDescription, MapDocument, MapPage
from schemas.maps.tiles import Solved, packed, packed_size, summary_of, tally_of, unpacked
from workers.blocks import Block, BlockStore, Output, standing, sums_in
from workers.connection import Connection
from workers.leases import Unwanted
from workers.store import Submission


class MapStore(BlockStore):
    kind = "map"

    def submit(self, accepted: AcceptedMap, submission: Submission) -> str:
        plan = accepted.plan
        if plan.tile_count > limits().max_queued_jobs:
            detail = (
                f"this map is {plan.tile_count:,} tiles of work, above "
                f"{describe('max_queued_jobs')}; ask for fewer places, thresholds or antennas"
            )
            raise BadInputError.at("/area/resolution_m" if plan.grid else "/locations", detail)
        own_fields = {"description": accepted.description.model_dump_json()}
        return self.submit_parts(
            accepted.parts(), plan.tile_count, packed_size(plan), submission, own_fields
        )

    def get(self, id: str, owner: str) -> MapDocument | None:
        if not (fields := self.fields(id, owner)):
            return None
        description = MapDescription.model_validate_json(fields["description"])
        summary = summary_of(description.spec, sums_in(fields))
        solved = summary[0].places if summary else 0
        return MapDocument(
            **dict(description),
            **standing(id, fields) | {"progress": solved / description.extent.places},
            cpu_seconds=float(fields.get("cpu", 0)),
            summary=summary,
        )

    def page(self, owner: str, status: Status | None, cursor: int | None, limit: int) -> MapPage:
        maps, next_cursor = self.listed(self.get, owner, status, cursor, limit)
        return MapPage(maps=maps, next_cursor=next_cursor)

    def accepted(self, id: str) -> AcceptedMap:
        return AcceptedMap.from_parts(partial(self.part, id))

    def tiles(self, id: str, plan: planning.Map, first: int = 0) -> Iterator[Solved]:
        """Those that are solved, in order."""
        for index, [content] in self.outputs(id, range(first, plan.tile_count)):
            yield index, unpacked(plan, index, content)


# Two, so that maps that run together do not each load at every tile.
@lru_cache(maxsize=2)
def _plan(connection: Connection, id: str) -> planning.Map:
    return planning.from_parts(partial(MapStore(connection).part, id))


def compute_tile(connection: Connection, id: str, block: Block) -> Output:
    try:
        layers = _plan(connection, id).solve_tile(block.number)
    except ConnectionError:  # a part is gone, so the map was deleted
        raise Unwanted from None
    return Output(packed(layers), succeeded=1, sums=tally_of(layers))
