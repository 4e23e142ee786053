"""Bytes as text: Unicode where it is, and else the code page that its words make sense in."""

import codecs
import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from schemas.errors import BadInputError, UnreadableError, printable
from schemas.notes import Note

_CURE = "save it as UTF-8, or give a table's encoding"
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CHARACTER_SET = re.compile("ascii|big5|cp|euc|gb|iso|koi8|mac|shift|utf-(8|16|32)")

# On a few words the detector's first choice is often wrong, so it must lead by this factor.
_SURE_MARGIN = 2.0
# The Latin code pages share their plain letters, and so most of their score.
_SURE_LATIN_MARGIN = 1.25
# Distinct words that it takes to tell Latin code pages apart; one word is a toss-up.
_FEWEST_LATIN_WORDS = 3
# One ideograph, or three letters, are a word in too many code pages.
_FEWEST_BYTES = 4
# Rare characters and foreign names are allowed this share of the words, outside Windows-1252.
_MOST_ODD_SHARE = 0.1
# Place names are rich in rare ideographs.
_MOST_ODD_SHARE_OF_IDEOGRAPHS = 0.2
# A code page's bytes are valid UTF-8 by chance only if there are very few of them.
_MOST_CHANCE_CHARACTERS = 16
# The sample is bounded, so that a large file costs little more than a small one.
_MOST_WORDS = 1000
_LONGEST_WORD = 120
_BLOCK_BYTES = 1 << 14
_MOST_BLOCKS = 128
# A message quotes this many readings, and this many characters of each.
_MOST_QUOTED = 3
_LONGEST_QUOTE = 30

_ASCII = bytes(range(0x80))
_NOT_ASCII = re.compile(b"[\x80-\xff][^ ]?")  # The second half of a character may look like ASCII.
# No code page has these bytes as the second half of a character, so words can be cut at them.
_BREAKS = bytes(range(0x30)) + b":;<=>?"
_BREAKS_TO_SPACES = bytes.maketrans(_BREAKS, b" " * len(_BREAKS))
# UTF-8's accented letters and punctuation; each starts with a literal, which is fast to find.
_UTF8_TRACES = [re.compile(b"\xc3[\x80-\xbf]"), re.compile(b"\xe2\x80[\x80-\xbf]")]
# What a code page's bytes seldom spell by chance: Latin letters, signs, or a run of any script.
_REAL_UTF8 = re.compile(
    "[a-zA-Z][\xa0-\u017f]|[\xa0-\u017f][a-zA-Z]|[°±\u2000-\u22ff]"
    "|[Ά-ώ]{3}|[Ѐ-џ]{3}|[\u05d0-\u05ea]{3}|[\u0621-\u064a]{3}|[\u0900-\ud7ff]{2}"
)
_TWO_BYTE_RUN = re.compile("[\u0100-\u07ff]{2,}")
# In a radio table these are units, whatever letters another code page has for them.
_UNIT = re.compile(r"[\d±]*(°[CF]?|µ[sm]|dBµV)?")

# The accented letters of each language. A word keeps to one language; a file need not.
_WESTERN_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ",  # French
    "äöüßéè",  # German
    "áéíñóúüï",  # Spanish, Galician, Irish
    "áàâãçéêíóôõúü",  # Portuguese
    "àçéèíïòóúü",  # Catalan, Occitan
    "àéèìòù",  # Italian, Gaelic
    "æøåéèêóòôü",  # Danish, Norwegian
    "åäöéüá",  # Swedish, Finnish, Sami
    "áðéíóúýþæöø",  # Icelandic, Faroese
    "äöõüšž",  # Estonian
    "áäéíóôúýšž",  # Czech and Slovak, where the letters suffice
    "áéíóöúü",  # Hungarian, likewise
    "âçîöûü",  # Turkish, likewise
)
_CENTRAL_ALPHABETS = (
    "áčďéěíňóřšťúůýž",
    "áäčďéíĺľňóôŕšťúýž",
    "ąćęłńóśźż",
    "áéíóöőúüű",
    "ăâîşţ",
    "čćđšž",
    "äöüßçë",
)
_BALTIC_ALPHABETS = ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšžåé")
_TURKISH_ALPHABETS = ("âçğıİîöşûü", "é")

