"""Normals for the simulator, which would spend half of its time on the library's."""

import math

import numpy as np
from numpy.random import Generator

from outage.numerics import Floats
from outage.numerics.compiled import kernel

# The ziggurat of Marsaglia and Tsang (2000): equal areas under e^(−x²/2), the lowest with the tail.
_LAYERS, _TAIL = 256, 3.6541528853610088


def _ziggurat() -> Floats:
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat()


@kernel
def fill_normal(rng: Generator, values: Floats) -> None:
    """Its bits come from SFC64, seeded from `rng` and inlined: a call for each would cost more."""
    a, b, c = (
        np.uint64(rng.random() * 2.0**64),
        np.uint64(rng.random() * 2.0**64),
        np.uint64(rng.random() * 2.0**64),
    )
    counter, i = np.uint64(1), -12  # the first few only stir the seed
    while i < len(values) and len(values):
        bits, counter = a + b + counter, counter + np.uint64(1)
        rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
        a, b, c = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits
        layer = bits & np.uint64(_LAYERS - 1)
        x = (np.int64(bits) >> 11) * 2.0**-52 * _WIDTHS[layer]
        if abs(x) >= _WIDTHS[layer + np.uint64(1)]:
            x = _at_an_edge(rng, int(layer), x)
            if math.isnan(x):
                continue
        values[max(i, 0)], i = x, i + 1


@kernel
def _at_an_edge(rng: Generator, layer: int, x: float) -> float:
    """NaN if the point lies above the curve."""
    while layer == 0:
        beyond = rng.standard_exponential() / _TAIL
        if 2 * rng.standard_exponential() > beyond**2:
            return math.copysign(_TAIL + beyond, x)
    low, high = math.exp(-(_WIDTHS[layer] ** 2) / 2), math.exp(-(_WIDTHS[layer + 1] ** 2) / 2)
    return x if low + rng.random() * (high - low) < math.exp(-x * x / 2) else math.nan
