import json

import pytest

from tests.processes import ROOT, free_port, outage
from tests.specs import QUICK, job

EXAMPLES = sorted(
    path for path in (ROOT / "examples").iterdir() if path.suffix in (".json", ".yaml")
)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_every_example_converges(api, path):
    done = api.finished(api.post("/v1/jobs", content=path.read_bytes()).headers["location"])
    assert done["points"]
    assert all(point["converged"] for point in done["points"])


def test_run_prints_a_table_in_which_a_label_stays_text():
    spec = job({"family": "poisson", "rate": 1000}, thresholds=[0, 1100], estimator="naive")
    result = outage("run", "-", stdin=json.dumps(spec | {"label": "[red]x[/red] \x1b[2J"}))
    assert result.returncode == 0
    assert "[red]x[/red] \\x1b[2J" in result.stdout
    assert "5.076e-435" in result.stdout


def test_run_gives_the_notes_on_the_spec_and_on_its_answer():
    table = {"name": "table", "x_db": [2, 4, 6, 8], "y": [1, 0.5, 0.02, 0.001]}
    terms = [{"family": "rayleigh", "mean_db": 20}, {"family": "rayleigh", "mean_db": None}]
    spec = json.dumps({"problem": {"type": "expectation", "terms": terms, "function": table}})
    notes = json.loads(outage("run", "-", "--json", stdin=spec).stdout)["notes"]
    assert [note["code"] for note in notes] == ["null_default", "table_ends"]
    printed = outage("run", "-", stdin=spec).stdout
    assert all(f"Note on {note['pointer']}: {note['message']}" in printed for note in notes)


def test_submit_runs_a_job_on_the_server(server):
    result = outage("submit", "-", "--url", server.url, "--json", stdin=json.dumps(QUICK))
    printed = json.loads(result.stdout)
    assert printed["status"] == "succeeded"
    assert server.api.get(f"/v1/jobs/{printed['id']}").json() == printed


@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_bad_spec_exits_with_2_and_names_the_field(server, command):
    result = outage(command, "-", stdin=json.dumps(QUICK | {"sead": 1}), url=server.url)
    assert (result.returncode, result.stdout) == (2, "")
    assert "/sead: unknown field 'sead'; did you mean 'seed'?" in result.stderr


def test_a_missing_file_server_or_setting_gets_one_line():
    for result, cause in [
        (outage("run", "nowhere.json"), "cannot read nowhere.json"),
        (outage("submit", EXAMPLES[0], url=f"127.0.0.1:{free_port()}"), "start `outage serve`"),
        (outage("serve", max_terms="many"), "OUTAGE_MAX_TERMS"),
    ]:
        assert result.returncode != 0
        [line] = result.stderr.splitlines()
        assert cause in line


def test_gains_show_in_the_table_the_plot_and_the_csv(api, server):
    problem = {"type": "expectation", "terms": [{"family": "rayleigh"}], "function": "bpsk_error"}
    spec = {"problem": problem, "gains_db": [0, 12.5]}
    lines = outage("submit", "-", stdin=json.dumps(spec), url=server.url).stdout.splitlines()
    assert lines[0].startswith("gain, dB")
    assert [line.split()[0] for line in lines[2:4]] == ["0", "12.5"]
    path = f"/v1/jobs/{api.run(spec)['id']}"
    last_cells = [list(row.items())[-1] for row in api.results(path)]
    assert last_cells == [("gain_db", "0.0"), ("gain_db", "12.5")]
    assert "Gain (dB)" in api.get(f"{path}/plot.svg").text
