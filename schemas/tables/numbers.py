"""Numbers with either decimal mark. The rest of a table must vouch for one such as 1,234."""

import re
from collections.abc import Iterable

from schemas.tables.units import split_cell
from schemas.text import tidy, typed

_OTHER = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group} '’\u00a0\u202f]\d{{3}})+)([{mark}]\d*)?(e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in _OTHER.items()
}


class AmbiguousNumberError(Exception):
    pass


def _readings(word: str) -> dict[str, int | float]:
    """The number under each decimal mark that can spell it."""
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if len(word) < 400 and spelling.fullmatch(word):
            number = typed(re.sub(rf"[^-+\de{mark}]", "", word).replace(",", "."))
            if not isinstance(number, str):
                found[mark] = number
    return found


def is_number(text: str) -> bool:
    return bool(_readings(tidy(text)))


class Numbers:
    """The numbers of one table."""

    def __init__(self, delimiter: str) -> None:
        self._usual = "," if delimiter == ";" else "."
        self._proved: set[str] = set()

    def learn(self, cells: Iterable[object]) -> None:
        """Notes each decimal mark that some cell can only be read with."""
        for cell in cells:
            if isinstance(cell, str) and any(m in cell for m in _OTHER.keys() - self._proved):
                marks = _readings(split_cell(tidy(cell))[0]).keys()
                self._proved |= marks if len(marks) == 1 else set()

    def read(self, word: str) -> int | float | None:
        readings = _readings(word)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        written = "," if "," in word else "."
        if self._proved == {written} or (not self._proved and written == self._usual):
            return readings[written]
        small, large = readings[written], readings[_OTHER[written]]
        raise AmbiguousNumberError(
            f"{word!r} may mean {small} or {large}; write {word}0 or {large}"
        )
