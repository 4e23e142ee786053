"""A planner's own headers, units and workbooks: each is read rightly, noted or refused."""

import io
import json

import openpyxl
import pytest
import xlsxwriter

from outage.engine import local
from schemas.batch import from_list, from_table
from schemas.errors import BadInputError
from schemas.job import JobSpec
from tests.processes import ROOT

LINK = (ROOT / "examples" / "link.yaml").read_text()
SIGNAL = "problem.signal.mu_db"
# The link's outage with its own signal of −70 dBm, and with one of −80 dBm.
AT_70, AT_80 = 1.516961e-4, 2.907759e-2
ANTENNAS = "problem: {type: diversity, branches: [{family: rayleigh, mean_db: 10, count: 2}]}\n"


class Read:
    def __init__(self, table, more="", template=LINK):
        raw = table.encode() if isinstance(table, str) else table
        batch = from_table((template + more).encode(), raw)
        self.entries, self.layout = list(batch.entries), batch.layout
        self.specs = [json.loads(entry.spec) for entry in self.entries]
        self.fields = [column.field for column in self.layout.headers]
        self.codes = [note.code for note in self.layout.notes]

    @property
    def signals(self):
        return [spec["problem"]["signal"]["mu_db"] for spec in self.specs]

    def outages(self):
        return [local.run(JobSpec.model_validate(spec).build())[0].mean for spec in self.specs]


def refusal(*arguments, **more):
    with pytest.raises(BadInputError) as caught:
        Read(*arguments, **more)
    return str(caught.value)


