"""Antenna patterns in the MSI Planet format (.msi, .pln)."""

import codecs
import re

import numpy as np

from outage.numerics import Floats, floats
from outage.planning.antennas import Pattern
from outage.planning.errors import MapError

DIPOLE_GAIN_DBI = 2.15
MOST_CHARACTERS = 1_000_000

_CUTS = ("horizontal", "vertical")
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
_HEADING = re.compile(r"(horizontal|vertical)[\s:=;,]*(\d{1,6})?(?:[.,]0*)?[\s;,]*")
_GAIN = re.compile(rf"gain(?:[\s:=;,()\[\]]|db[id]?)*({_NUMBER})")
_LONGEST_LINE = 200
# A cut with a wider gap than this has lost some of its lines.
_WIDEST_GAP_DEG = 45
# A cut whose least loss is above this is not relative to the peak.
_HIGHEST_PEAK_LOSS_DB = 3
_DEEPEST_NULL_DB = 1000


def read_msi(content: str | bytes, name: str = "antenna") -> Pattern:
    """`name` is the file's, for messages."""
    try:
        return _parse(content if isinstance(content, str) else _decoded(content))
    except ValueError as error:
        raise MapError("antennas", f"The antenna file {name!r} {error}") from None


def _decoded(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only keywords and numbers are read, and those are ASCII in every code page.
    return content.decode("utf-16" if wide else "utf-8", errors="replace")


def _parse(text: str) -> Pattern:
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"has over {MOST_CHARACTERS:,} characters, too many for an MSI pattern")
    rows: dict[str, list[tuple[float, float]]] = {}
    promised: dict[str, int] = {}
    gain, cut = None, None
    for number, whole in enumerate(text.replace("−", "-").splitlines(), 1):
        line = whole[:_LONGEST_LINE].strip("\ufeff\x1a\0 \t").lower()
        if heading := _HEADING.fullmatch(line):
            cut = heading[1]
            if cut in rows:
                raise ValueError(f"has a second {cut.upper()} at line {number}; give one pattern")
            rows[cut], promised[cut] = [], int(heading[2] or 0)
        elif stated := _GAIN.match(line):
            gain = _number(stated[1]) + (0 if "dbi" in line else DIPOLE_GAIN_DBI)
        elif number > 1 and re.match(r"gain\s+\S", line):
            raise ValueError(f"has no number for GAIN at line {number}: {whole[:40]!r}")
        elif cut and re.match(_NUMBER, line):
            rows[cut].append(_row(line, number))
    for cut in _CUTS:
        if cut not in rows:
            raise ValueError(f"has no line '{cut.upper()} 360', so it is not a whole MSI pattern")
    if gain is not None and not -50 <= gain <= 70:
        raise ValueError(f"has a GAIN of {gain:g} dBi; it must be from -50 to 70")
    horizontal, vertical = (_checked(cut.upper(), rows[cut], promised[cut]) for cut in _CUTS)
    if min(horizontal[:, 1].min(), vertical[:, 1].min()) > _HIGHEST_PEAK_LOSS_DB:
        raise ValueError("never comes near a loss of 0 dB; give losses below the peak")
    return Pattern(horizontal, vertical, gain)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _row(line: str, number: int) -> tuple[float, float]:
    parts = [part.strip(",") for part in re.split(r"[\s;]+", line.strip(";,")) if part != ","]
    if len(parts) == 1:
        parts = parts[0].split(",")
    if len(parts) != 2 or not all(re.fullmatch(_NUMBER, part) for part in parts):
        raise ValueError(f"needs an angle and a loss at line {number}, not {line[:40]!r}")
    return _number(parts[0]), _number(parts[1])


def _checked(title: str, rows: list[tuple[float, float]], promised: int) -> Floats:
    if len(rows) < max(promised, 1):
        raise ValueError(f"is cut short: {title} has {len(rows)} of {promised or 360} lines")
    angles, losses = floats(rows).T
    if np.abs(angles).max() > 360 or np.abs(losses).max() > _DEEPEST_NULL_DB:
        raise ValueError(f"has an angle beyond 360 or a loss beyond {_DEEPEST_NULL_DB} in {title}")
    if len(np.unique(angles)) < len(angles):
        raise ValueError(f"gives an angle twice in {title}")
    # Some makers write the losses with a minus sign.
    if losses.max() <= 0:
        losses = -losses
    if losses.min() < -1:
        raise ValueError(f"mixes signs in {title}; give losses below the peak, not gains")
    angles, first = np.unique(angles % 360, return_index=True)
    gaps = np.diff(angles, append=angles[0] + 360)
    if gaps.max() > _WIDEST_GAP_DEG:
        start = angles[gaps.argmax()]
        raise ValueError(f"has no {title} angle between {start:g} and {start + gaps.max():g}")
    return np.column_stack([angles, losses[first]])
