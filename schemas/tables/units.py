"""Units in headers and cells, and the fields that each fits."""

import re

from schemas.text import tidy

# Units of level and power, and the two words for a pure number.
_UNIT = r"%|db[\wµμ/²]*|[kmunpfµμ]?w|(?:milli)?watts?|[munµμ]v|np|nepers?|lin(?:ear)?"
_WHOLE = re.compile(rf"(?:in )?({_UNIT})")
_AFTER_A_NAME = re.compile(rf"(.+?)(?:[\s_,./(\[]+(?:in[\s_])?({_UNIT})|\s*(%))\s*[)\]]?")
_AFTER_A_NUMBER = re.compile(rf"(.*[\d.,])\s*({_UNIT})")
_SPELLINGS = {"db": "dB", "dbm": "dBm", "dbw": "dBW", "mw": "mW", "w": "W", "lin": "linear"}
_DECIBELS = ("dB", "dBm")
_POWERS = ("mean", "mu", "noise", "thresholds", "x")


def unit_named(text: str) -> str | None:
    """The unit that the whole text names, such as "[dBm]"."""
    found = _WHOLE.fullmatch(tidy(text[:40]).strip("()[] "))
    return _SPELLINGS.get(found[1], found[1]) if found else None


def split_header(header: str) -> tuple[str, str]:
    """The name, in its own letter case, and the unit or "" that ends it."""
    name = header[:200].strip()
    if not (found := _AFTER_A_NAME.fullmatch(name.lower())):
        return name, ""
    return name[: len(found[1])], unit_named(found[2] or found[3]) or ""


def split_cell(word: str) -> tuple[str, str]:
    found = None if word[-1:].isdigit() else _AFTER_A_NUMBER.fullmatch(word[:400])
    return (found[1].strip(), unit_named(found[2]) or "") if found else (word, "")


def is_decibels(unit: str) -> bool:
    return unit in _DECIBELS


def misfit(unit: str, field: str, *, is_ratio: bool = False) -> str | None:
    """Why a number in this unit cannot go into this field."""
    plain, _, suffix = field.rpartition("_")
    if suffix not in ("db", "dbm"):
        if unit in ("", "%", "linear"):
            return None
        cure = f"set {field}_db instead" if is_decibels(unit) else "give a plain number"
        return f"{unit} does not fit {field}, which is linear and has no unit; {cure}"
    is_power = plain in _POWERS and not is_ratio
    if unit in ("", "dB") or (unit == "dBm" and is_power):
        return None
    wanted = "dB or dBm" if is_power else "dB"
    return f"{unit} does not fit {field}, which is in {wanted}; convert it"
