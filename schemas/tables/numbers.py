"""Numbers with either decimal mark. The rest of a table must vouch for one such as 1,234."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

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
# Most cells. The groups are the decimal mark and the decimals.
_PLAIN = re.compile(r"-?\d{1,15}(?:([.,])(\d{1,20}))?", re.ASCII)
_DIGITS_IN_A_GROUP = 3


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

    def __init__(self, delimiter: str, cells: Callable[[], Iterable[object]]) -> None:
        """`cells` gives all that may be numbers. It is called only if one of them is in doubt."""
        self._usual, self._cells = "," if delimiter == ";" else ".", cells

    @cached_property
    def _trusted(self) -> str | None:
        """The one decimal mark that some cells can only be read with, or else the usual one."""
        proved: set[str] = set()
        unproved = re.compile("[.,]")
        for cell in self._cells():
            if isinstance(cell, str) and unproved.search(cell):
                marks = _readings(split_cell(tidy(cell))[0]).keys()
                if len(marks) == 1:
                    proved |= marks
                    if len(proved) > 1:
                        return None
                    unproved = re.compile(f"[{_OTHER[min(proved)]}]")
        return min(proved, default=self._usual)

    def read_plain(self, cell: str) -> int | float | None:
        """What `read` gives, sooner, for digits with at most a sign and a mark; otherwise None."""
        if not (found := _PLAIN.fullmatch(cell)):
            return None
        mark, decimals = found.groups()
        if not mark:
            return int(cell)
        if len(decimals) == _DIGITS_IN_A_GROUP and mark != self._trusted:
            return None
        return float(cell if mark == "." else cell.replace(",", "."))

    def read(self, word: str) -> int | float | None:
        readings = _readings(word)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        written = "," if "," in word else "."
        if written == self._trusted:
            return readings[written]
        small, large = readings[written], readings[_OTHER[written]]
        raise AmbiguousNumberError(
            f"{word!r} may mean {small} or {large}; write {word}0 or {large}"
        )
