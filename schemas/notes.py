"""Where a request may not mean what its writer meant. A note changes no number."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel

from outage import Estimate
from outage.engine.table_ends import TABLE_ENDS
from schemas.errors import pointer_to

_Path = tuple[str | int, ...]
_Fields = dict[str, Any]

# The forms of each power that has a default, and that default in words.
_POWERS = [
    (("mean", "mean_db", "mean_dbm", "rate", "b"), "a mean of 1 (0 dB)"),
    (("mu", "mu_db", "mu_dbm"), "a median of 1 (0 dB)"),
    (("noise", "noise_db", "noise_dbm"), "no noise"),
]
_POWER_OF = {form: power for power in _POWERS for form in power[0]}
_IN_DBM = [*(form for form in _POWER_OF if form.endswith("_dbm")), "cells_dbm"]
# The default relative error: a smaller share cannot move the answer by more than that.
_MOST_SHARE_PAST_AN_END = 0.01
_ENDS = {
    "below": ("first", "add rows at lower x, up to where y is 1"),
    "above": ("last", "add rows at higher x, or close the table with a y of 0"),
}


class Note(BaseModel, frozen=True):
    code: str
    pointer: str
    message: str


def notes_on_spec(data: object) -> list[Note]:
    """For a job as it was written, once it has been accepted."""
    problem = data.get("problem") if isinstance(data, dict) else None
    if not isinstance(problem, dict):
        return []
    notes = list(_zero_over_zero(problem))
    for path, fields in _objects(problem, ("problem",)):
        if None in fields.values():
            notes += _null_defaults(fields, path)
        if fields.get("family") == "lognormal":
            notes += _mixed_lognormal(fields, path)
        if fields.get("noise"):
            notes += _linear_noise(fields, path)
    return notes


def _objects(fields: _Fields, path: _Path) -> list[tuple[_Path, _Fields]]:
    """This object and all those within it. Lists of numbers are not walked."""
    found = [(path, fields)]
    for name, value in fields.items():
        if isinstance(value, dict):
            found += _objects(value, (*path, name))
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for index, item in enumerate(value):
                found += _objects(item, (*path, name, index))
    return found


def _zero_over_zero(problem: _Fields) -> Iterator[Note]:
    """Any other SINR that may be 0/0 is refused."""
    if problem.get("type") != "sinr" or problem.get("noise"):
        return
    terms = [problem["signal"], *problem.get("interferers", [])]
    has_noise = any(problem.get(form) is not None for form in ("noise_db", "noise_dbm"))
    if not has_noise and all(term["family"] == "poisson" for term in terms):
        message = (
            "The signal can be 0 while there is no interference, and that 0/0 was counted as an "
            "outage. Give noise, however small, to say that you mean this."
        )
        yield Note(code="zero_over_zero", pointer="/problem/noise", message=message)


def _null_defaults(fields: _Fields, path: _Path) -> Iterator[Note]:
    # Generated clients send null for the forms that they do not use, so all must be null.
    for name in fields:
        forms, default = _POWER_OF.get(name, ((), ""))
        if forms and all(fields.get(form) is None for form in forms):
            message = (
                f"{name} is null, so the job ran with {default}. "
                "Give the value, or leave the field out if you mean the default."
            )
            yield Note(code="null_default", pointer=pointer_to((*path, name)), message=message)
            return


def _mixed_units(path: _Path, message: str) -> Note:
    return Note(code="mixed_units", pointer=pointer_to(path), message=message)


def _mixed_lognormal(fields: _Fields, path: _Path) -> Iterator[Note]:
    # A mu of 0 is the same in both units, and the spec as run fills it in.
    if fields.get("mu") and fields.get("sigma_db") is not None:
        yield _mixed_units(
            (*path, "mu"),
            "mu was read as the mean of ln X, though sigma_db is in dB. "
            "If it is in dB or dBm, write mu_db or mu_dbm.",
        )
    if fields.get("sigma") is not None:
        for level in ("mu_db", "mu_dbm"):
            if fields.get(level) is not None:
                yield _mixed_units(
                    (*path, "sigma"),
                    f"sigma was read as the deviation of ln X, though {level} is in decibels. "
                    "If it is in dB, write sigma_db.",
                )


def _linear_noise(fields: _Fields, path: _Path) -> Iterator[Note]:
    parts = [part for _, part in _objects(fields, path)]
    if any(part.get(form) is not None for part in parts for form in _IN_DBM):
        yield _mixed_units(
            (*path, "noise"),
            "noise was read in milliwatts, since other powers are in dBm. "
            "If it is in watts or in dBm, give noise_dbm in its place.",
        )


def notes_on_points(points: Sequence[Estimate]) -> list[Note]:
    """For what only the answers can show."""
    notes: list[Note] = []
    if not (points := [point for point in points if TABLE_ENDS in point.details]):
        return notes
    for end, (row, cure) in _ENDS.items():
        share = max(point.details[TABLE_ENDS].get(end, 0.0) for point in points)
        if share > _MOST_SHARE_PAST_AN_END:
            message = (
                f"{100 * share:.3g}% of the answer comes from {end} the table's {row} x, where y "
                f"is held at its {row} value. If the curve is not flat there, {cure}."
            )
            notes.append(Note(code="table_ends", pointer="/problem/function/y", message=message))
    return notes
