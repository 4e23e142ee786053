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
_SHADOWING = (
    *("sigma_db", "std_db", "shadow", "shadow_db", "shadow_sigma_db", "shadow_fading_db"),
    *("shadowing", "shadowing_db", "shadowing_sigma", "shadowing_std", "shadowing_std_db"),
)
_LEVELS = ("mean", "mean_db", "mean_dbm", "mu_db", "mu_dbm")
_ADVICE = [
    _Advice(("mean", "mean_db", "median", "median_db"), "mu_db", _MEDIAN.format("mu_db", "dB")),
    _Advice(("mean_dbm", "median_dbm"), "mu_dbm", _MEDIAN.format("mu_dbm", "dBm")),
    _Advice(
        _SHADOWING,
        "sigma_db",
        "a lognormal's deviation in dB is 'sigma_db'; other terms take 'shadowing_sigma_db'",
    ),
    _Advice(
        _SHADOWING,
        "shadowing_sigma_db",
        "did you mean 'shadowing_sigma_db', the deviation of the shadowing in dB?",
    ),
    _Advice(("mu_db",), "mean_db", "a fading term's level is 'mean_db', its mean power in dB"),
    _Advice(("mu_dbm",), "mean_dbm", "a fading term's level is 'mean_dbm', its mean power in dBm"),
    *(
        _Advice(_LEVELS, parts, "give the level on each term within this one")
        for parts in ("terms", "branches", "signal", "components", "factors", "hops")
    ),
    _Advice(
        ("suzuki", "rayleigh_lognormal"), "rayleigh", "use 'rayleigh' with 'shadowing_sigma_db'"
    ),
    _Advice(("shadowed_rician",), "shadowed_rice", "did you mean 'shadowed_rice'?"),
    _Advice(("nakagami_q",), "hoyt", "did you mean 'hoyt'?"),
    _Advice(("load", "duty_cycle", "activity_factor"), "activity", "did you mean 'activity'?"),
    _Advice(("gain_db",), "gains_db", "did you mean 'gains_db'?"),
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