# Where no Western language puts a letter, and other code pages do. Matched in lower case.
_MISPLACED_LETTER = re.compile(
    r"""
      ñ(?![aeiouyáéíóú]) (?<=.{3})       # Polish ń
    | [èì][aeoáíýèì] | [èì]\w*[èìý]       # Czech č and ě
    | [^\Waeiouyräöõüáéíóúý]š(?![aeiouyráéíý]) | šš  # MacRoman ö
    | ã[^\Weiosnmz] | yõ | õ\w*y          # Romanian ă, Hungarian ő
    | œ[cćwz] | [^\Waeiouâîöü]ç[^\Waeiouàáâãéêíóôõöúü]  # Polish ś, Latvian ē
    | ^(?![åäöæøüßé]+$)[^a-z]{3,}$        # another script altogether
    | ^ð\w | \wþ$ | þ[^\Waeiouyáéíóúýæöjrv] | [ðþý]\w*[cz] | [cz]\w*[ðþ]  # Turkish ğ, ş and ı
    """,
    re.VERBOSE,
)
_LETTER = r"[^\W\d_ªºµ²³¹¼½¾ƒˆ]"
_ACCENTED = "[À-ÖØ-öø-ÿŠŽŒŸšžœ]"
_CAPITALS = "".join(filter(str.isupper, map(chr, range(0xC0, 0x180))))
# Signs in the place of letters, and capitals in the midst of words.
_MISPLACED_SIGN = re.compile(
    rf"""
      [\x80-\x9f\ue000-\uf8ff\ufffd\u2500-\u25a0]
    | {_LETTER}[¡¢£¤¥¦§¨¯¸¿ƒˆ˜‚„†‡‰‹›“”³¹¼¾¬¶ˇ˘˙˛˝][a-zß-ÿšžœ]
    | [a-z][ªº][a-z]
    | {_LETTER}[¡¢¤¥¦¨¯¸¿ƒˆ˜‚„÷ˇ˘˙˛˝](?!\d)
    | [£¤¥¦¨¯¸ƒˆ˜†‡ˇ˘˙˛˝]{_LETTER}{{2}}
    | {_ACCENTED}[£§¬±¶¼½¾÷‰] | [¢£¤¥¦¨©¬®¯±²³¶¸¹º¼½¾÷‰°]{_ACCENTED}
    | [a-zß-ÿ][{_CAPITALS}](?![a-zß-ÿ]) | [a-zß-ÿ][ŠŽŒŸ]
    | (?<!{_LETTER})[A-Z][{_CAPITALS}][a-z]
    | ([¡¢¤¥¦¨¬¯¶¸¿†‡‰])(?!\1)[^\x00-\x7f\xa0\w]
    """,
    re.VERBOSE,
)
_SIGN_RUN = re.compile("[\xa1-\xff]{4}")
_CLOSING_QUOTE = re.compile(rf"{_LETTER}[”›“]")
_OPENING_QUOTE = re.compile(rf"(?<!{_LETTER})[“”„‹›]")
_LETTERS = re.compile(f"{_LETTER}+")
_CAMEL_HUMP = re.compile("(?<=[a-zß-ÿ])(?=[A-ZÀ-Þ][a-zß-ÿ])")
# A final form within a word, a vowel mark with nothing to sit on, or Greek without its accent.
_MISPLACED_FORM = re.compile(
    r"[ςךםןףץة]\w|σ$|^[ьъыЬЪЫ]\w|^[\u0e30-\u0e3a\u0e47-\u0e4e]|^[α-ω]{5,}$"
)
_EVERYDAY_SIGNS = "\xa0–—‘’“”„«»…•°±µ·×€№™©®§²،؛؟׳״"
_NUMERO_FOR_A_LETTER = re.compile("№[a-z]")
_LONE_IDEOGRAPH = re.compile("[a-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][a-z]")


class Decoded(NamedTuple):
    text: str
    notes: list[Note]


class _Latin(NamedTuple):
    alphabets: tuple[str, ...]

    def spells(self, word: str) -> bool:
        if _MISPLACED_SIGN.search(word):
            return False
        return all(map(self._is_one_language, _LETTERS.findall(_CAMEL_HUMP.sub(" ", word))))

    def _is_one_language(self, letters: str) -> bool:
        letters = letters.replace("İ", "i").lower()
        accented = {letter for letter in letters if not letter.isascii()}
        if accented and self.alphabets is _WESTERN_ALPHABETS and _MISPLACED_LETTER.search(letters):
            return False
        return any(accented.issubset(alphabet) for alphabet in self.alphabets)


