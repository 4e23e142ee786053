import pytest

from tests.reference import independent_events, spec_of, standard_errors_off


@pytest.mark.parametrize("name", independent_events())
def test_splitting_finds_the_true_value(api, name):
    # Few particles keep this quick; benchmarks/reference_over_http.py runs the defaults.
    spec = spec_of(name, {"name": "splitting", "particles": 200}, relative_error=0.05)
    [point] = api.run(spec)["points"]
    assert point["converged"]
    assert standard_errors_off(name, point["log10_mean"], point["relative_error"]) < 4
