"""Outage on whichever cell is strongest, for many places at once.

Describe P places with `Places`, then call `outages`, `thresholds_for` or `likeliest_servers`.
Every answer is deterministic. Unless sites are folded, it is also the same whichever other places
are in the call.

Far sites. Pass as many sites as you like: at each place the weak ones are folded into a few crowds,
and what that may change counts in the error. A caller with thousands of sites can save computing
the far cells at every place:

1. Split the sites into near and far, for a block of neighbouring places.
2. Call `crowds_of` on the far sites at a few places only, such as the block's corners. A crowd
   changes smoothly from place to place, so interpolate each of its fields.
3. Pass the near sites as `Places`, with those `crowds`, and with the relative error of their
   interpolated mean power as `crowd_error`.

The 40 or so sites that are strongest at a place should be near ones.
"""

from outage.convolution.coverage.answers import (
    Outages,
    Thresholds,
    at_one_place,
    crowds_of,
    likeliest_servers,
    outages,
    thresholds_for,
)
from outage.convolution.coverage.places import Places

__all__ = [
    "Outages",
    "Places",
    "Thresholds",
    "at_one_place",
    "crowds_of",
    "likeliest_servers",
    "outages",
    "thresholds_for",
]
