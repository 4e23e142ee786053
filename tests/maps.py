"""Small maps, for the tests of their files."""

import json

import pytest

from schemas.errors import BadInputError
from schemas.maps.files import MapFiles
from schemas.maps.request import read_map

DEFAULTS = {"height_m": 25, "power_dbm": 46, "frequency_mhz": 3500}


def map_spec(**fields):
    spec = {"defaults": DEFAULTS, "propagation": {"model": "uma"}, "thresholds_db": -3} | fields
    return {name: value for name, value in spec.items() if value is not None}


def accepted(table=None, *, files=None, **fields):
    """`table` is the cells' file, as text or bytes."""
    cells = table.encode() if isinstance(table, str) else table
    return read_map(json.dumps(map_spec(**fields)).encode(), MapFiles(cells, **(files or {})))


def refusal(table=None, **fields):
    with pytest.raises(BadInputError) as caught:
        accepted(table, **fields)
    return caught.value.errors[0]


def solved(one):
    return [(index, one.plan.solve_tile(index)) for index in range(one.plan.tile_count)]
