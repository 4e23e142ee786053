"""Text as people save and type it."""

import re

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TO_ASCII = str.maketrans("\u2212\u2010\u2011\u2012\u2013", "-----") | _FULL_WIDTH
_INVISIBLES = "\u200b\u200e\u200f\u2060\ufeff"
_INVISIBLE = re.compile(f"[{_INVISIBLES}]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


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
