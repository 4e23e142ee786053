"""What to say about an unknown name. A hint never names a different quantity or distribution."""

import re
from collections.abc import Iterable
from typing import NamedTuple

# In shorter words, one changed letter makes another symbol: mu and m, db and dbm.
_LETTERS_FOR_ONE_SLIP = 4
# In shorter words, two changes make another word: median and mean.
_LETTERS_FOR_TWO_SLIPS = 8
_LONGEST_NAME = 100
_WORD = re.compile(r"[^\W_]+")

# Names that mean something of their own, however near their spelling is to another.
_real_names = {"speed", "shade", "share"}


class _Advice(NamedTuple):
    names: tuple[str, ...]
    # A known name that tells which model or family the unknown one was given to.
    beside: str
    text: str


_MEDIAN = "a lognormal's level is {0!r}, its median in {1}, which is the mean of its {1} values"
_NO_SHADOWED_FADING = "fading and shadowing in one term are not supported"
_ADVICE = [
    _Advice(("mean", "mean_db", "median", "median_db"), "mu_db", _MEDIAN.format("mu_db", "dB")),
    _Advice(("mean_dbm", "median_dbm"), "mu_dbm", _MEDIAN.format("mu_dbm", "dBm")),
    _Advice(("std_db", "shadowing_db"), "sigma_db", "did you mean 'sigma_db'?"),
    _Advice(("mu_db",), "mean_db", "a fading term's level is 'mean_db', its mean power in dB"),
    _Advice(("mu_dbm",), "mean_dbm", "a fading term's level is 'mean_dbm', its mean power in dBm"),
    _Advice(("sigma_db",), "mean_db", f"{_NO_SHADOWED_FADING}; leave it out"),
    _Advice(("suzuki",), "rayleigh", _NO_SHADOWED_FADING),
    _Advice(("sigma_db",), "users_per_cell", "did you mean 'shadowing_sigma_db'?"),
    _Advice(("k_factor",), "k", "did you mean 'k'?"),
    _Advice(("k_factor_db",), "k_db", "did you mean 'k_db'?"),
    _Advice(("nakagami_m",), "nakagami", "did you mean 'nakagami'?"),
    _Advice(("start",), "from", "did you mean 'from'?"),
    _Advice(("stop", "end"), "to", "did you mean 'to'?"),
    _Advice(
        ("columns", "bad_rows"),
        "problem",
        "it belongs to the template of a batch with a table; leave it out of a single job",
    ),
]


def add_real_names(names: Iterable[str]) -> None:
    """A model's field that is given to another model is misplaced, not misspelt."""
    _real_names.update(names)


def is_slip(word: str, known: str) -> bool:
    """Whether one word is a typing slip of another. A word is no slip of itself."""
    # Only bad input comes here, so a good job does not pay for the import.
    from rapidfuzz.distance import OSA

    if word == known or word[:1] != known[:1]:
        return False
    letters = min(len(word), len(known))
    if letters < _LETTERS_FOR_ONE_SLIP:
        return sorted(word) == sorted(known) and OSA.distance(word, known) == 1
    most = 1 if letters < _LETTERS_FOR_TWO_SLIPS else 2
    return OSA.distance(word, known, score_cutoff=most) <= most


def _is_misspelling(name: str, known: str) -> bool:
    words, known_words = _WORD.findall(name), _WORD.findall(known)
    if "".join(words) == "".join(known_words):
        return True
    return len(words) == len(known_words) and all(
        word == other or is_slip(word, other)
        for word, other in zip(words, known_words, strict=True)
    )


def suggestion(name: str, known: Iterable[str]) -> str:
    names, name = list(known), name[:_LONGEST_NAME].lower()
    plain = "_".join(_WORD.findall(name))
    for advice in _ADVICE:
        if plain in advice.names and advice.beside in names:
            return advice.text
    near = [] if name in _real_names else [one for one in names if _is_misspelling(name, one)]
    if near:
        return f"did you mean {' or '.join(map(repr, near))}?"
    return f"use one of {', '.join(names)}"
