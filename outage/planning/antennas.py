"""What an antenna loses, in dB below its peak, towards a receiver.

Angles are in degrees: `off` is clockwise from the azimuth, and `down` is below the horizon.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from outage.numerics import Floats, floats

# TR 38.901, table 7.3-1.
PARAMETRIC_FLOOR_DB = 30.0
# A pattern is tabulated this finely, so that a look-up needs no search.
STEPS_A_DEGREE = 10
# Cuts that agree this well straight ahead cross there.
_SAME_LOSS_DB = 0.1
# The two sides of an ordinary beam differ by less.
_LOPSIDED_DB = 3.0


def parametric_loss_db(
    off: Floats, down: Floats, tilt: Floats, horizontal: Floats, vertical: Floats
) -> Floats:
    """The tilt is electrical: it is the same all round. An infinite beamwidth loses nothing."""
    loss = np.square(off / horizontal)
    loss += np.square((down - tilt) / vertical)
    loss *= 12
    return floats(np.minimum(loss, PARAMETRIC_FLOOR_DB, out=loss))


@dataclass(frozen=True, eq=False)
class Pattern:
    """A measured antenna: two cuts, each with rows of an angle and a loss in dB.

    Horizontal angles run clockwise from the azimuth. Vertical ones run down from the horizon, so
    90 is the ground and 270 the sky. In any other direction the two losses add, up to the largest
    loss in either cut.
    """

    horizontal: Floats
    vertical: Floats
    gain_dbi: float | None = None

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, float]:
        around = _tabulated(self.horizontal, 180)
        below = _tabulated(self.vertical, 90)
        # A cut that misses the peak, as the horizon does under a tilted beam, holds a loss that
        # the other cut has counted already.
        shared = max(around.min(), below.min())
        ahead = around[180 * STEPS_A_DEGREE], below[90 * STEPS_A_DEGREE]
        if abs(ahead[0] - ahead[1]) <= _SAME_LOSS_DB:
            shared = min(ahead[0], around.min() + below.min())
        around -= shared
        return around, below, float(max(self.horizontal[:, 1].max(), self.vertical[:, 1].max()))

    @cached_property
    def horizontal_beamwidth_deg(self) -> float:
        around = self._tables[0]
        return float((around <= around.min() + 3).sum() / STEPS_A_DEGREE)

    @cached_property
    def is_lopsided(self) -> bool:
        """Whether it matters which way the horizontal angles run."""
        around = self._tables[0][:-1]
        in_beam = around <= around.min() + 3
        return bool(np.abs(around - around[::-1])[in_beam].max() > _LOPSIDED_DB)

    def loss_db(self, off: Floats, down: Floats, tilt: Floats) -> Floats:
        """The tilt is mechanical: the front goes down, the back goes up, and the sides stay."""
        if tilt.any():
            off, down = _seen_from_tilted(off, down, tilt)
        around, below, most = self._tables
        return floats(np.minimum(_look_up(around, off + 180) + _look_up(below, down + 90), most))


def _tabulated(cut: Floats, reach: int) -> Floats:
    angles = np.arange(-reach * STEPS_A_DEGREE, reach * STEPS_A_DEGREE + 2) / STEPS_A_DEGREE
    return floats(np.interp(angles, cut[:, 0], cut[:, 1], period=360))


def _look_up(table: Floats, degrees: Floats) -> Floats:
    position = degrees * STEPS_A_DEGREE
    index = position.astype(np.intp)
    low = table[index]
    return floats(low + (position - index) * (table[index + 1] - low))


def _seen_from_tilted(off: Floats, down: Floats, tilt: Floats) -> tuple[Floats, Floats]:
    """The direction in the antenna's own axes: TR 38.901, equations 7.1-18 and 7.1-19."""
    # Single precision is good to 1e-4 degrees, and several times quicker.
    turn, dip, lean = (np.radians(angle, dtype=np.float32) for angle in (off, down, tilt))
    level, drop = np.cos(dip), np.sin(dip)
    ahead, aside = level * np.cos(turn), level * np.sin(turn)
    ahead, drop = (
        ahead * np.cos(lean) + drop * np.sin(lean),
        drop * np.cos(lean) - ahead * np.sin(lean),
    )
    level = np.sqrt(ahead * ahead + aside * aside)
    return floats(np.degrees(np.arctan2(aside, ahead))), floats(np.degrees(np.arctan2(drop, level)))