class _Script(NamedTuple):
    name: str

    def spells(self, word: str) -> bool:
        if _NUMERO_FOR_A_LETTER.search(word):
            return False
        native = "".join(c if unicodedata.name(c, "").startswith(self.name) else " " for c in word)
        for index, character in enumerate(word):
            if native[index] != " " or character in _EVERYDAY_SIGNS:
                continue
            touches = native[max(index - 1, 0) : index + 2].strip()
            if not character.isascii() or (character.isalpha() and touches):
                return False
        return not any(
            _MISPLACED_FORM.search(part) or (part[0].islower() and part[1:].isupper())
            for part in native.split()
        )


class _Ideographs(NamedTuple):
    """The national standards list everyday characters first, up to `last_common`."""

    standard: str
    first_common: bytes
    last_common: bytes

    def spells(self, word: str) -> bool:
        return not _LONE_IDEOGRAPH.search(word) and all(
            c.isascii()
            or self.first_common <= c.encode(self.standard, "ignore") <= self.last_common
            for c in word
        )


class _CodePage(NamedTuple):
    name: str
    writing: _Latin | _Script | _Ideographs
    detector_name: str = ""


_WESTERN = _CodePage("cp1252", _Latin(_WESTERN_ALPHABETS))
_JAPANESE = _Ideographs("cp932", b"\x81\x40", b"\x98\x72")
# What Excel and Notepad save, and what a few older programs do; the commonest come first.
_CODE_PAGES = (
    _WESTERN,
    _CodePage("cp1250", _Latin(_CENTRAL_ALPHABETS)),
    _CodePage("cp1254", _Latin(_TURKISH_ALPHABETS)),
    _CodePage("cp1257", _Latin(_BALTIC_ALPHABETS)),
    _CodePage("cp1251", _Script("CYRILLIC")),
    _CodePage("cp1253", _Script("GREEK")),
    _CodePage("cp1255", _Script("HEBREW LETTER")),
    _CodePage("cp1256", _Script("ARABIC")),
    _CodePage("cp874", _Script("THAI")),
    _CodePage("cp932", _JAPANESE),
    _CodePage("gbk", _Ideographs("gb2312", b"\xa1\xa1", b"\xd7\xf9"), "gb18030"),
    _CodePage("cp950", _Ideographs("cp950", b"\xa1\x40", b"\xc6\x7e"), "big5hkscs"),
    _CodePage("cp949", _Ideographs("cp949", b"\xa1\xa1", b"\xc8\xfe")),
    _CodePage("mac-roman", _WESTERN.writing),
    _CodePage("cp850", _WESTERN.writing),
    _CodePage("cp852", _Latin(_CENTRAL_ALPHABETS)),
    _CodePage("iso8859-2", _Latin(_CENTRAL_ALPHABETS)),
    _CodePage("cp866", _Script("CYRILLIC")),
    _CodePage("koi8-r", _Script("CYRILLIC")),
    _CodePage("euc-jp", _JAPANESE, "euc_jis_2004"),
)


class _Reading(NamedTuple):
    page: _CodePage
    words: tuple[str, ...]
    odd_words: list[str]
    score: float

    @property
    def is_plausible(self) -> bool:
        if self.page is _WESTERN:
            return not self.odd_words
        share = _MOST_ODD_SHARE_OF_IDEOGRAPHS if self.has_ideographs else _MOST_ODD_SHARE
        return len(self.odd_words) <= share * len(self.words)

    @property
    def has_ideographs(self) -> bool:
        return isinstance(self.page.writing, _Ideographs)

    @property
    def is_latin(self) -> bool:
        return isinstance(self.page.writing, _Latin)


