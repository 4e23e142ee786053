"""The ways in which engineers write a job, and what they are told about an unknown name."""

import json
import math

import pytest

from outage.engine import local
from schemas.errors import BadInputError
from schemas.hints import is_slip
from schemas.reading import accept, read_spec

RAYLEIGH = {"family": "rayleigh"}
LOGNORMAL = {"family": "lognormal", "sigma_db": 6}
SINR = {"type": "sinr", "signal": RAYLEIGH, "noise": 1}
CDMA = {"type": "cdma_uplink", "rings": 1, "users_per_cell": 5, "shadowing_sigma_db": 8}


def sum_of(term, **points):
    return {"problem": {"type": "sum", "terms": [term]}} | (points or {"thresholds": 1})


def with_table(**table):
    function = {"name": "table"} | table
    return {"problem": {"type": "expectation", "terms": [RAYLEIGH], "function": function}}


def refusal(spec):
    with pytest.raises(BadInputError) as caught:
        read_spec((spec if isinstance(spec, str) else json.dumps(spec)).encode())
    return caught.value.errors[0]


@pytest.mark.parametrize(
    ("spec", "truth"),
    [
        (sum_of(RAYLEIGH | {"mean_dbm": -70}, thresholds_dbm=-80), -math.expm1(-0.1)),
        (sum_of(LOGNORMAL | {"mu_dbm": -70}, thresholds_dbm=-76), math.erfc(0.5**0.5) / 2),
        (sum_of({"family": "exponential", "rate": 4}), -math.expm1(-4)),
        (sum_of(RAYLEIGH | {"rate": 4, "mean": None, "mean_db": None}), -math.expm1(-4)),
        (sum_of({"family": "rician", "k": 0, "mean_db": 10}), -math.expm1(-0.1)),
        (
            {
                "problem": SINR
                | {"signal": RAYLEIGH | {"mean_dbm": -70}, "noise": None, "noise_dbm": -100},
                "thresholds_db": 10,
            },
            -math.expm1(-0.01),
        ),
    ],
)
def test_a_spelling_gives_the_right_number_and_repeats(spec, truth):
    accepted = accept(spec).seeded()
    [point] = local.run(accepted.build())
    assert point.mean == pytest.approx(truth, rel=1e-6)
    assert accept(accepted.as_run()) == accepted


@pytest.mark.parametrize(
    ("ends", "step", "points"),
    [
        ((0, 10), 2.5, [0, 2.5, 5, 7.5, 10]),
        ((0, 0.4), 0.1, [0, 0.1, 0.2, 0.3, 0.4]),
        ((0, 10), 4, [0, 4, 8, 10]),
        ((6, 0), 3, [6, 3, 0]),
        ((6, 0), -3, [6, 3, 0]),
        ((3, 3), 1, [3]),
        ((0, 1), 1e12, [0, 1]),
        ((0, 1), 1 / 3, [0, 1 / 3, 2 / 3, 1]),
        ((1, 1000), 1, list(range(1, 1001))),
    ],
)
@pytest.mark.parametrize("field", ["thresholds", "thresholds_db", "thresholds_dbm"])
def test_a_range_has_both_its_ends(field, ends, step, points):
    spec = sum_of(RAYLEIGH, **{field: {"from": ends[0], "to": ends[1], "step": step}})
    assert accept(spec).as_run()[field] == points


def ranged(**changes):
    return sum_of(RAYLEIGH, thresholds_db={"from": 0, "to": 10, "step": 1} | changes)


