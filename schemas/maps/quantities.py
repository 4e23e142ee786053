"""Numbers in a planner's units, as numbers in a field's own."""

import math
import re
from collections.abc import Callable

from schemas.text import tidy

# A half-wave dipole over an isotropic antenna: dBd to dBi, and ERP to EIRP.
DIPOLE_GAIN_DB = 2.15

_SPELLINGS = {
    "m": ("meter", "meters", "metre", "metres", "magl"),
    "ft": ("feet", "foot", "ftagl", "ftus", "'"),
    "deg": ("°", "º", "˚", "degree", "degrees", "degs", "grad", "dd", "°n", "°e"),
    "rad": ("radian", "radians"),
    "w": ("watt", "watts"),
    "%": ("percent", "pct"),
    **dict.fromkeys(("km", "cm", "hz", "khz", "mhz", "ghz", "mw", "kw"), ()),
    **dict.fromkeys(("db", "dbm", "dbw", "dbi", "dbd"), ()),
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words)}
_WITH_UNIT = re.compile(r"(.*[\d.,])\s*(\D{1,8})")
_PART = r"(\d{1,3}(?:[.,]\d*)?)"
_SEXAGESIMAL = re.compile(
    rf"([-+nsew]?)\s*{_PART}(?:(?:\s*[°º˚d:]\s*|\s+){_PART}(?:(?:\s*['′’:]\s*|\s+){_PART})?)?"
    r"[\s°º˚'′’\"″”]*([nsew]?)"
)
METRES = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "cm": 0.01}

Conversion = Callable[[float], float]


def _scales(factors: dict[str, float]) -> dict[str, Conversion]:
    return {unit: factor.__mul__ for unit, factor in factors.items()}


def dbm_of(watts: float) -> float:
    if watts <= 0:
        raise ValueError("a power in watts must be above 0; remove a cell that is switched off")
    return 10 * math.log10(watts) + 30


_POWER: dict[str, Conversion] = {
    "dbm": float,
    "dbw": lambda level: level + 30,
    "w": dbm_of,
    "mw": lambda milliwatts: dbm_of(milliwatts / 1000),
    "kw": lambda kilowatts: dbm_of(kilowatts * 1000),
}
# By a field's last word. A power has no usual unit: 40 is as likely in watts as in dBm.
_CONVERSIONS: dict[str, dict[str, Conversion]] = {
    "m": _scales({"": 1.0, **METRES}),
    "deg": _scales({"": 1.0, "deg": 1.0, "rad": 180 / math.pi}),
    "mhz": _scales({"": 1.0, "mhz": 1.0, "ghz": 1e3, "khz": 1e-3, "hz": 1e-6}),
    "dbi": {"": float, "db": float, "dbi": float, "dbd": lambda gain: gain + DIPOLE_GAIN_DB},
    "dbm": _POWER,
    "w": _POWER,
    "load": {"": float, "%": lambda share: share / 100},
    "latitude": {"": float, "deg": float},
    "longitude": {"": float, "deg": float},
}


def unit_named(text: str) -> str | None:
    """The unit that the whole text names, such as "[MHz]"."""
    return _UNITS.get(tidy(text[:40]).strip("()[]. ").removeprefix("in ").replace(" ", ""))


def split_unit(word: str) -> tuple[str, str]:
    found = None if word[-1:].isdigit() else _WITH_UNIT.fullmatch(word[:400])
    unit = found and unit_named(found[2])
    return (found[1].strip(), unit) if found and unit else (word, "")


def conversion(field: str, unit: str, metres_a_unit: float | None) -> Conversion:
    """To the field's unit; every power goes to dBm. `metres_a_unit` is None for degrees."""
    if field not in ("x", "y"):
        known = _CONVERSIONS[field.rpartition("_")[2]]
    elif metres_a_unit is None:
        known = _CONVERSIONS["latitude"]
    else:
        # A survey foot is a foot.
        ratios = {name: metres / metres_a_unit for name, metres in METRES.items()}
        known = _scales({"": 1.0} | {u: 1.0 if abs(r - 1) < 1e-4 else r for u, r in ratios.items()})
    if unit in known:
        return known[unit]
    if unit in ("", "db") and known is _POWER:
        cure = "add (dBm) or (W) to the header, or map it under columns to power_dbm or power_w"
        if field != "power_dbm":
            cure = "add (dBm), (dBW) or (W) to the header"
        raise ValueError(f"this power may be in dBm or in watts; {cure}")
    raise ValueError(f"{unit} does not fit {field}; use {' or '.join(filter(None, known))}")


def degrees_in(word: str, field: str) -> float | None:
    """A latitude or a longitude such as 52,5 or 52°30'N. It has no thousands to be confused by."""
    if not (found := _SEXAGESIMAL.fullmatch(word[:100])):
        return None
    first, *texts, last = found.groups()
    parts = [float(text.replace(",", ".")) for text in texts if text]
    if (first and last) or any(part >= 60 for part in parts[1:]) or any(p % 1 for p in parts[:-1]):
        return None
    side = first or last
    if side.isalpha() and (side in "ns") != (field == "latitude"):
        raise ValueError(f"{word!r} is no {field}; latitude and longitude seem to be swapped")
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if side in ("-", "s", "w") else size
