"""What the headers of planners' tables mean."""

import re
import unicodedata
from typing import Literal, NamedTuple

from schemas.hints import is_slip
from schemas.maps.quantities import unit_named
from schemas.maps.spec import CellSpec
from schemas.text import tidy

POSITIONS = ("x", "y", "latitude", "longitude")
TEXTS = ("site", "cell", "antenna", "prediction")
LOCATION_FIELDS = (*POSITIONS, "height_m")
# The last three are folded into a cell's own fields.
CELL_FIELDS = (*CellSpec.written_names, "mechanical_tilt_deg", "electrical_tilt_deg", "erp_dbm")

# Without spaces or marks. Where a table has two names of a site or a cell, the earlier is used.
_NAMES = {
    "site": "site sitename siteid sitecode sitenumber siteno enodeb enodebname enodebid enb enbid "
    "gnodeb gnodebname gnodebid gnb gnbid bts btsname basestation station stationname tower "
    "towerid mast",
    "cell": "cell cellname transmitter transmittername sectorname cellid sector sectorid "
    "txid ap apname accesspoint name id",
    "antenna": "antennafile antennapattern patternfile pattern msi msifile antenna antennamodel "
    "antennaname",
    "prediction": "prediction predictionfile raster rasterfile",
    "x": "x easting east eastingx xcoord posx",
    "y": "y northing north northingy ycoord posy",
    "latitude": "latitude lat latitudey ylatitude latitud breitengrad",
    "longitude": "longitude lon long lng longitudex xlongitude longitud langengrad",
    "height_m": "height heightagl agl hgt hb txh radcenter radcentre hba hohe antennenhohe "
    "hauteur altura",
    "power_dbm": "power pwr ptx pmax leistung sendeleistung puissance potencia",
    "eirp_dbm": "eirp",
    "erp_dbm": "erp",
    "gain_dbi": "gain txg gewinn",
    "azimuth_deg": "azimuth azimut azi az azm bearing direction orientation heading",
    "tilt_deg": "tilt downtilt tlt",
    "mechanical_tilt_deg": "mechanicaltilt mechanicaldowntilt mechtilt mechdowntilt mtilt mdt "
    "tiltmechanical tiltmech",
    "electrical_tilt_deg": "electricaltilt electricaldowntilt electilt elecdowntilt etilt edt ret "
    "tiltelectrical tiltelec",
    "horizontal_beamwidth_deg": "horizontalbeamwidth hbeamwidth horbeamwidth beamwidthh hbw hpbw "
    "hhpbw azimuthbeamwidth beamwidthhorizontal beamwidth",
    "vertical_beamwidth_deg": "verticalbeamwidth vbeamwidth verbeamwidth beamwidthv vbw vhpbw "
    "elevationbeamwidth beamwidthvertical",
    "frequency_mhz": "frequency freq frq fc frequenz frequence frecuencia",
    "load": "load trafficload utilisation utilization prbutilisation prbutilization activity",
}
_FIELD_OF = {
    name: (field, rank)
    for field, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
# Words that leave a quantity what it is.
_FILLER_WORDS = (
    "antenna ant tx transmit transmitter output max maximum total peak cell sector site bs dl "
    "downlink carrier center centre angle wgs84 wgs 84 utm decimal coordinate coord position "
    "above ground level agl true in"
)
_FILLERS = frozenset(_FILLER_WORDS.split())
_NOT_THE_GROUND = "if it is the height above the ground"
_ONE_CARRIER = "all the rows are mapped as one carrier; to choose one, give each its frequency"
# A word that may matter, the field whose own column would settle it, and what to say.
_SUSPECTS = {
    **dict.fromkeys(("altitude", "elevation", "z", "amsl"), ("height_m", _NOT_THE_GROUND)),
    **dict.fromkeys(
        ("band", "earfcn", "arfcn", "nrarfcn", "uarfcn", "channel", "carrier"),
        ("frequency_mhz", _ONE_CARRIER),
    ),
    **dict.fromkeys(
        ("loss", "losses"), ("eirp_dbm", "take a cable's loss off the power, or give the EIRP")
    ),
    **dict.fromkeys(("active", "enabled"), ("", "every row is mapped; remove those that are off")),
}
# In shorter words, one slip makes too many other words: weight, tile, lower.
_SLIP_PRONE = ("azimuth", "latitude", "longitude", "frequency", "downtilt", "beamwidth", "antenna")
# Without such a column a map would be far off, and a header with such a word means little else.
_AIMING = ("azimuth", "tilt", "downtilt", "beamwidth")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_WORD = re.compile(r"[^\W_]+|[%°]")
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


class Meaning(NamedTuple):
    # `exact` is the field's own name, or the user's mapping. The last two set nothing.
    kind: Literal["exact", "plain", "weak", "near", "suspect"]
    field: str
    unit: str = ""
    rank: int = 0
    advice: str = ""


def words_and_unit(header: str) -> tuple[list[str], str]:
    text = _HUMP.sub(" ", header[:200])
    units = [unit for inside in _BRACKETS.findall(text) if (unit := unit_named(inside))]
    text = _BRACKETS.sub(lambda found: "" if unit_named(found[1]) else found[0], text)
    plain = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    words = _WORD.findall(tidy(plain))
    last = max((index for index, word in enumerate(words) if word not in _FILLERS), default=0)
    if not units and last and (unit := unit_named(words[last])):
        return words[:last] + words[last + 1 :], unit
    return words, "".join(units[:1])


def unit_of_field(field: str) -> str:
    """The unit that a field's own name states."""
    return unit_named(field.rpartition("_")[2]) or ""


def meaning_of(header: str) -> Meaning | None:
    if (name := tidy(header)) in CELL_FIELDS:
        return Meaning("exact", name, unit_of_field(name))
    words, unit = words_and_unit(header)
    core = [word for word in words if word not in _FILLERS]
    if words == ["txw"]:
        return Meaning("plain", "power_w", "w")
    if words in (["alt"], ["site", "height"]):
        return Meaning("weak", "height_m", unit, advice="above the ground, not the sea")
    if words == ["antenna", "type"]:
        return Meaning("suspect", "antenna", advice="if it names antenna files")
    for key in ("".join(words), "".join(core)):
        field, rank = _FIELD_OF.get(key, ("", 0))
        if field and (field not in TEXTS or key == "".join(words)):
            if field == "height_m" and "ground" in words and "above" not in words:
                return Meaning("suspect", field, advice=_NOT_THE_GROUND)
            return Meaning(
                "plain", "power_w" if field == "power_dbm" and unit == "w" else field, unit, rank
            )
    return _resemblance("".join(core), words, unit)


def _resemblance(key: str, words: list[str], unit: str) -> Meaning | None:
    for name, (field, _) in _FIELD_OF.items():
        is_telling = name.endswith(_SLIP_PRONE) or (unit and unit == unit_of_field(field))
        if is_telling and is_slip(key, name):
            return Meaning("near", field)
    for word in words:
        if word in _SUSPECTS:
            return Meaning("suspect", _SUSPECTS[word][0], advice=_SUSPECTS[word][1])
    for word in words:
        field = _FIELD_OF.get(word, ("site", 0))[0]
        if field not in TEXTS and len(word) > 2:
            return Meaning("near" if word in _AIMING else "suspect", field)
    hinted = {"mhz": "frequency_mhz", "ghz": "frequency_mhz", "dbi": "gain_dbi", "dbm": "power_dbm"}
    return Meaning("suspect", hinted[unit]) if unit in hinted and "bandwidth" not in words else None
