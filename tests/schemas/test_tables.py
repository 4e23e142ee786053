"""Tables as people save them."""

import io
import json
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.batch import from_list, from_table
from schemas.errors import BadInputError, TooLargeError

TEMPLATE = {
    "problem": {
        "type": "sinr",
        "signal": {"family": "lognormal", "mu_db": -70, "sigma_db": 4},
        "interferers": [{"family": "rayleigh", "mean": 1e-10}],
    },
    "thresholds": 2,
    "estimator": "splitting",
    "seed": 1,
}
ROWS = [
    ["label", "site", "problem.signal.mu_db", "problem.interferers.0.family", "thresholds_db"],
    ["North, 1", "Malmö", -62.5, "rayleigh", 3],
    ["007", "Lund", -71.125, None, -2],
]
CLEAN = (
    "label,site,problem.signal.mu_db,problem.interferers.0.family,thresholds_db\n"
    '"North, 1",Malmö,-62.5,rayleigh,3\n'
    "007,Lund,-71.125,,-2\n"
)
SEMICOLONS = (
    "label;site;problem.signal.mu_db;problem.interferers.0.family;thresholds_db\r\n"
    "North, 1;Malmö;-62,5;rayleigh;3\r\n"
    "007;Lund;-71,125;;-2\r\n"
)


def read(table, template=TEMPLATE, encoding=None):
    raw = table.encode() if isinstance(table, str) else table
    batch = from_table(json.dumps(template).encode(), raw, encoding)
    rows = [tuple(map(json.loads, entry[:2])) for entry in batch.entries]
    return batch.layout.columns, rows


def refusal(table):
    with pytest.raises(BadInputError) as caught:
        read(table)
    return caught.value


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_each_row_is_the_template_with_its_cells():
    columns, [(first, cells), (second, _)] = read(CLEAN)
    assert (columns, cells) == (ROWS[0][1:], ROWS[1][1:])
    assert (first["label"], second["label"]) == ("North, 1", "007")
    assert second["problem"]["signal"]["mu_db"] == -71.125
    assert second["problem"]["interferers"][0]["family"] == "rayleigh"
    assert (second["thresholds_db"], second.get("thresholds")) == ([-2], None)
    assert first["seed"] != second["seed"]


@pytest.mark.parametrize(
    "table",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        SEMICOLONS.replace("2,5", "2.5").replace("1,1", "1.1"),
        CLEAN.replace("-62.5", '"-62,5"').replace("-71.125", '"-71,125"'),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n,,,,\n\n"),
        "Links, by site\nTargets\n\n" + CLEAN,
        CLEAN.replace(",", " , ").replace("h ,  1", "h, 1"),
        CLEAN.replace("problem.signal.mu_db", "Problem.Signal.MU_dB").replace("ray", "RAY"),
        CLEAN.replace("interferers.0.", "interferers[0].").replace("s_db", "s dB"),
        CLEAN.replace("-", "\u2212"),
        workbook(ROWS),
        workbook([["Read me"]], [["Links"], [], *([None, *row] for row in ROWS)]),
    ],
    ids=range(19),
)
def test_other_ways_to_save_it_give_the_same_jobs(table):
    assert read(table) == read(CLEAN)


def test_another_code_page_must_be_named():
    table = CLEAN.replace("Malmö", "Łódź")
    assert "save it as UTF-8" in str(refusal(table.encode("cp1250")))
    assert read(table.encode("cp1250"), encoding="cp1250") == read(table)


def test_cells_may_add_terms_options_and_lists():
    _, [(spec, _)] = read(
        "problem.interferers.1.mean_db,problem.interferers.1.family,problem.interferers.0.mean_db,"
        "estimator.particles,thresholds,stop.relative_error,seed\n"
        '-99,rayleigh,-90,500,"[1, 2]",5%,9\n'
    )
    assert [term["mean_db"] for term in spec["problem"]["interferers"]] == [-90, -99]
    assert (spec["estimator"]["name"], spec["estimator"]["particles"]) == ("splitting", 500)
    assert (spec["thresholds"], spec["stop"]["relative_error"], spec["seed"]) == ([1, 2], 0.05, 9)


def test_all_bad_rows_are_named_at_once():
    error = refusal("site,problem.signal.sigma_db,thresholds_db\na,-1,0\n\nb,4,0\nc,4,low\n")
    pointers = [item.pointer for item in error.errors]
    assert pointers == ["/table/2/problem.signal.sigma_db", "/table/5/thresholds_db"]
    assert error.errors[1].detail.startswith("row 5, column thresholds_db: 'low' is not a number")
    assert len(refusal("thresholds\n" + "-1\n" * 500).errors) == 100


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("problem.signal.sigam_db,site\n,a\n", "did you mean 'sigma_db'"),
        ("problem.interferers.mean\n1\n", "give a position from 0"),
        ("problem.interferers.2.mean\n1\n", "problem.interferers.1 is missing"),
        ("thresholds,Thresholds\n1,2\n", "given twice"),
        ("thresholds,thresholds_db\n1,2\n", "not both"),
        ("site,thresholds\na,0,5\n", "past the last column"),
        ("site,thresholds\na,1\nChecked on Monday\n", "remove it if it is a note"),
        ("site,thresholds\na,1\nTotal,1\n", "row of totals"),
        ('site,thresholds\n"a,1\nb,2\n', "never closed"),
        ('site,thresholds\na,"1,234"\n', "may mean 1.234 or 1234"),
        ("site;thresholds\na;0,5\nb;1.234\n", "may mean 1.234 or 1234"),
        ("site,name\na,b\n", "no header names a field"),
        ("thresholds\n", "no row under the header"),
        ("", "no header"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (workbook(ROWS)[:500], "not a readable xlsx"),
        (workbook(ROWS, ROWS), "keep one"),
        (workbook([["site", "thresholds"], ["a", "=1+1"]]), "no stored result"),
    ],
    ids=range(18),
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cause(table, cause):
    assert cause in str(refusal(table))


def test_limits_hold_for_rows_and_inside_an_xlsx():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(50_000_001))
    for table, limit in [
        (file.getvalue(), "OUTAGE_MAX_BATCH_BYTES"),
        ("thresholds\n" + "1\n" * 100_001, "OUTAGE_MAX_BATCH_ROWS"),
    ]:
        error = refusal(table)
        assert isinstance(error, TooLargeError)
        assert limit in str(error)


def test_a_list_names_each_bad_job():
    twice = json.dumps(TEMPLATE).replace('"seed": 1', '"seed": 1, "seed": 2')
    body = f'{{"jobs": [{json.dumps(TEMPLATE)}, {twice}, {{"thresholds": 1}}, 5]}}'
    with pytest.raises(BadInputError) as caught:
        list(from_list(body.encode()).entries)
    pointers = [error.pointer for error in caught.value.errors]
    assert pointers == ["/jobs/1/seed", "/jobs/2/problem", "/jobs/3"]


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 3), st.text(',;"\n\r\t\0 .[{-%e10é', max_size=4))
def test_a_damaged_table_is_read_or_refused(at, length, replacement):
    try:
        _, rows = read(CLEAN[:at] + replacement + CLEAN[at + length :])
    except BadInputError as error:
        rows = error.errors
    assert rows
