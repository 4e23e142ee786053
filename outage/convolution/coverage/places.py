"""What the engine is told about many places."""

from typing import Literal, NamedTuple

from outage.numerics import Floats, Integers


class Places(NamedTuple):
    """P places that hear the same C cells on S sites. Levels share one unit, such as dBm.

    A field may have any shape that broadcasts to the one given, or be one number.
    """

    # P × C: each cell's median level without line of sight; −inf where it has no signal.
    cells_db: Floats
    # C: each cell's site, from 0 to S − 1, in any order.
    site_of_cell: Integers
    # P × S: the shadowing without line of sight.
    sigma_db: Floats | float
    # C: the probability that a cell transmits when it is not the server.
    load: Floats | float = 1.0
    # P × S: the probability of line of sight, what it adds to the level, and the shadowing then.
    los_probability: Floats | float = 0.0
    los_gain_db: Floats | float = 0.0
    los_sigma_db: Floats | float = 0.0
    # P: −inf for none.
    noise_db: Floats | float = float("-inf")
    antennas: int = 1
    fading: Literal["rayleigh", "none"] = "rayleigh"
    # P × 3: `folded_moments` of the sites that were left out, if any.
    folded: Floats | None = None
    # P: how far off their mean may be, as a share of itself.
    folded_error: Floats | float = 0.0
