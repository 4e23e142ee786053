"""The functions of an expectation, against their published formulas in mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest

from outage import functions


def cho_yoon(order, s):
    levels, total = math.isqrt(order), 0
    bits = levels.bit_length() - 1
    for bit in range(bits):
        for i in range(levels - (levels >> (bit + 1))):
            turns = i * 2**bit / levels
            weight = (-1) ** math.floor(turns) * (2**bit - math.floor(turns + 0.5))
            total += weight * mp.erfc((2 * i + 1) * mp.sqrt(3 * s / (2 * (order - 1))))
    return total / levels / bits


@pytest.mark.parametrize("order", [4, 16, 64, 256, 1024, 4096])
def test_qam_error_matches_mpmath(order):
    snrs = np.array([1e-20, 1e-4, 0.02, 0.5, 10, 4700]) * order
    exact = [float(mp.log(cho_yoon(order, mp.mpf(s)))) for s in snrs]
    assert functions.QamError(order).log_value(np.log(snrs)) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize(("k", "n"), [(256, 200), (1, 1000), (1e6, 1e5)])
def test_block_error_matches_mpmath_and_its_corners_span_the_step(k, n):
    function = functions.BlockError(k, n)
    corners = function.log_corners()
    for log_s in [-60, *corners, 3, 800]:
        nats = mp.log1p(mp.exp(log_s))
        exact = mp.ncdf((k * mp.log(2) - n * nats) / mp.sqrt(-n * mp.expm1(-2 * nats)))
        found = function.log_value(np.array([log_s], float))[0]
        assert found == pytest.approx(float(mp.log(exact)), abs=1e-10, rel=1e-11)
    first, *_, last = np.exp(function.log_value(np.array(corners)))
    assert first > 1 - 1e-11
    assert last < 1e-18


@pytest.mark.parametrize(
    ("function", "ends", "direction"),
    [
        (functions.BpskError(), (0.5, 0), -1),
        (functions.QamError(16), (0.5, 0), -1),
        (functions.QamError(4096), (0.5, 0), -1),
        (functions.BlockError(256, 200), (1, 0), -1),
        (functions.BlockError(1e9, 1), (1, 0), -1),
        (functions.Exponential(2), (1, 0), -1),
        (functions.StopLoss(0), (0, np.inf), 1),
        (functions.StopLoss(2), (0, np.inf), 1),
        (functions.Capacity(), (0, np.inf), 1),
        (functions.Table([1, 2, 3], [1, 1, 0]), (1, 0), -1),
        (functions.Table([1, 2], [0.1, 1]), (0.1, 1), 1),
        (functions.Table([1, 2, 3], [0, 1, 0.5]), (0, 0.5), 0),
    ],
)
def test_ends_and_direction(function, ends, direction):
    log_s = np.array([-np.inf, -1e4, *np.linspace(-20, 20, 400), 1e4, np.inf])
    log_g = function.log_value(log_s)
    assert np.exp(log_g[[0, -1]]) == pytest.approx(ends)
    rises, falls = (log_g[1:] > log_g[:-1]).any(), (log_g[1:] < log_g[:-1]).any()
    assert not np.isnan(log_g).any()
    assert function.direction == direction == int(rises) - int(falls)


def test_bad_parameters_are_named():
    with pytest.raises(ValueError, match=r"^order must be 4, 16"):
        functions.QamError(32)
    with pytest.raises(ValueError, match=r"^channel_uses"):
        functions.BlockError(100, 0)
