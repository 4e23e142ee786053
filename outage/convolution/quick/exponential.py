"""An exp that the compiler can vectorise, which it cannot do with the C library's."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from outage.numerics.compiled import helper

_LOG_2 = math.log(2)
# Adding this rounds to a whole number, and leaves that, with a float's bias, in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_MANTISSA_BITS = 52
_LIMIT = 700.0


@intrinsic  # type: ignore[untyped-decorator]
def _low_bits_as_exponent(_: Any, _value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], context.get_value_type(types.int64))
        return builder.bitcast(builder.shl(bits, bits.type(_MANTISSA_BITS)), arguments[0].type)

    return types.float64(types.float64), generate


@helper
def exp(x: float) -> float:
    """e^x within 1e-11, with x held to ±700: a power of 2 times a Taylor polynomial."""
    x = min(max(x, -_LIMIT), _LIMIT)
    rounded = x * (1 / _LOG_2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LOG_2
    # In Estrin's order, whose parts do not wait for each other.
    r2 = r * r
    r4 = r2 * r2
    low = (1 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    power: float = _low_bits_as_exponent(rounded)
    return power * (low + r4 * (middle + r4 * (1 / 40320 + r * (1 / 362880))))
