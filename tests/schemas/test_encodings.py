import codecs
import subprocess
import sys
import time
from collections import Counter

import pytest

from schemas.encodings import decode
from schemas.errors import UnreadableError

WESTERN = (
    "Malmö|Tromsø|Café – north|São Paulo|Città|Azimuth (°)|5 µs|Zürich Süd|Ærøskøbing|Besançon"
    "|Logroño|Þórshöfn|Forlì|Genève|Nîmes|Hämeenlinna|Västerås|Gießen|STRAßE|ÉCOLE|O’Brien"
    "|“north” mast|„Süd“|«Île»|±3 dB|12 m²|5 m³|2×2 MIMO|£40k|€12|nº 4|1ª|20\xa0°C|north–south"
    "|Paral·lel|L´Aquila|Košice|Šiauliai|Guimarães|Jõhvi|Cœur|SiteÖst|½ wave|¿Dónde?|Acme®|ÅÄÖ"
    "|Ísafjörður|SÃO JOÃO|Liège|à côté|Ø 60 cm|more…|Mâcon|Kärnten|Peñíscola|Ñuñoa|Tórshavn|dBµV"
)
NORDIC_AND_LATIN = "Malmö|Zürich Süd|Köln|Orléans|Málaga|España|São Paulo|Tromsø|Gävle|Besançon"
RUSSIAN = "Москва|Уфа|Казань|Новосибирск|Базовая станция 3|Северный сектор|ОМСК|г. Тверь"
JAPANESE = "東京|港|基地局テスト|東京タワー 北側|大阪|さっぽろ|A棟 屋上|名古屋駅|横浜|渋谷区"
CENTRAL = (
    "Třebíč|Plzeň|Łódź|Győr|Kraków|Gdańsk|Wrocław|Timişoara|Čačak|České Budějovice|Děčín|Přerov"
    "|Poznań|Częstochowa|Bacău|Hódmezővásárhely|Žďár|Świnoujście"
)
# Model-written place names and labels.
CORPUS = {
    "cp1252": WESTERN,
    "cp1250": CENTRAL,
    "cp1251": RUSSIAN + "|Київ|Пловдив",
    "cp1253": "Αθήνα|Θεσσαλονίκη|Πάτρα|Κως|Σταθμός βάσης|ΒΟΛΟΣ|Ηράκλειο",
    "cp1254": "İstanbul|Şişli|Muğla|Diyarbakır|Eskişehir|Çankırı|Elazığ|Kadıköy|Gümüşhane",
    "cp1255": "ירושלים|תל אביב|חיפה|לוד|תחנת בסיס|באר שבע",
    "cp1256": "القاهرة|دبي|الرياض|محطة الإرسال|تهران|جدة",
    "cp1257": "Rīga|Klaipėda|Panevėžys|Liepāja|Jēkabpils|Kėdainiai|Cēsis|Marijampolė",
    "cp874": "กรุงเทพ|เชียงใหม่|ภูเก็ต|สถานีฐาน|น่าน|ขอนแก่น",
    "cp932": JAPANESE + "|ﾃｽﾄ",
    "gbk": "北京|上海|北京基站测试|深圳南山区|广州|东|3号楼|天线高度|成都",
    "cp950": "台北|高雄|台北基地台測試|新竹科學園區|天線|北|花蓮",
    "cp949": "서울|부산|서울 기지국 시험|인천공항|대구|동|안테나 높이",
    "mac-roman": NORDIC_AND_LATIN,
    "cp850": NORDIC_AND_LATIN,
    "cp852": CENTRAL,
    "iso8859-2": CENTRAL,
    "cp866": RUSSIAN,
    "koi8-r": RUSSIAN,
    "euc-jp": JAPANESE,
}


def table(labels):
    return "site,threshold_db\r\n" + "".join(f"{label},3\r\n" for label in labels)


def outcome(labels, encoding):
    try:
        text, notes = decode(table(labels).encode(encoding))
    except UnreadableError:
        return "refused"
    if text == table(labels):
        return "right"
    return "wrong with a note" if notes else "wrong in silence"


def refusal(raw, encoding=None):
    with pytest.raises(UnreadableError) as caught:
        decode(raw, encoding)
    return str(caught.value)


def samples(size):
    for encoding, joined in CORPUS.items():
        labels = joined.split("|")
        for start in range(len(labels)):
            yield (labels[start:] + labels[:start])[:size], encoding