def decode(raw: bytes, encoding: str | None = None) -> Decoded:
    """UTF-8, UTF-16 or UTF-32, with or without a mark; failing those, a legacy code page."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), encoding)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    with suppress(UnicodeError):
        text = _text(raw, _checked(encoding or "utf-8"))
        return Decoded(text, [] if encoding else _notes_on_utf8(raw, text))
    if not encoding:
        with suppress(UnicodeError):
            return _guessed(raw)
    raise UnreadableError.at("", f"this is not text in {encoding or 'a known encoding'}; {_CURE}")


def _text(raw: bytes, encoding: str) -> str:
    return raw.decode(encoding).lstrip("\ufeff").removesuffix("\x1a")


def _checked(encoding: str) -> str:
    """Python also has codecs that are no character sets, and some of them are very slow."""
    with suppress(LookupError, ValueError):
        if _CHARACTER_SET.match(name := codecs.lookup(encoding).name):
            return name
    raise UnreadableError.at("", f"unknown encoding {encoding[:50]!r}; give one such as cp1250")


def _notes_on_utf8(raw: bytes, text: str) -> list[Note]:
    """A short Thai or Chinese label can be valid UTF-8, which then jumbles several scripts."""
    if raw.startswith(codecs.BOM_UTF8) or not 0 < len(raw) - len(text) <= _MOST_CHANCE_CHARACTERS:
        return []
    for run in _TWO_BYTE_RUN.findall(text):
        scripts = {unicodedata.name(character, "").partition(" ")[0] for character in run}
        if len(scripts - {"COMBINING", "MODIFIER"}) > 1:
            return [_note(f"this was read as UTF-8, which gives {_quoted(run)}")]
    return []


def _guessed(raw: bytes) -> Decoded:
    words = _sample(raw)
    if raw.startswith(codecs.BOM_UTF8) or any(map(_is_utf8, words)):
        raise UnreadableError.at("", f"this seems to mix UTF-8 with another encoding; {_CURE}")
    readings = _readings(words)
    chosen = _choice(readings, words)
    if chosen is None:
        raise _refusal(readings)
    rivals = [other for other in readings if other is not chosen and other.is_plausible]
    if chosen.page is _WESTERN:
        rivals = [rival for rival in rivals if _differs_beyond_units(chosen, rival)]
    is_plain = chosen.page is _WESTERN and not rivals
    notes = [] if is_plain else [_note(_account(chosen, rivals))]
    return Decoded(_text(raw, chosen.page.name), notes)


def _differs_beyond_units(western: _Reading, rival: _Reading) -> bool:
    pairs = zip(western.words, rival.words, strict=True)
    return any(word != other and not _UNIT.fullmatch(word) for word, other in pairs)


def _sample(raw: bytes) -> list[bytes]:
    """Distinct words that are not ASCII, with every such byte of the file in one of them."""
    starts = range(0, len(raw), _BLOCK_BYTES)
    starts_with_text = [at for at in starts if not raw[at : at + _BLOCK_BYTES].isascii()]
    words: dict[bytes, None] = {}
    for start in starts_with_text[:: len(starts_with_text) // _MOST_BLOCKS + 1]:
        words |= dict.fromkeys(_words_between(raw, start, start + _BLOCK_BYTES))
    sample = list(words)[:: len(words) // _MOST_WORDS + 1]
    places = [found.start() for trace in _UTF8_TRACES if (found := trace.search(raw))]
    unseen = raw.translate(None, _ASCII + bytes(set(b"".join(sample))))
    places += [raw.find(byte) for byte in range(0x80, 0x100) if byte in unseen]
    for place in places:
        sample += _words_between(raw, place, place + 1)
    return list(dict.fromkeys(sample))


def _words_between(raw: bytes, start: int, end: int) -> list[bytes]:
    before = raw[max(start - _LONGEST_WORD, 0) : start].translate(_BREAKS_TO_SPACES)
    after = raw[end : end + _LONGEST_WORD].translate(_BREAKS_TO_SPACES)
    within = raw[start:end].translate(_BREAKS_TO_SPACES)
    words = (before.rpartition(b" ")[2] + within + after.partition(b" ")[0]).split()
    return [_shortened(word) for word in words if not word.isascii()]


def _shortened(word: bytes) -> bytes:
    if len(word) <= _LONGEST_WORD:
        return word
    start = max(len(word) - len(word.lstrip(_ASCII)) - _LONGEST_WORD // 2, 0)
    return word[start : start + _LONGEST_WORD]


def _decoded_word(word: bytes, encoding: str) -> str:
    """A shortened word may end in half a character."""
    return codecs.getincrementaldecoder(encoding)().decode(word, len(word) < _LONGEST_WORD)


def _is_utf8(word: bytes) -> bool:
    try:
        return bool(_REAL_UTF8.search(_decoded_word(word, "utf-8")))
    except UnicodeError:
        return False


def _readings(words: list[bytes]) -> list[_Reading]:
    """The different ways to read the words, the detector's favourite first."""
    scores = _scores(words)
    readings: dict[tuple[str, ...], _Reading] = {}
    for page in _CODE_PAGES:
        try:
            read = tuple(_decoded_word(word, page.name) for word in words)
        except UnicodeError:
            continue
        score = scores.get(page.detector_name or page.name, 0.0)
        reading = _Reading(page, read, _odd_words(page, read), score)
        if same := readings.get(read):
            better = same if same.is_plausible or not reading.is_plausible else reading
            reading = better._replace(score=max(score, same.score))
        readings[read] = reading
    return sorted(readings.values(), key=lambda reading: -reading.score)


