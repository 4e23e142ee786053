import math
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from outage.numerics.moments import Moments


@given(
    st.lists(st.integers(1, 40), min_size=2, max_size=6), st.floats(-2000, 0), st.integers(0, 99)
)
def test_merged_chunks_have_the_moments_of_the_whole(sizes, log_scale, seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 2, sum(sizes)) * (rng.random(sum(sizes)) < 0.6)
    values[-1] = 1.0
    with np.errstate(divide="ignore"):
        chunks = np.split(np.log(values) + log_scale, np.cumsum(sizes)[:-1])
    merged = reduce(Moments.merged, map(Moments.of, chunks), Moments())
    assert (merged.count, merged.hits) == (len(values), np.count_nonzero(values))
    assert merged.log_mean == pytest.approx(math.log(values.mean()) + log_scale, abs=1e-9)
    assert merged.relative_error == pytest.approx(stats.sem(values) / values.mean())
    kurtosis = stats.kurtosis(values, fisher=False)
    assert merged.variance_of_variance == pytest.approx((kurtosis - 1) / len(values), abs=1e-9)


def test_nan_is_an_error_and_never_a_result():
    with pytest.raises(FloatingPointError):
        Moments.of(np.array([0.0, np.nan]))
