"""A map on this machine's cores. The numbers are those that a server gives."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path

from outage import planning
from schemas.maps.accepted import AcceptedMap
from schemas.maps.documents import LayerSummary
from schemas.maps.tiles import Solved, Tally, packed, summary_of, tally_of, unpacked
from service.processes import ProgressBar, in_parallel


class LocalMap:
    """Its parts and its tiles are files in a scratch folder, so that no process holds them all."""

    def __init__(self, accepted: AcceptedMap, folder: Path) -> None:
        for name, content in accepted.parts():
            (folder / name).write_bytes(content)
        self.accepted = AcceptedMap.from_parts(_reader(folder))
        self.cpu_seconds = 0.0
        self._folder = folder
        self._solved: list[int] = []
        self._tally: Counter[str] = Counter()

    @property
    def is_complete(self) -> bool:
        return len(self._solved) == self.accepted.plan.tile_count

    def solve(self, workers: int, bar: ProgressBar) -> None:
        """After Ctrl-C, the tiles that had not ended are missing."""
        work, tasks = partial(_solve, self._folder), range(self.accepted.plan.tile_count)
        for index, (tally, seconds) in in_parallel(work, tasks, workers, bar):
            self._solved.append(index)
            self._tally.update(tally)
            self.cpu_seconds += seconds

    def summary(self) -> list[LayerSummary]:
        return summary_of(self.accepted.description.spec, self._tally)

    def tiles(self) -> Iterator[Solved]:
        for index in sorted(self._solved):
            content = _tile_file(self._folder, index).read_bytes()
            yield index, unpacked(self.accepted.plan, index, content)


def _reader(folder: Path) -> Callable[[str], bytes]:
    return lambda name: (folder / name).read_bytes()


def _tile_file(folder: Path, index: int) -> Path:
    return folder / f"tile-{index}"


@lru_cache(maxsize=1)
def _plan_in(folder: Path) -> planning.Map:
    return planning.from_parts(_reader(folder))


def _solve(folder: Path, index: int) -> tuple[Tally, float]:
    started = time.process_time()
    layers = _plan_in(folder).solve_tile(index)
    _tile_file(folder, index).write_bytes(packed(layers))
    return tally_of(layers), time.process_time() - started
