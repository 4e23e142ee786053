"""The short cuts of a big sheet give what the full checks give."""

import json
import random

import pytest

from schemas import batch
from schemas.errors import BadInputError
from schemas.reading import accept
from schemas.stored import restored
from schemas.tables.numbers import AmbiguousNumberError, Numbers
from schemas.tables.patterns import ORDINARY, Patterns
from service.exports.table import as_csv
from tests.processes import rows_of
from tests.reference import CASES, LINKS, spec_of
from workers.rows import result_of

LOGNORMAL = {"family": "lognormal", "mu_db": -90, "sigma_db": 6}
LINK = {
    "problem": {"type": "sinr", "signal": LOGNORMAL, "interferers": [LOGNORMAL], "noise_db": -104},
    "thresholds_db": 0,
    "seed": 1,
}


def outcome(template, lines):
    read = batch.from_table(json.dumps(template).encode(), "\n".join(lines).encode())
    try:
        rows = [entry._replace(spec=json.loads(entry.spec)) for entry in read.entries]
    except BadInputError as refusal:
        return str(refusal)
    return rows, read.layout


def assert_as_if_checked_in_full(monkeypatch, template, lines):
    with monkeypatch.context() as patch:
        patch.setattr(Patterns, "find", lambda *_: None)
        careful = outcome(template, lines)
    assert outcome(template, lines) == careful


def ordinary_cells(value, path=()):
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from ordinary_cells(item, (*path, name))
    elif path[-1] in ORDINARY:
        yield ".".join(map(str, path)), (value, *ORDINARY[path[-1]])


def test_no_ordinary_number_changes_what_the_checks_say(monkeypatch):
    rng = random.Random(1)
    for name in [*list(CASES)[::4], *LINKS]:
        template = spec_of(name) | {"bad_rows": "skip"}
        cells = list(ordinary_cells(template))
        cells = dict(rng.sample(cells, min(len(cells), 6)))
        rows = [[given[0] for given in cells.values()]] * 2
        rows += [[rng.choice(given) for given in cells.values()] for _ in range(6)]
        lines = [",".join(["label", *cells]), *(",".join(map(str, ["a", *row])) for row in rows)]
        assert_as_if_checked_in_full(monkeypatch, template, lines)


@pytest.mark.parametrize("bad_rows", ["skip", "refuse"])
def test_odd_cells_among_ordinary_ones_keep_their_refusals_and_notes(monkeypatch, bad_rows):
    odd = [
        "",
        "0",
        "-1",
        "1",
        "1e-12",
        "5000",
        "1e999",
        "x",
        "3 dB",
        "2 mW",
        "[1]",
        "true",
        "1.250",
    ]
    usual = {
        "label": ["{0}", '"a ""b"""', "Malmö\\", "x" * 1001],
        "seed": ["7", str(2**64 - 1), str(2**64), "2.5"],
        "problem.signal.mu_db": ["-70", "-62.5"],
        "problem.signal.sigma": ["0.5", "2"],
        "problem.interferers.1.mean_db": [""] * 5 + ["-99"],
        "problem.interferers.0.activity": ["0.5", "0.25"],
        "problem.noise": ["1e-10"],
        "thresholds_db": ["0", "3.5"],
    }
    rng = random.Random(2)
    rows = (
        [rng.choice(odd if rng.random() < 0.04 else cells) for cells in usual.values()]
        for _ in range(500)
    )
    lines = [",".join(usual), *map(",".join, rows)]
    assert_as_if_checked_in_full(monkeypatch, LINK | {"bad_rows": bad_rows}, lines)


@pytest.mark.parametrize(
    ("more", "estimator"), [({"fading_correlation": 0.5}, "auto"), ({"select": 1}, "weibull_is")]
)
def test_where_an_ordinary_number_can_matter_every_row_is_checked(more, estimator):
    """Only at m = 1 is a Nakagami branch also a Rayleigh or a Weibull one."""
    problem = {"type": "diversity", "branches": [{"family": "nakagami", "m": 1}] * 2} | more
    template = {"problem": problem, "thresholds": 0.1, "estimator": estimator}
    assert outcome(template, ["problem.branches.0.m", "1", "1", "1", "2"]).startswith("/table/5")


def test_rows_of_one_shape_are_not_each_checked_in_full(monkeypatch):
    checked = []
    monkeypatch.setattr(batch, "accept", lambda spec: checked.append(spec) or accept(spec))
    lines = [f"link {n},{-60 - n / 8},{n % 9},{n}" for n in range(200)]
    rows, _ = outcome(LINK, ["label,problem.signal.mu_db,thresholds_db,seed", *lines])
    assert (len(rows), len(checked)) == (200, 2)


def test_a_stored_spec_comes_back_as_it_was_accepted():
    for name in [*CASES, *LINKS]:
        spec = accept(spec_of(name))
        back = restored(spec.model_dump_json(exclude_none=True))
        assert back.as_run() == spec.as_run()
        assert back.build() == spec.build()


@pytest.mark.parametrize("others", [[], ["1.5"], ["1,5"], ["1.5", "1,5"]])
def test_a_plain_number_reads_as_it_does_the_long_way(others):
    numbers = Numbers(",", lambda: others)
    for cell in ["7", "-007", "1.5", "1,5", "-1.234", "1,234", "0.123", "1234,567", "1.2345"]:
        try:
            expected = numbers.read(cell)
        except AmbiguousNumberError:
            expected = None
        assert repr(numbers.read_plain(cell)) in (repr(expected), "None")
    assert numbers.read_plain("-1.25") == -1.25


def test_a_column_with_no_name_may_turn_up_late():
    read = batch.from_table(json.dumps(LINK).encode(), b",thresholds_db,,\n,1,,\n,2,,b\nc,3,,\n")
    results = [result_of(entry, None, "queued") for entry in read.entries]
    rows = rows_of(b"".join(as_csv(results, read.layout)).decode())
    cells = [(row["column_1"], row["column_4"], row["gain_db"]) for row in rows]
    assert cells == [("", "", ""), ("", "b", ""), ("c", "", "")]
    assert [column.empty for column in read.layout.headers] == [2, 0, 2]
