"""How large a job may be. Each limit is an `OUTAGE_*` environment variable."""

import os
from functools import cache

from pydantic import BaseModel, PositiveFloat, PositiveInt

_PREFIX = "outage_"


class Limits(BaseModel):
    max_job_bytes: PositiveInt = 1_000_000
    max_nesting: PositiveInt = 16
    max_terms: PositiveInt = 4096
    max_thresholds: PositiveInt = 1000
    max_cpu_seconds: PositiveFloat = 86_400
    max_particle_terms: PositiveInt = 12_500_000
    max_batch_bytes: PositiveInt = 50_000_000
    max_batch_spec_bytes: PositiveInt = 250_000_000
    max_batch_rows: PositiveInt = 100_000
    max_map_bytes: PositiveInt = 250_000_000
    max_map_table_bytes: PositiveInt = 50_000_000
    max_map_cells: PositiveInt = 50_000
    max_map_places: PositiveInt = 25_000_000
    max_map_values: PositiveInt = 100_000_000
    max_map_raster_pixels: PositiveInt = 250_000_000
    max_wait_seconds: PositiveFloat = 300
    max_queued_jobs: PositiveInt = 250_000


@cache
def limits() -> Limits:
    # Read by hand, since every `outage run` would wait for the import of pydantic-settings.
    variables = {name.lower(): value for name, value in os.environ.items() if value}
    given = (name for name in Limits.model_fields if _PREFIX + name in variables)
    return Limits.model_validate({name: variables[_PREFIX + name] for name in given})


def describe(limit: str) -> str:
    return f"the limit of {getattr(limits(), limit):,.10g} (OUTAGE_{limit.upper()})"