def _scores(words: list[bytes]) -> dict[str | None, float]:
    import chardet  # Its models are slow to load, and most files are UTF-8.

    results = chardet.detect_all(
        b" " + b" ".join(words) + b" ",
        ignore_threshold=True,
        compat_names=False,
        include_encodings=[page.detector_name or page.name for page in _CODE_PAGES],
    )
    return {result["encoding"]: result["confidence"] for result in results}


def _odd_words(page: _CodePage, words: tuple[str, ...]) -> list[str]:
    has_quotations = any(map(_OPENING_QUOTE.search, words))
    return [
        word
        for word in words
        if not page.writing.spells(word)
        or (not has_quotations and _CLOSING_QUOTE.search(word))
        or (page is _WESTERN and _SIGN_RUN.search(word))
    ]


def _choice(readings: list[_Reading], words: list[bytes]) -> _Reading | None:
    plausible = [reading for reading in readings if reading.is_plausible]
    if not plausible:
        return None
    # The detector cannot overrule this: it is sure that Tromsø is the Lithuanian Tromsų.
    if western := next((reading for reading in plausible if reading.page is _WESTERN), None):
        return western
    best, *rivals = plausible
    if best.is_latin:
        has_enough = len(words) >= _FEWEST_LATIN_WORDS
        margin = _SURE_LATIN_MARGIN
    else:
        has_enough = sum(map(len, _NOT_ASCII.findall(b" ".join(words)))) >= _FEWEST_BYTES
        margin = _SURE_MARGIN
        # A rare character must not hand the text to the next code page.
        rivals += [
            reading
            for reading in readings
            if not reading.is_plausible and (reading.has_ideographs or reading.score > best.score)
        ]
    is_sure = has_enough and all(best.score > margin * rival.score for rival in rivals)
    return best if is_sure else None


def _quoted(word: str) -> str:
    return f"'{printable(word[:_LONGEST_QUOTE])}'"


def _telling_place(readings: list[_Reading]) -> int:
    """The first of the words that are read in the most ways."""
    ways = [len(set(word)) for word in zip(*(reading.words for reading in readings), strict=True)]
    return ways.index(max(ways))


def _account(chosen: _Reading, rivals: list[_Reading]) -> str:
    place = _telling_place([chosen, *rivals[:1]])
    doubt = "".join(f" (in {r.page.name}, {_quoted(r.words[place])})" for r in rivals[:1])
    return (
        f"this is not UTF-8, and was read as {chosen.page.name}, which gives"
        f" {_quoted(chosen.words[place])}{doubt}"
    )


def _note(account: str) -> Note:
    message = f"{account}; if that is wrong, {_CURE}"
    return Note(code="guessed_encoding", pointer="", message=message)


def _refusal(readings: list[_Reading]) -> BadInputError:
    likeliest = sorted(readings, key=lambda reading: len(reading.odd_words))[:_MOST_QUOTED]
    first = likeliest[0]
    place = first.words.index(first.odd_words[0]) if first.odd_words else _telling_place(likeliest)
    ways = ", ".join(f"{r.page.name} reads {_quoted(r.words[place])}" for r in likeliest)
    detail = f"this is not UTF-8, and its encoding is uncertain: {ways}; {_CURE}"
    return UnreadableError.at("", detail)