@pytest.mark.parametrize(
    ("spec", "pointer", "cause"),
    [
        (sum_of(RAYLEIGH | {"mean_db": 0, "mean_dbm": 0}), "/terms/0/mean_dbm", "not both"),
        (sum_of(RAYLEIGH | {"mean_dbm": 0, "rate": 1}), "/terms/0/rate", "not both"),
        (sum_of(RAYLEIGH | {"rate": 0}), "/terms/0/rate", "positive"),
        (sum_of(LOGNORMAL | {"mu": 0, "mu_dbm": 0}), "/terms/0/mu_dbm", "not both"),
        ({"problem": SINR | {"noise_dbm": 0}, "thresholds": 1}, "/noise_dbm", "not both"),
        (sum_of(RAYLEIGH, thresholds_db=0, thresholds_dbm=0), "/thresholds_dbm", "not both"),
        ({"problem": SINR, "thresholds_dbm": 0}, "/thresholds_dbm", "is a ratio"),
        ({"problem": CDMA, "thresholds_dbm": 0}, "/thresholds_dbm", "is a ratio"),
        (ranged(step=0), "/thresholds_db/step", "above 0"),
        (ranged(step=-1), "/thresholds_db/step", "above 0"),
        (ranged(step=1e-300), "/thresholds_db/step", "OUTAGE_MAX_THRESHOLDS"),
        (ranged(to=1000), "/thresholds_db/step", "OUTAGE_MAX_THRESHOLDS"),
        (ranged(to=True), "/thresholds_db/to", "not true or false"),
        (ranged(to=4000, step=2000), "/thresholds_db", "3000"),
        (ranged(start=0), "/thresholds_db/start", "did you mean 'from'"),
        (sum_of(RAYLEIGH, thresholds={"to": 1, "step": 1}), "/thresholds/from", "required"),
        (with_table(y=[1]), "/function/x", "x or x_db"),
        (with_table(x=[1], x_db=[0], y=[1]), "/function/x_db", "not both"),
        (with_table(x_db=[0, 2, 2], y=[1, 1, 0]), "/function/x_db/2", "rising"),
        (with_table(x_db=[0, 2], y=[1]), "/function/y", "2 numbers"),
        (with_table(x_db=[0, 2], y=[1, -1]), "/function/y/1", "0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_field_and_the_cause(spec, pointer, cause):
    error = refusal(spec)
    assert error.pointer.removeprefix("/problem") == pointer
    assert cause in error.detail


def test_yaml_merges_give_way_to_own_fields_and_to_earlier_merges():
    spec = read_spec(b"""
        thresholds: 1
        problem:
          type: sum
          terms:
            - &near {family: lognormal, mu_db: -70, sigma_db: 6}
            - &far {Mu_dB: -90, <<: *near, count: 3}
            - {<<: [*near, *far], sigma_db: 8}
    """)
    found = [(term.mu_db, term.sigma_db, term.count) for term in spec.problem.terms]
    assert found == [(-70, 6, 1), (-90, 6, 3), (-70, 8, 3)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<<: base", "must merge other mappings"),
        ("<<: [{a: 1}, 2]", "must merge other mappings"),
        ("<<: {a: 1}\n<<: {b: 1}", "give it once"),
        ("<<: {seed: 1}\nseed: 2\nseed: 3", "twice"),
        ("<<: {seed: 1, seed: 2}", "twice"),
        ("a: &a {<<: *a}", "OUTAGE_MAX_NESTING"),
        (
            "a0: &a0 {x: 1}\n"
            + "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(40)),
            "OUTAGE_MAX_JOB_BYTES",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_merge_is_refused(text, cause):
    assert cause in refusal(text).detail


@pytest.mark.parametrize(
    ("word", "known", "expected"),
    [
        ("meen", "mean", True),
        ("problm", "problem", True),
        ("treshold", "thresholds", True),
        ("dmb", "dbm", True),
        ("mean", "mean", False),
        ("height", "weight", False),
        ("median", "mean", False),
        ("dbw", "dbm", False),
        ("mu", "m", False),
        ("", "m", False),
    ],
)
def test_slips(word, known, expected):
    assert is_slip(word, known) is expected


@pytest.mark.parametrize(
    ("spec", "said", "unsaid"),
    [
        (sum_of(LOGNORMAL | {"mean_db": 0}), "'mu_db', its median in dB", "sigma_db"),
        (sum_of(LOGNORMAL | {"mean_dbm": 0}), "'mu_dbm', its median in dBm", "sigma_db"),
        (sum_of(RAYLEIGH | {"mu_db": 0}), "'mean_db'", "use one of"),
        (sum_of(RAYLEIGH | {"load": 0.5}), "did you mean 'activity'?", "use one of"),
        *(
            (sum_of(term | {name: 6}), "did you mean 'shadowing_sigma_db'", "mean_db")
            for term in (RAYLEIGH, {"family": "sum", "terms": [RAYLEIGH]})
            for name in ("sigma_db", "shadowing", "shadowing_db", "shadowing_std_db")
        ),
        (sum_of(LOGNORMAL | {"shadowing_db": 6}), "deviation in dB is 'sigma_db'", "use one of"),
        (sum_of({"family": "suzuki"}), "'rayleigh' with 'shadowing_sigma_db'", "use one of"),
        (sum_of({"family": "nakagami_q"}), "did you mean 'hoyt'?", "'nakagami'"),
        (sum_of({"family": "relay", "mean_db": 3}), "each term within", "mean_count"),
        (sum_of(RAYLEIGH | {"maen_db": 0}), "did you mean 'mean_db'?", "mean_dbm"),
        (sum_of(RAYLEIGH | {"mean (dBm)": 0}), "did you mean 'mean_dbm'?", "'mean_db'"),
        (sum_of({"family": "log-normal"}), "did you mean 'lognormal'?", "use one of"),
        (sum_of(RAYLEIGH) | {"columns": {}}, "template of a batch", "confidence"),
        (sum_of(RAYLEIGH) | {"bad_rows": "skip"}, "template of a batch", "use one of"),
        *(
            (spec, "use one of", "did you mean")
            for spec in [
                sum_of(RAYLEIGH | {"height": 30}),
                sum_of(RAYLEIGH | {"median": 1}),
                sum_of(RAYLEIGH | {"mean_dbw": 0}),
                sum_of(RAYLEIGH | {"weights": [1]}),
                sum_of({"family": "nakagami", "mu": 2}),
                sum_of({"family": "normal"}),
                sum_of(RAYLEIGH) | {"speed": 30},
            ]
        ),
    ],
)
def test_a_hint_never_names_another_quantity(spec, said, unsaid):
    detail = refusal(spec).detail
    assert said in detail
    assert unsaid not in detail
