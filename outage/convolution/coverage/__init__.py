"""Outage on whichever cell is strongest, for many places at once.

Describe P places with `Places`, then call `outages`, `thresholds_for` or `likeliest_servers`.
Every answer is deterministic, and does not depend on which other places are in the call.

Far sites. Pass as many sites as you like: at each place the weak ones are folded into one crowd,
and what that may change counts in the error. A caller with thousands of sites can save computing
the far cells at every place:

1. Split the sites into near and far, for a block of neighbouring places.
2. Call `folded_moments` on the far sites at a few places only, such as the block's corners. The
   moments add up over sites and are smooth, so interpolate each column (or its log).
3. Pass the near sites as `Places`, with those moments as `folded`, and with the relative error
   of the interpolated mean as `folded_error`.

The 40 or so sites nearest to a place should be near ones. Folding a site that matters is not
wrong, but gives a large stated error.
"""

from outage.convolution.coverage.answers import (
    Outages,
    Thresholds,
    at_one_place,
    folded_moments,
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
    "folded_moments",
    "likeliest_servers",
    "outages",
    "thresholds_for",
]