def workbook(rows, change=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(file)
    return file.getvalue()


def written(fill):
    """By XlsxWriter, which can store what openpyxl cannot."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["label", SIGNAL])
        sheet.write_column(1, 0, "abc")
        fill(book, sheet)
    return file.getvalue()


@pytest.mark.parametrize(
    "header",
    [
        "signal.mu_db",
        "problem_signal_mu_db",
        "Signal mu (dBm)",
        "signalMuDb",
        "signal.mu_dbm",
        "problem.signal.mu [dB]",
        "Signal μ, dBm",
    ],
)
def test_a_header_that_plainly_means_the_signal_sets_it(header):
    read = Read(f'label,"{header}"\na,-80\n')
    assert (read.fields, read.codes) == (["label", SIGNAL], [])
    assert read.outages() == [pytest.approx(AT_80, rel=1e-6)]
    assert read.layout.columns == [header]


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("threshold_db", "thresholds_db"),
        ("Threshold (dB)", "thresholds_db"),
        ("thresholds [dB]", "thresholds_db"),
        ("Threshold_dB", "thresholds_db"),
        ("Threshold (linear)", "thresholds"),
        ("Noise (dBm)", "problem.noise_db"),
        ("interferers.1.count", "problem.interferers.1.count"),
        ("interferer_0_sigma_db", "problem.interferers.0.sigma_db"),
        ("max_cpu_seconds", "stop.max_cpu_seconds"),
    ],
)
def test_other_plain_headers(header, field):
    found, exact = Read(f"label,{header}\na,7\n"), Read(f"label,{field}\na,7\n")
    assert (found.fields[1], found.specs) == (field, exact.specs)


def test_a_short_header_is_plain_where_the_template_has_one_such_field():
    read = Read("Mean (dB),branches.count,Threshold (dB)\n5,3,0\n", template=ANTENNAS)
    [branch] = read.specs[0]["problem"]["branches"]
    assert (branch["mean_db"], branch["count"]) == (5, 3)


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("problm.signal.mu_db", SIGNAL),
        ("mu_db", f"{SIGNAL} or problem.interferers.0.mu_db or problem.interferers.1.mu_db"),
        ("sig.mu_db", SIGNAL),
        ("signal.mean_db", SIGNAL),
        ("Signal (dBm)", SIGNAL),
        ("Signal power (dBm)", SIGNAL),
        ("Signal std (dB)", "problem.signal.sigma_db"),
        ("Noise floor (dBm)", "problem.noise_db"),
        ("Noise (mW)", "problem.noise_db"),
        ("threshold", "thresholds_db or thresholds"),
        ("treshold_db", "thresholds_db"),
        ("SINR threshold (dB)", "thresholds_db"),
        ("Interferer 1 mu (dB)", "problem.interferers.0.mu_db or problem.interferers.1.mu_db"),
    ],
)
def test_a_near_miss_is_refused_and_can_be_kept(header, meant):
    table = f"label,{header}\na,-80\n"
    assert f"may mean {meant}" in refusal(table)
    assert f"columns: {{{header!r}: null}}" in refusal(table)
    assert Read(table, f"columns: {{{header!r}: null}}").fields == ["label", None]


def test_everyday_headers_stay_the_users_own():
    own = "type,count,weight,mean,Site,speed,RSRP (dBm),Tx power (W),signal_id,x1,rate,Height (m)"
    read = Read(f"{own},thresholds_db\n{'5,' * 12}3\n")
    assert (read.fields, read.codes) == ([None] * 12 + ["thresholds_db"], [])
    assert read.outages() == [pytest.approx(AT_70, rel=1e-6)]


def test_a_guess_gives_way_to_the_column_that_sets_the_field():
    read = Read(f"{SIGNAL},signal.mu_db,Signal (dBm),targets,threshold_db\n-80,-1,-2,0.1,5\n")
    assert (read.fields, read.signals) == ([SIGNAL, None, None, "targets", None], [-80])
    assert "given twice" in refusal("threshold_db,Threshold (dB)\n1,2\n")


@pytest.mark.parametrize(
    ("table", "code"),
    [
        ("thresholds_db,noise\n3,-90\n", "column_copied"),
        ("thresholds_db,old_signal_mu_db\n3,-90\n", "column_copied"),
        (f"{SIGNAL},relative_error,log10_mean,ci_low\n-70,1e-9,-3,0\n", "column_copied"),
        ("label,RSRP\na,-80\n", "template_only"),
        ("label,thresholds_db,\na,3,5\n", "unnamed_column"),
        ("seed:,5\nlabel,thresholds_db\na,3\n", "above_header"),
    ],
)
def test_what_is_only_suspect_runs_as_before_with_a_note(table, code):
    read = Read(table)
    assert read.codes == read.layout.shared_codes == [code]
    assert read.outages() == [pytest.approx(AT_70, rel=1e-6)]


def test_an_empty_cell_with_nothing_in_the_template_behind_it_is_noted():
    table = f"label,{SIGNAL},problem.interferers.2.mu_db\na,-80,\nb,,\n"
    read = Read(table, template=LINK.replace("mu_db: -70, ", ""))
    assert [entry.note_codes for entry in read.entries] == ["", "null_default"]
    assert [note.pointer for note in read.layout.notes] == [f"/table/3/{SIGNAL}"]
    assert Read(table).codes == []


DRIVE_LOG = "Time,RSRP,SNR\n10:00,-80,3\n10:01,-,-\n10:02,-70,\n"
MAPPED = f"columns: {{RSRP: {SIGNAL}, SNR: threshold_db}}\n"


def test_a_drive_log_runs_with_columns_and_bad_rows():
    read = Read(DRIVE_LOG, MAPPED + "bad_rows: skip")
    first, skipped, last = read.entries
    assert [(c.name, c.field, c.empty) for c in read.layout.headers] == [
        ("Time", None, 0),
        ("RSRP", SIGNAL, 0),
        ("SNR", "thresholds_db", 1),
    ]
    assert skipped.error.startswith("row 3, column RSRP: '-' is not a number")
    assert json.loads(skipped.cells) == ["10:01", "-", "-"]
    assert (first.error, last.error) == (None, None)
    del read.specs[1]
    assert read.outages() == pytest.approx([AT_80, AT_70], rel=1e-6)
    for more in ("", MAPPED):
        assert "columns" in refusal(DRIVE_LOG, more)
        assert "bad_rows: skip" in refusal(DRIVE_LOG, more)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (
            f"columns: {{RSPR: {SIGNAL}, SNR: thresholds_db}}",
            "no column 'rspr'; did you mean 'rsrp'",
        ),
        ("columns: {RSRP: mu_db}", f"may mean {SIGNAL}"),
        ("columns: {RSRP: problem.signal.colour}", "has no field 'colour'"),
        (f"columns: {{RSRP: {SIGNAL}, SNR: {SIGNAL}}}", "given twice"),
        ("columns: [RSRP]", "/template/columns"),
        (MAPPED + "bad_rows: ignore", "'refuse' or 'skip'"),
        ("columns: {Time: label}\nbad_rows: skip\nconfidence: 7", "confidence"),
    ],
)
def test_a_wrong_template_is_refused(more, cause):
    assert cause in refusal(DRIVE_LOG, more)


def test_a_list_of_jobs_may_skip_and_has_notes():
    good = {"problem": {"type": "sum", "terms": [{"family": "rayleigh", "mean_db": None}]}}
    body = {"jobs": [{"label": "x"}, good | {"thresholds": 1}], "bad_rows": "skip"}
    batch = from_list(json.dumps(body).encode())
    skipped, noted = batch.entries
    assert (skipped.error[:15], noted.note_codes) == ("/jobs/0/problem", "null_default")
    assert [note.pointer for note in batch.layout.notes] == ["/jobs/1/problem/terms/0/mean_db"]


@pytest.mark.parametrize(
    "table",
    [
        f"label,{SIGNAL}\na,-80 dBm\n",
        f"label;{SIGNAL}\na;\u221280,0dB\n",
        f"label,{SIGNAL}\n,dBm\na,-80\n",
        f"label,{SIGNAL},Height\nunit,[dBm],m\na,-80,12\n",
        "label,signal.mu\n-,(dBm)\na,-80\n",
        workbook([["label", SIGNAL], [None, "dBm"], ["a", -80]], lambda s: s.merge_cells("A1:A2")),
    ],
)
def test_units_are_read(table):
    assert Read(table).signals == [-80]


@pytest.mark.parametrize(
    ("table", "more"),
    [
        (f"label,{SIGNAL}\na,1e-8 mW\n", ""),
        (f"label,{SIGNAL}\na,-110 dBW\n", ""),
        (f"label,{SIGNAL}\na,5%\n", ""),
        (f"label,{SIGNAL}\n,mW\na,1e-8\n", "bad_rows: skip"),
        (f"thresholds_db,{SIGNAL}\ndB,dBµV/m\n3,40\n", "bad_rows: skip"),
        (f"thresholds_db,{SIGNAL}\ndB,bars\n3,4\n", "bad_rows: skip"),
        ("label,RSRP (mW)\na,1e-8\n", f"columns: {{RSRP (mW): {SIGNAL}}}"),
        ("label,RSRP (dBm)\na,8\n", "columns: {RSRP (dBm): problem.signal.mu}"),
        ("label,thresholds\na,3 dB\n", ""),
        ("label,thresholds_db\na,3 dBm\n", ""),
        ("label,problem.signal.sigma_db\na,3 dBm\n", ""),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(table, more):
    assert "does not fit" in refusal(table, more)


def test_a_percentage_is_divided_once():
    def shown_as_percent(sheet):
        sheet["A2"].number_format = "0%"

    more = "columns: {Error (%): stop.relative_error}"
    for table in (
        "Error (%)\n5\n",
        "Error (%)\n5%\n",
        workbook([["Error (%)"], [0.05]], shown_as_percent),
    ):
        assert Read(table, more).specs[0]["stop"]["relative_error"] == 0.05


def test_a_merged_cell_is_in_every_cell_that_it_covers():
    rows = [["label", SIGNAL], ["a", -80], ["b"], ["c"]]
    read = Read(workbook(rows, lambda sheet: sheet.merge_cells("B2:B4")))
    assert read.outages() == pytest.approx([AT_80] * 3, rel=1e-6)
    assert read.layout.headers[1].empty == 0

    def hiding_an_old_value(_, sheet):
        sheet.merge_range("B2:B3", -80)
        sheet.write_column("B3", [-1, -60])

    assert Read(written(hiding_an_old_value)).signals == [-80, -80, -60]


def test_sideways_a_number_spreads_and_a_title_does_not():
    def merge(sheet):
        for area in ("A1:C1", "B3:C3", "A4:C4"):
            sheet.merge_cells(area)

    rows = [["Targets"], ["label", SIGNAL, "problem.noise_db"], ["a", -80], ["North"]]
    read = Read(workbook(rows, merge))
    assert [spec["problem"]["noise_db"] for spec in read.specs] == [-80, -104]


@pytest.mark.parametrize(
    "fill",
    [
        lambda _, sheet: sheet.write("B2", "=20-100"),
        lambda _, sheet: sheet.write_formula("B2", "=20-100", value=""),
        lambda _, sheet: sheet.write_array_formula("B2:B4", "{=-80*{1;1;1}}", value=-80),
        lambda book, sheet: (book.set_calc_mode("manual"), sheet.write("B2", "=20-100")),
    ],
)
def test_a_formula_that_was_never_worked_out_is_refused(fill):
    assert "open the file in a spreadsheet, and save it" in refusal(written(fill))


def with_format(value, number_format):
    def fill(book, sheet):
        sheet.write("B2", value, book.add_format({"num_format": number_format}))

    return written(fill)


@pytest.mark.parametrize(
    ("table", "signal", "codes"),
    [
        (written(lambda _, s: s.write_formula("B2", "=20-100", value=-80)), -80, ["stale_formula"]),
        (written(lambda _, s: s.write("B2", 0)), 0, []),
        (written(lambda _, s: s.set_row(1, options={"hidden": True})), -70, ["hidden_row"]),
        (written(lambda _, s: s.set_column(1, 1, options={"hidden": 1})), -70, ["hidden_column"]),
        (with_format(80, '"-"0'), 80, ["cell_format"]),
        (with_format(-80, "0;0"), -80, ["cell_format"]),
        (with_format(-80, ";;;"), -80, ["cell_format"]),
        (with_format(-80, "0.0,"), -80, ["cell_format"]),
        (with_format(-80, '0.0 "dBm"'), -80, []),
        (with_format(-79.6, "#,##0_);[Red](#,##0)"), -79.6, []),
        (with_format(-80, "0.00E+00"), -80, []),
    ],
    ids=range(11),
)
def test_a_workbook_that_shows_one_thing_and_stores_another(table, signal, codes):
    read = Read(table)
    assert (read.signals[0], read.codes) == (signal, codes)


def test_a_format_may_show_a_wrong_unit_or_a_date():
    assert "mW does not fit" in refusal(with_format(2, '0.0 "mW"'))
    assert "is a date" in refusal(with_format(45415, "d-mmm"))


def test_a_label_keeps_the_zeros_that_it_shows():
    def padded(sheet):
        sheet["A2"].number_format = "000"

    assert Read(workbook([["label", SIGNAL], [7, -80]], padded)).specs[0]["label"] == "007"


def test_columns_without_a_name_are_kept():
    for table, name in [
        (f",label,{SIGNAL},\n17,a,-80,\n", "column_1"),
        (workbook([[SIGNAL, "label"], [-80, "a", "17"]]), "column_3"),
    ]:
        read = Read(table)
        assert (read.layout.columns, read.layout.unnamed) == ([SIGNAL, name], 1)
        assert json.loads(read.entries[0].cells) == [-80, "17"]


def test_a_sheet_with_paths_is_preferred_to_one_that_only_resembles_it():
    def add_notes(sheet):
        sheet.parent.create_sheet("Assumptions").append(["Threshold (dB)", "Source"])

    read = Read(workbook([[SIGNAL], [-80]], add_notes))
    assert (read.signals, read.codes) == ([-80], ["sheet_ignored"])


LOADED = """
problem:
  type: sinr
  signal: {family: diversity, branches: [{family: rayleigh, mean_dbm: -70, count: 4}]}
  interferers: [{family: rayleigh, mean_dbm: -100, activity: 0.3, count: 6}]
thresholds_db: 0
"""
RELAY = """
problem: {type: sum, terms: [{family: relay, hops: [{family: rayleigh}, {family: rayleigh}]}]}
thresholds_db: 0
"""
ERROR_RATE = "problem: {type: expectation, function: bpsk_error, terms: [{family: rayleigh}]}\n"
BRANCH = "problem.signal.branches.0.mean_db"
HOP = "problem.terms.0.hops.{}.mean_db"


@pytest.mark.parametrize(
    ("template", "header", "cell", "field", "value"),
    [
        (LOADED, BRANCH, "-80 dBm", BRANCH, -80),
        (LOADED, "Signal branch mean (dBm)", "-80", BRANCH, -80),
        (LOADED, "problem.interferers.0.activity", "40%", "problem.interferers.0.activity", 0.4),
        (LOADED, "Activity (%)", "40", "problem.interferers.0.activity", 0.4),
        (LOADED, "interferers.0.mean_count", "2", "problem.interferers.0.mean_count", 2),
        (LOADED, "Signal shadowing σ (dB)", "4", "problem.signal.shadowing_sigma_db", 4),
        (RELAY, "hops.1.mean_db", "9", HOP.format(1), 9),
        (
            ANTENNAS + "thresholds: 1",
            "fading_correlation",
            "0.5",
            "problem.fading_correlation",
            0.5,
        ),
        (ERROR_RATE, "gains_db", '"[0, 3]"', "gains_db", [0, 3]),
        (ERROR_RATE, "Gain (dB)", "7", "gains_db", [7]),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_columns_reach_into_nested_terms(template, header, cell, field, value):
    read = Read(f"label,{header}\na,{cell}\n", template=template)
    found = read.specs[0]
    for part in field.split("."):
        found = found[int(part) if part.isdecimal() else part]
    assert (read.fields[1], found, read.codes) == (field, value, [])


@pytest.mark.parametrize(
    ("template", "header", "said"),
    [
        (LOADED, "Signal (dBm)", f"may mean {BRANCH}"),
        (LOADED, "signal.mean_db", f"may mean {BRANCH}"),
        (LOADED, "Shadowing (dB)", "may mean problem.signal.shadowing_sigma_db or"),
        (LOADED, "problem.signal.mean_db", "each term within"),
        (RELAY, "Hop 1 mean (dB)", f"may mean {HOP.format(0)} or {HOP.format(1)}"),
        (LINK, "Signal shadowing sigma (dB)", "may mean problem.signal.sigma_db or"),
        (ERROR_RATE, "Gain (dBm)", "dBm does not fit"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_doubtful_column_of_a_nested_term_is_refused(template, header, said):
    assert said in refusal(f"label,{header}\na,3\n", template=template)


def test_gains_and_activities_are_the_users_own_where_the_template_has_no_use_for_them():
    read = Read("Gain (dB),Antenna gain (dB),activity,thresholds_db\n3,4,survey,0\n")
    assert (read.fields, read.codes) == ([None, None, None, "thresholds_db"], ["column_copied"])
