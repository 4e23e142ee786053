"""What a workbook's number format adds to the number that a cell stores (ECMA-376, 18.8.31)."""

import re
from functools import lru_cache
from typing import NamedTuple

from schemas.tables.cells import Doubt, Formatted
from schemas.tables.units import unit_named

# Quoted or escaped text, a currency, a colour or condition, padding, or one character.
_TOKEN = re.compile(
    r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|(general|.)', re.I | re.S
)
_CONDITION = re.compile(r"\[[<>=]")
_DIGITS = ("0", "#", "?", "general", "@")
_MINUS = "-\u2212\u2013"


class _Section(NamedTuple):
    # The characters that place the digits, and the text about them.
    code: str
    text: str
    is_coloured: bool


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    sections, code, text, is_coloured = [], "", "", False
    for token in _TOKEN.finditer(number_format[:255] + ";"):
        plain = (token[4] or "").lower()
        if plain == ";":
            sections.append(_Section(code, text.strip(), is_coloured))
            code, text, is_coloured = "", "", False
        elif plain in (*_DIGITS, ".", ",", "%", "e", "/") or code.endswith("e"):
            code += plain
        else:
            text += next(filter(None, token.groups()), "")
            is_coloured |= token[0].lower() == "[red]"
    return sections or [_Section("0", "", False)]


def formatted(stored: int | float, number_format: str) -> int | float | Formatted:
    if number_format == "General":
        return stored
    sections = _sections(number_format)
    index = 1 if stored < 0 else 2 if stored == 0 else 0
    if index >= len(sections) or _CONDITION.search(number_format):
        index = 0
    code, text, is_coloured = sections[index]
    if stored and not any(digit in code for digit in _DIGITS):
        return _doubted(stored, f"shows {text!r} in its place")
    if re.search(r"[0#?],+(?![0#?,])", code):
        return _doubted(stored, "shows it in thousands")
    has_minus = any(mark in text for mark in _MINUS)
    if stored > 0 and has_minus and text[0] in _MINUS:
        return _doubted(stored, "shows it with a minus sign")
    if stored < 0 and index and not (has_minus or "(" in text or is_coloured):
        return _doubted(stored, "shows it without its minus sign")
    unit = "%" if "%" in code else text.strip(f" +(){_MINUS}")
    if unit == "%" and "%" not in code:
        return _doubted(stored, "shows a per cent sign that does not divide it")
    padded = str(stored).zfill(len(code)) if set(code) == {"0"} and not text else None
    if unit or (isinstance(stored, int) and padded not in (None, str(stored))):
        return Formatted(stored, unit_named(unit) or "", text=padded)
    return stored


def _doubted(stored: int | float, how: str) -> Formatted:
    message = f"the cell stores {stored}, which was used, but its format {how}"
    return Formatted(stored, doubt=Doubt("cell_format", message))
