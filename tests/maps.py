"""Small maps, for the tests of their files."""

import io
import json
import warnings

import pytest
import rasterio

from schemas.errors import BadInputError
from schemas.maps.files import MapFiles
from schemas.maps.request import read_map
from tests.networks import hexagonal_sites

DEFAULTS = {"height_m": 25, "power_dbm": 46, "frequency_mhz": 3500}


def map_spec(**fields):
    spec = {"defaults": DEFAULTS, "propagation": {"model": "uma"}, "thresholds_db": -3} | fields
    return {name: value for name, value in spec.items() if value is not None}


def macro_map(sites, side):
    """Sites of three cells, 500 m apart, under a square of so many pixels a side."""
    half = round(200 * sites**0.5, -2)
    return map_spec(
        cells=[
            {"x": x, "y": y, "azimuth_deg": azimuth}
            for x, y in hexagonal_sites(sites, 500)
            for azimuth in (0, 120, 240)
        ],
        defaults=DEFAULTS | {"gain_dbi": 17, "tilt_deg": 8, "load": 0.6},
        receiver={"noise_dbm": -92, "antennas": 2},
        area={"bounds": [-half, -half, half, half], "resolution_m": 2 * half / side},
    )


# Minutes of work.
LONG_MAP = macro_map(19, 1500)


def bands_of(api, path):
    content = io.BytesIO(api.get(f"{path}/results.tif").content)
    with warnings.catch_warnings(action="ignore"), rasterio.open(content) as dataset:
        return dataset.read()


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
