"""From the rows of a list of cells, and the spec's defaults, to the library's cells."""

import math

from outage.planning import Cell
from schemas.maps.listing import Listing, Record
from schemas.maps.quantities import DIPOLE_GAIN_DB, dbm_of
from schemas.maps.spec import POWERS, CellDefaults
from schemas.tables.cells import Row

# Two forms of one power may differ by this much through rounding: 40 W is 46.02 dBm.
_ROUNDING_DB = 0.51
# No cell that these models fit is on a lower frequency; 28 is more likely to be in GHz.
_LEAST_LIKELY_MHZ = 100


def cells_in(listing: Listing, defaults: CellDefaults) -> tuple[list[Cell], list[int]]:
    """The cells, and the number of each one's row."""
    shared = defaults.model_dump(exclude_none=True)
    if "power_w" in shared:
        shared["power_dbm"] = dbm_of(shared.pop("power_w"))
    powerless = {name: value for name, value in shared.items() if name not in POWERS}
    cells, numbers = [], []
    for row, record in listing.records():
        _settle_power(listing, row, record)
        _settle_tilt(listing, row, record, has_pattern="antenna" in record or "antenna" in shared)
        _note_surprises(listing, row, record)
        fields = (shared if record.keys().isdisjoint(POWERS) else powerless) | record
        if math.isnan(fields.get("azimuth_deg", 0)):
            del fields["azimuth_deg"]
        x, y = (fields.pop(axis) for axis in listing.axes)
        cells.append(Cell(x, y, name=fields.pop("cell", None), **fields))
        numbers.append(row.number)
    return cells, numbers


def _settle_power(listing: Listing, row: Row, record: Record) -> None:
    """Every power is in dBm by now. At most one of `power_dbm` and `eirp_dbm` is left."""
    for other, field, gain in (
        ("power_w", "power_dbm", 0),
        ("erp_dbm", "eirp_dbm", DIPOLE_GAIN_DB),
    ):
        if other in record:
            level = record.pop(other) + gain
            if abs(record.setdefault(field, level) - level) > _ROUNDING_DB:
                text = f"this is {level:.1f} dBm, and {field} is {record[field]:g}; give one"
                raise listing.source.refusal(row.number, listing.header_of(other), text)
    # An export lists all it knows. In a spec both are a slip, which the library refuses.
    if "eirp_dbm" in record and "power_dbm" in record and listing.source.row_word:
        del record["power_dbm"]
        text = "where a cell has both a power and an EIRP, the EIRP was used"
        listing.note_once("eirp_used", row, "eirp_dbm", text)


def _settle_tilt(listing: Listing, row: Row, record: Record, *, has_pattern: bool) -> None:
    mechanical, electrical = (
        record.pop(f"{k}_tilt_deg", None) for k in ("mechanical", "electrical")
    )
    if electrical and has_pattern:
        text = "an antenna file holds its own electrical tilt, so this one was not added to it"
        listing.note_once("tilt_in_pattern", row, "electrical_tilt_deg", text)
        electrical = 0.0
    if mechanical is not None or electrical is not None:
        record["tilt_deg"] = (mechanical or 0.0) + (electrical or 0.0)


def _note_surprises(listing: Listing, row: Row, record: Record) -> None:
    if record.get("tilt_deg", 0) < 0:
        text = "a negative tilt points upwards; if it should point down, change its sign"
        listing.note_once("upward_tilt", row, "tilt_deg", text)
    if record.get("frequency_mhz", math.inf) < _LEAST_LIKELY_MHZ:
        text = f"this is {record['frequency_mhz']:g} MHz; if it is in GHz, add (GHz) to the header"
        listing.note_once("low_frequency", row, "frequency_mhz", text)
