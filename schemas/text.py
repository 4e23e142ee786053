"""Text as people save and type it."""

import codecs
import re
from contextlib import suppress

from schemas.errors import UnreadableError

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TO_ASCII = str.maketrans("\u2212\u2010\u2011\u2012\u2013", "-----") | _FULL_WIDTH
_INVISIBLES = "\u200b\u200e\u200f\u2060\ufeff"
_INVISIBLE = re.compile(f"[{_INVISIBLES}]")
_CHARACTER_SET = re.compile("ascii|big5|cp|euc|gb|iso|koi8|mac|shift|utf-(8|16|32)")
# What other code pages, and UTF-8 mixed in, look like as Windows-1252.
_NOT_WESTERN = re.compile("[\xa1-\xff]{4}|[a-z][³¹¿£¥¯ŽŸŠ†‡ˆ‰][a-z]|[£¥¯][a-zó]{2}|Ã[\xa1-\xbf]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


def decode(raw: bytes, encoding: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a mark; failing those, Windows-1252."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), encoding)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    cure = "save it as UTF-8, or give a table's encoding"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(_checked(candidate)).lstrip("\ufeff").removesuffix("\x1a")
        except UnicodeError:
            continue
        if not encoding and candidate == "cp1252" and (odd := _NOT_WESTERN.search(text)):
            detail = f"this is not UTF-8, and as Windows-1252 it reads {odd[0]!r}; {cure}"
            raise UnreadableError.at("", detail)
        return text
    raise UnreadableError.at("", f"this is not text in {encoding or 'a known encoding'}; {cure}")


def _checked(encoding: str) -> str:
    """Python also has codecs that are no character sets, and some of them are very slow."""
    with suppress(LookupError, ValueError):
        if _CHARACTER_SET.match(name := codecs.lookup(encoding).name):
            return name
    raise UnreadableError.at("", f"unknown encoding {encoding[:50]!r}; give one such as cp1250")


def trimmed(text: str) -> str:
    return text.strip().strip(_INVISIBLES).strip()


def tidy(word: str) -> str:
    """A name or a number without stray spaces, capitals or typographic minus signs."""
    return _INVISIBLE.sub("", word).strip().lower().translate(_TO_ASCII)


def typed(text: str) -> str | int | float:
    """The number that the text spells, or else the tidied text."""
    word = tidy(text)
    if len(word) > 400 or not _NUMBER.fullmatch(word):
        return word
    return int(word) if word.lstrip("+-").isdigit() else float(word)
