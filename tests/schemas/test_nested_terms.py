"""Shadowed, intermittent and nested terms: what a spec means, and what is refused."""

import json
import math

import pytest
from hypothesis import given, settings
from scipy import stats

from outage.engine import local
from schemas.errors import BadInputError
from schemas.notes import notes_on_spec
from schemas.reading import accept, read_spec
from tests.reference import LINKS, spec_of
from tests.strategies import term_specs

RAYLEIGH = {"family": "rayleigh"}
ONE = {"family": "constant"}
COUNTS = {"family": "poisson", "rate": 2}
SINR = {"family": "sinr", "signal": RAYLEIGH, "noise": 1}


def sum_of(*terms, threshold=1, **more):
    return {"problem": {"type": "sum", "terms": list(terms)}, "thresholds": threshold} | more


def link(signal, *interferers, **more):
    problem = {"type": "sinr", "signal": signal, "interferers": list(interferers)}
    return {"problem": problem | more, "thresholds": 1}


def antennas(correlation, count=3):
    problem = {"type": "diversity", "branches": [RAYLEIGH | {"count": count}]}
    return {"problem": problem | {"fading_correlation": correlation}, "thresholds": 1}


def nested(depth, **fields):
    term = RAYLEIGH
    for _ in range(depth):
        term = {"family": "sum", "terms": [term | fields]}
    return term


def mixture(*probabilities, **fields):
    parts = [ONE | {"mean": 1 + i, "probability": p} | fields for i, p in enumerate(probabilities)]
    return {"family": "mixture", "components": parts}


def read(spec):
    return read_spec((spec if isinstance(spec, str) else json.dumps(spec)).encode())


def problem_of(spec):
    return read(spec).problem.build()


def refusal(spec):
    with pytest.raises(BadInputError) as caught:
        read(spec)
    [error] = caught.value.errors
    return error


@pytest.mark.parametrize("name", LINKS)
def test_every_reference_link_is_accepted_and_repeats_as_run(name):
    spec = accept(spec_of(name))
    assert accept(spec.as_run()).as_run() == spec.as_run()
    assert notes_on_spec(spec.as_run()) == []


@settings(max_examples=40)
@given(term_specs())
def test_any_nesting_means_the_same_as_run(term):
    spec = read(sum_of(term))
    assert problem_of(spec.as_run()) == spec.problem.build()


BELOW_3_DB = stats.norm.cdf(-3 / 6)


@pytest.mark.parametrize(
    ("term", "threshold", "expected"),
    [
        (ONE | {"weight": 2, "shadowing_sigma_db": 6}, 2 * 10**-0.3, BELOW_3_DB),
        (ONE | {"activity": 0.3, "count": 3}, 1.5, stats.binom.cdf(1, 3, 0.3)),
        (ONE | {"activity": 0.5, "weight": 2, "mean_count": 4}, 3, stats.poisson.cdf(1, 2)),
        ({"family": "sum", "terms": [ONE | {"count": 3}], "activity": 0.3}, 1.5, 0.7),
        ({"family": "relay", "hops": [ONE | {"shadowing_sigma_db": 6, "count": 2}]}, 1, 0.75),
        ({"family": "relay", "hops": [ONE | {"count": 2}], "shadowing_sigma_db": 6}, 1, 0.5),
        (mixture(0.2, 0.3, 0.5), 2.5, 0.5),
        (
            {"family": "product", "factors": [RAYLEIGH, ONE | {"mean": 2, "count": 2}]},
            4,
            1 - 1 / math.e,
        ),
        (SINR | {"interferers": [RAYLEIGH]}, 1, 1 - 0.5 / math.e),
    ],
)
def test_each_field_has_its_meaning(term, threshold, expected):
    [point] = local.run(read(sum_of(term, threshold=threshold, estimator="naive", seed=1)).build())
    assert point.mean == pytest.approx(expected, rel=4 * point.relative_error)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (
            sum_of({"family": "lognormal", "mu": math.log(3), "sigma_db": 0}),
            sum_of(ONE | {"mean": 3}),
        ),
        (
            sum_of({"family": "shadowed_rice", "b": 0.25, "omega": 1.5, "m": 2}),
            sum_of({"family": "shadowed_rice", "k": 3, "mean": 2, "m": 2}),
        ),
        (antennas({"adjacent": 0.5}), antennas([[1, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 1]])),
        (antennas({"spacing_wavelengths": 0}), antennas(1)),
    ],
)
def test_two_forms_of_one_problem(one, other):
    assert problem_of(one) == problem_of(other)


def test_four_levels_are_allowed():
    assert len(problem_of(sum_of(nested(4, count=8))).terms) == 1


NO_MATRIX = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
LOGNORMALS = {"family": "sum", "terms": [{"family": "lognormal", "sigma": 1, "count": 3}]}
AT_TIMES = RAYLEIGH | {"activity": 0.5}
FIRST = "/terms/0"