# One word often cannot be told from a Western one: Přerov has the bytes of the Danish-like Pøerov.
@pytest.mark.parametrize(("size", "most_wrong"), [(1, 0.15), (3, 0.03), (8, 0)])
def test_no_label_is_garbled_in_silence_and_few_with_a_note(size, most_wrong):
    counts = Counter(outcome(*sample) for sample in samples(size))
    assert counts["wrong in silence"] == 0
    assert counts["wrong with a note"] <= most_wrong * counts.total()
    assert counts["right"] > counts["refused"]


@pytest.mark.parametrize("size", [1, 2, 3, 8, 100])
def test_windows_1252_is_always_read(size):
    western = [labels for labels, encoding in samples(size) if encoding == "cp1252"]
    assert [labels for labels in western if outcome(labels, "cp1252") != "right"] == []


@pytest.mark.parametrize("label", ["Malmö", "Zürich Süd", "Café – north", "Azimuth (°)", "5 µs"])
def test_no_note_where_no_other_reading_makes_sense(label):
    assert decode(label.encode("cp1252")) == (label, [])


def test_a_note_quotes_the_word_that_could_be_another():
    _, [note] = decode("Malmö,Tromsø".encode("cp1252"))
    assert (note.code, note.pointer) == ("guessed_encoding", "")
    assert "'Tromsø'" in note.message
    assert "save it as UTF-8" in note.message


@pytest.mark.parametrize(
    "encoding",
    ["cp932", "gbk", "cp950", "cp949", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"],
)
def test_enough_text_in_another_code_page_is_read_with_a_note(encoding):
    written = table(CORPUS[encoding].split("|"))
    text, [note] = decode(written.encode(encoding))
    assert text == written
    assert f"read as {encoding}" in note.message


@pytest.mark.parametrize("label", ["東京", "基地局テスト"])
def test_a_spec_in_cp932_keeps_its_label(label):
    spec = f"label: {label}\nthresholds_db: [3]\n"
    assert decode(spec.encode("cp932")).text == spec


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("Třebíč", "cp1250"), ("Łódź", "cp1250"), ("Malmö", "mac-roman"), ("Malmö", "cp850")],
)
def test_a_refusal_names_the_likely_encodings_and_the_cure(label, encoding):
    message = refusal(table([label]).encode(encoding))
    assert f"{encoding} reads '{label}'" in message
    assert "save it as UTF-8" in message


@pytest.mark.parametrize("label", ["Malmö", "Łódź", "Москва", "東京", "north – south"])
@pytest.mark.parametrize(("other", "encoding"), [("Gävle", "cp1252"), (JAPANESE, "cp932")])
def test_utf8_mixed_with_a_code_page_is_refused(label, other, encoding):
    assert "mix UTF-8" in refusal(f"{label}\n".encode() + other.encode(encoding))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_needs_no_note(encoding):
    assert decode("site: 東京\x1a".encode(encoding)) == ("site: 東京", [])


def test_bytes_that_are_utf8_by_chance_get_a_note():
    _, [note] = decode("สถานีฐาน".encode("cp874"))
    assert "read as UTF-8" in note.message
    assert decode("Łódź, Київ, 5 µΩ".encode()).notes == []


def test_a_given_encoding_is_checked_and_obeyed_unless_a_mark_says_otherwise():
    assert decode("Łódź".encode("cp1250"), "windows-1250") == ("Łódź", [])
    assert decode("Łódź".encode("utf-16"), "cp1250") == ("Łódź", [])
    assert "unknown encoding" in refusal(b"a", "punycode")
    assert "not text in utf-8" in refusal(b"Malm\xf6", "utf-8")
    assert "encoding" in refusal(codecs.BOM_UTF8 + b"Malm\xf6")


def test_messages_hold_no_control_characters():
    assert refusal(b"\x1b[2J\x7f\x81\x8d\x9b").isprintable()


@pytest.mark.parametrize("stray", ["Łódź".encode("cp1250"), "é".encode() + b"cole"])
def test_one_stray_word_deep_in_a_large_file_is_seen(stray):
    rows = "Ærø,SÃO,©,3\n".encode("cp1252") * 200_000
    assert "save it as UTF-8" in refusal(rows + stray + b"\n" + rows * 2)


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_a_large_file_is_quick(encoding):
    rows = table(CORPUS[encoding].split("|"))
    written = rows * (50_000_000 // len(rows.encode(encoding)))
    raw = written.encode(encoding)
    start = time.process_time()
    text, _ = decode(raw)
    assert time.process_time() - start < 5
    assert len(text) == len(written)


def test_utf8_does_not_load_the_detector():
    script = (
        "import sys; from schemas.encodings import decode;"
        "decode('\\xf6'.encode()); print('chardet' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
