"""Text as people save and type it."""

import codecs
import re

from schemas.errors import UnreadableError

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_MINUS_SIGNS = str.maketrans("\u2212\u2010\u2011\u2012\u2013", "-----")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


def decode(raw: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a mark; failing those, Windows-1252."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            return raw.decode(candidate).lstrip("\ufeff").removesuffix("\x1a")
        except UnicodeDecodeError:
            continue
    raise UnreadableError.at("", "this is not text in a known encoding; save it as UTF-8")


def tidy(word: str) -> str:
    """A name or a number without stray spaces, capitals or typographic minus signs."""
    return _INVISIBLE.sub("", word).strip().lower().translate(_MINUS_SIGNS)


def typed(text: str) -> str | int | float:
    """The number that the text spells, or else the tidied text."""
    word = tidy(text)
    if len(word) > 400 or not _NUMBER.fullmatch(word):
        return word
    return int(word) if word.lstrip("+-").isdigit() else float(word)