@pytest.mark.parametrize(
    ("spec", "pointer", "cause"),
    [
        (sum_of(nested(5)), FIRST * 5, "at most 4 deep"),
        (sum_of(nested(100)), FIRST * 7 + "/terms", "at most 4 deep"),
        (sum_of(nested(4, count=10**9)), FIRST * 5 + "/count", "OUTAGE_MAX_TERMS"),
        (sum_of(nested(2, count=65)), FIRST * 2 + "/count", "OUTAGE_MAX_TERMS"),
        (sum_of(nested(2, mean_count=65)), FIRST * 2 + "/mean_count", "OUTAGE_MAX_TERMS"),
        (sum_of(*[nested(1, count=4000)] * 2), "", "OUTAGE_MAX_TERMS"),
        (sum_of(mixture(0.5, 0.4)), f"{FIRST}/components", "sum to 1, not to 0.9"),
        (sum_of(mixture(None)), f"{FIRST}/components/0/probability", "each component"),
        (sum_of(mixture(1, count=2)), f"{FIRST}/components/0/count", "one term"),
        (sum_of(RAYLEIGH | {"probability": 0.5}), f"{FIRST}/probability", "give activity"),
        (sum_of(RAYLEIGH | {"count": 2, "mean_count": 2}), f"{FIRST}/mean_count", "not both"),
        (sum_of(RAYLEIGH | {"activity": 30}), f"{FIRST}/activity", "less than or equal to 1"),
        (sum_of(nested(1) | {"tail": "right"}), f"{FIRST}/tail", "no tail"),
        (sum_of(SINR | {"signal": ONE | {"count": 2}}), f"{FIRST}/signal/count", "one term"),
        (sum_of(nested(2, weight=-1) | {"sum": 1}), f"{FIRST}/sum", "unknown field"),
        (link({"family": "relay", "hops": [{"family": "hoyt"}]}), "/signal/hops/0/q", "required"),
        (link(LOGNORMALS | {"correlation": NO_MATRIX}), "/signal/correlation", "semidefinite"),
        (antennas(NO_MATRIX), "/fading_correlation", "semidefinite"),
        (antennas([[1, 0], [0, 1]]), "/fading_correlation", "3 by 3"),
        (antennas({"adjacent": 2}), "/fading_correlation/adjacent", "less than or equal to 1"),
        (antennas({}), "/fading_correlation/adjacent", "just one"),
        (link(AT_TIMES, AT_TIMES), "/noise", "0/0"),
        (link(COUNTS, ONE | {"mean_count": 2}), "/noise", "0/0"),
        (sum_of({"family": "sinr", "signal": COUNTS}), f"{FIRST}/noise", "0/0"),
        (
            sum_of({"family": "shadowed_rice", "b": 1, "omega": 1, "m": 1, "mean_db": 3}),
            f"{FIRST}/mean_db",
            "weight",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_place_and_the_cause(spec, pointer, cause):
    error = refusal(spec)
    assert error.pointer == f"/problem{pointer}"
    assert cause in error.detail


def test_aliases_cannot_multiply_terms_without_limit():
    term = "{family: rayleigh}"
    for name in "abcd":
        term = f"{{family: sum, terms: [&{name} {term}{f', *{name}' * 200}]}}"
    assert "aliases" in refusal(f"problem: {{type: sum, terms: [{term}]}}").detail


def test_a_threshold_on_nested_ratios_is_not_in_dbm():
    assert "ratio" in refusal(sum_of(SINR, threshold=None, thresholds_dbm=0)).detail
    assert read(sum_of(nested(2), threshold=None, thresholds_dbm=0)).thresholds_dbm == [0]


@pytest.mark.parametrize(
    ("spec", "notes"),
    [
        (link(COUNTS, COUNTS), [("zero_over_zero", "/noise")]),
        (link(COUNTS, COUNTS, noise_db=0), []),
        (link(COUNTS, RAYLEIGH), []),
        (sum_of(nested(1, mean_db=None)), [("null_default", f"{FIRST * 2}/mean_db")]),
        (sum_of({"family": "shadowed_rice", "b": 1, "omega": 1, "m": 1, "mean": None}), []),
        (sum_of(SINR | {"signal": nested(1, mean_dbm=-70)}), [("mixed_units", f"{FIRST}/noise")]),
        (
            link({"family": "relay", "hops": [{"family": "lognormal", "mu": 9, "sigma_db": 8}]}),
            [("mixed_units", "/signal/hops/0/mu")],
        ),
    ],
)
def test_notes(spec, notes):
    accept(spec)
    found = [(note.code, note.pointer.removeprefix("/problem")) for note in notes_on_spec(spec)]
    assert found == notes


def error_rate(function="bpsk_error", **more):
    return {"problem": {"type": "expectation", "terms": [RAYLEIGH], "function": function}} | more


@pytest.mark.parametrize(
    ("gains", "expected"),
    [(10, [10]), ([20, 0], [20, 0]), ({"from": -10, "to": 10, "step": 10}, [-10, 0, 10])],
)
def test_each_gain_is_a_point(gains, expected):
    points = local.run(read(error_rate(gains_db=gains, seed=1)).build())
    assert [(point.gain_db, point.threshold) for point in points] == [(g, None) for g in expected]
    for point in points:
        exact = (1 - (1 + 10 ** (-point.gain_db / 10)) ** -0.5) / 2
        assert point.mean == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("spec", "pointer", "cause"),
    [
        (sum_of(RAYLEIGH, gains_db=3), "/gains_db", "only an expectation"),
        (error_rate(thresholds_db=3), "/thresholds_db", "gains_db"),
        (error_rate(gains_db=list(range(1001))), "/gains_db", "OUTAGE_MAX_THRESHOLDS"),
        (error_rate({"name": "qam_error", "order": 32}), "/problem/function/order", "16"),
        (error_rate({"name": "block_error", "bits": 8}), "/problem/function/channel_uses", "req"),
    ],
)
def test_bad_error_rates(spec, pointer, cause):
    error = refusal(spec)
    assert error.pointer == pointer
    assert cause in error.detail
