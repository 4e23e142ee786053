"""A suspect job keeps its number, and gets a note."""

import pytest

from outage.engine import local
from schemas.notes import notes_on_points, notes_on_spec
from schemas.reading import accept

RAYLEIGH = {"family": "rayleigh"}
IN_DBM = RAYLEIGH | {"mean_dbm": -70}
CURVE = {"x_db": [2, 4, 6, 8, 10], "y": [1, 0.5, 0.02, 0.001, 0]}
CUT_CURVE = {name: values[:-1] for name, values in CURVE.items()}


def link(signal, **more):
    return {"problem": {"type": "sinr", "signal": signal} | more, "thresholds_db": 10}


def lognormal(**fields):
    return {"family": "lognormal"} | fields


def over_four_antennas(table, mean_db=20, **more):
    terms = [RAYLEIGH | {"mean_db": mean_db, "count": 4}]
    function = {"name": "table"} | table
    return {"problem": {"type": "expectation", "terms": terms, "function": function}} | more


def run(spec):
    [point] = local.run(accept(spec | {"seed": 1}).build())
    return point, notes_on_spec(spec) + notes_on_points([point])


@pytest.mark.parametrize(
    ("spec", "code", "pointer"),
    [
        (link(RAYLEIGH | {"mean_db": None}), "null_default", "/signal/mean_db"),
        (link(RAYLEIGH | {"mean": None, "mean_dbm": None}), "null_default", "/signal/mean"),
        (link(RAYLEIGH | {"rate": None}), "null_default", "/signal/rate"),
        (link(lognormal(mu_db=None, sigma_db=6)), "null_default", "/signal/mu_db"),
        (link(RAYLEIGH, noise_dbm=None), "null_default", "/noise_dbm"),
        (
            link(RAYLEIGH, interferers=[RAYLEIGH, RAYLEIGH | {"mean": None}]),
            "null_default",
            "/interferers/1/mean",
        ),
        (link(lognormal(mu=15, sigma_db=8)), "mixed_units", "/signal/mu"),
        (link(lognormal(mu_db=15, sigma=8)), "mixed_units", "/signal/sigma"),
        (link(lognormal(mu_dbm=0, sigma=8)), "mixed_units", "/signal/sigma"),
        (link(IN_DBM, noise=1e-13), "mixed_units", "/noise"),
        (link(RAYLEIGH, interferers=[IN_DBM], noise=1e-13), "mixed_units", "/noise"),
    ],
)
def test_a_suspect_field_gets_one_note(spec, code, pointer):
    accept(spec)
    assert [(n.code, n.pointer) for n in notes_on_spec(spec)] == [(code, f"/problem{pointer}")]


@pytest.mark.parametrize(
    "spec",
    [
        link(RAYLEIGH, correlation=None),
        link(RAYLEIGH | {"mean": None, "mean_db": 0, "rate": None}, noise=None, noise_db=0),
        link(RAYLEIGH | {"mean": None, "rate": 2}),
        link(lognormal(sigma_db=8, sigma=None)),
        link(lognormal(mu=1, sigma=2, sigma_db=None)),
        link({"family": "kappa_mu", "kappa": 1, "mu": 2, "mean_db": 3}),
        link(IN_DBM),
        link(IN_DBM, noise_dbm=-104),
    ],
)
def test_a_plain_job_gets_no_note_as_written_or_as_run(spec):
    assert notes_on_spec(spec) == notes_on_spec(accept(spec).as_run()) == []


@pytest.mark.parametrize(
    ("term", "truth", "codes"),
    [
        (RAYLEIGH | {"mean_db": None}, 0.9999546, ["null_default"]),
        (lognormal(mu=15, sigma_db=8), 2.73e-12, ["mixed_units"]),
        (lognormal(mu_dbm=15, sigma_db=8), 0.26599, []),
    ],
)
def test_a_note_changes_no_number(term, truth, codes):
    point, notes = run({"problem": {"type": "sum", "terms": [term]}, "thresholds_db": 10})
    assert point.mean == pytest.approx(truth, rel=2e-3, abs=0)
    assert point.converged
    assert [note.code for note in notes] == codes


def test_a_curve_with_its_closing_zero_is_right_and_needs_no_note():
    point, notes = run(over_four_antennas(CURVE))
    assert point.mean == pytest.approx(2.286796e-8, rel=1e-6, abs=0)
    assert notes == []


@pytest.mark.parametrize("estimator", ["auto", "naive", "hrt", "hrt_soc"])
def test_a_curve_cut_short_is_noted_by_any_estimator(estimator):
    point, [note] = run(over_four_antennas(CUT_CURVE, estimator=estimator))
    assert point.mean == pytest.approx(1e-3, rel=0.03)
    assert (note.code, note.pointer) == ("table_ends", "/problem/function/y")
    assert "100% of the answer comes from above" in note.message


def test_only_an_end_that_carries_the_answer_is_noted():
    table = {"x_db": [2, 20], "y": [0.5, 1e-9]}
    [note] = run(over_four_antennas(table, mean_db=0))[1]
    assert "below" in note.message
    assert run(over_four_antennas(CUT_CURVE, mean_db=0))[1] == []
