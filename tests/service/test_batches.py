import json
import re
import signal
import subprocess
import uuid
from functools import partial
from xml.etree import ElementTree

import psutil
import pytest

from tests.processes import OUTAGE, ROOT, eventually, gone, outage, rows_of
from tests.specs import ENDLESS, QUICK, RAYLEIGH, job

EXAMPLES = ROOT / "examples"


def test_a_table_comes_back_in_order_with_its_own_columns(api):
    lines = [f"n{k},done,{-k / 100}" for k in range(450)]
    table = "\n".join(["site,status,thresholds_db", *lines]).encode()
    response = api.submit_table(job(estimator="auto"), table)
    assert response.status_code == 202
    batch = api.finished(path := response.headers["location"])
    assert (batch["status"], batch["progress"], batch["seed"]) == ("succeeded", 1, 1)
    assert {status: n for status, n in batch["counts"].items() if n} == {"succeeded": 450}
    rows = api.results(path)
    assert [(row["site"], row["input_status"]) for row in rows] == [
        (f"n{k}", "done") for k in range(450)
    ]
    assert len({row["seed"] for row in rows}) == 450
    [alone] = api.run(job(estimator="auto", thresholds=10**-0.3))["points"]
    assert float(rows[300]["mean"]) == pytest.approx(alone["mean"], rel=1e-12, abs=0)


def test_one_seed_repeats_a_batch_and_each_row_has_its_own_stream(api):
    def run():
        body = {"jobs": [QUICK | {"seed": None, "stop": {"replications": 20}}] * 3, "seed": 5}
        response = api.post("/v1/batches", json=body, headers={"Prefer": "wait=60"})
        assert response.status_code == 200
        return [(row["seed"], row["mean"]) for row in api.results(response.headers["location"])]

    rows = run()
    assert rows == run()
    assert len({mean for _, mean in rows}) == 3
    [alone] = api.run(QUICK | {"seed": int(rows[1][0]), "stop": {"replications": 20}})["points"]
    assert alone["mean"] == float(rows[1][1])


def test_one_bad_row_refuses_all_and_leaves_nothing(server):
    redis = server.store().redis
    before = set(redis.keys("outage:batch:*"))
    response = server.api.submit_table(QUICK, b"thresholds\n" + b"1\n" * 450 + b"-1\n")
    assert response.status_code == 422
    assert [error["pointer"] for error in response.json()["errors"]] == ["/table/452/thresholds"]
    assert set(redis.keys("outage:batch:*")) <= before


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"files": {"table": b"thresholds\n1"}}, 422),
        ({"files": {"template": b"{", "table": b"thresholds\n1"}}, 400),
        ({"content": b"x", "headers": {"Content-Type": "multipart/form-data"}}, 400),
        ({"json": {"jobs": []}}, 422),
        ({"json": QUICK}, 422),
    ],
)
def test_a_malformed_batch_is_a_problem_document(api, options, status):
    response = api.post("/v1/batches", **options)
    assert (response.status_code, bool(response.json()["errors"])) == (status, True)


def test_an_idempotency_key_creates_one_batch(api):
    key = {"Idempotency-Key": uuid.uuid4().hex}
    first, again, other = (
        api.submit_table(job(estimator="auto"), table, headers=key)
        for table in (b"thresholds\n1", b"thresholds\n1", b"thresholds\n2")
    )
    assert first.json()["id"] == again.json()["id"]
    assert other.status_code == 422


def test_a_single_job_passes_a_batch_and_cancel_stops_every_row(api):
    path = api.post("/v1/batches", json={"jobs": [ENDLESS] * 10}).headers["location"]
    eventually(lambda: api.get(path).json()["counts"]["running"])
    assert api.run(job(estimator="auto"))["status"] == "succeeded"
    assert {row["status"] for row in api.results(path)} == {"running", "queued"}
    batch = api.post(f"{path}/cancel").json()
    assert (batch["status"], batch["counts"]["cancelled"]) == ("cancelled", 10)
    assert [row["status"] for row in api.results(path)] == ["cancelled"] * 10


def test_batches_are_listed_and_deleted(server):
    api = server.api
    paths = [api.post("/v1/batches", json=[spec]).headers["location"] for spec in (QUICK, ENDLESS)]
    done = api.finished(paths[0])
    eventually(lambda: api.get(paths[1]).json()["counts"]["running"])
    first = api.get("/v1/batches", params={"limit": 1}).json()
    second = api.get("/v1/batches", params={"limit": 1, "cursor": first["next_cursor"]}).json()
    assert second["batches"] == [done]
    running = api.get("/v1/batches", params={"status": "running"}).json()["batches"]
    assert [one["id"] for one in running] == [first["batches"][0]["id"]] == [paths[1][-32:]]
    for path in paths:
        assert [api.delete(path).status_code for _ in range(2)] == [204, 404]
        assert api.get(f"{path}/results.csv").status_code == 404
        assert server.store().redis.keys(f"*{path[-32:]}*") == []


def test_a_spec_has_one_answer_alone_or_in_a_batch(api):
    easy = job(estimator="auto", thresholds=[0, 0.01, 3])
    specs = [easy, QUICK, easy | {"verify": True}, easy | {"thresholds": None, "targets": 1e-9}]
    api.finished(path := api.post("/v1/batches", json=specs).headers["location"])
    alone = [row for spec in specs for row in api.results(f"/v1/jobs/{api.run(spec)['id']}")]
    free = dict.fromkeys(["row", "cpu_seconds", "wnrv"])
    assert [row | free for row in api.results(path)] == [row | free for row in alone]


def test_text_stays_text_and_numbers_stay_numbers(api):
    table = "label,=cmd(),note,thresholds_db\n=1+1,-2+3,-4.5,-3\n@é,+x,,0\n".encode()
    path = api.submit_table(job(estimator="auto"), table).headers["location"]
    api.finished(path)
    assert api.get(f"{path}/results.csv").content.startswith(b"\xef\xbb\xbf")
    assert [
        (row["label"], row["'=cmd()"], row["note"], row["threshold_db"])
        for row in api.results(path)
    ] == [("'=1+1", "'-2+3", "-4.5", "-3.0"), ("'@é", "'+x", "", "0.0")]


def test_a_job_as_a_table_and_a_picture(api):
    label = "=1+1 <script>$x^$ \x00 天線"
    spec = job(thresholds=[0, 1e-3, 0.3, 3], estimator="naive", replications=20_000)
    done = api.run(spec | {"label": label})
    path = f"/v1/jobs/{done['id']}"
    rows = api.results(path)
    assert [float(row["mean"]) for row in rows] == [point["mean"] for point in done["points"]]
    assert (rows[0]["label"], rows[1]["warnings"]) == (f"'{label}", "no_hits")
    picture = ElementTree.fromstring(api.get(f"{path}/plot.svg").content)
    texts = {element.text for element in picture.findall(".//{*}text")}
    assert texts >= {"Converged", "Not converged", "Upper bound only", "95% interval"}
    assert label.replace("\x00", "\\x00") in texts


@pytest.mark.parametrize(
    "change",
    [
        {"thresholds": 0},
        {"thresholds": [1e-200, 1e9]},
        {"thresholds": None, "targets": [1e-3, 1e-9], "verify": True},
        {
            "thresholds": None,
            "problem": QUICK["problem"] | {"type": "expectation", "function": "capacity"},
        },
    ],
)
def test_every_kind_of_result_can_be_exported(api, change):
    done = api.run(job(estimator="auto") | change)
    assert all(point["converged"] for point in done["points"])
    assert len(api.results(f"/v1/jobs/{done['id']}")) == len(done["points"])
    assert ElementTree.fromstring(api.get(f"/v1/jobs/{done['id']}/plot.svg").content) is not None


@pytest.mark.parametrize(
    ("template", "table"),
    [("antennas-for-1e-9.yaml", "antennas.csv"), ("cdma-cell.yaml", "cdma-loads.csv")],
)
def test_the_example_tables_converge(api, template, table):
    files = {
        "template": (EXAMPLES / template).read_bytes(),
        "table": (EXAMPLES / table).read_bytes(),
    }
    api.finished(path := api.post("/v1/batches", files=files).headers["location"])
    assert [row["converged"] for row in api.results(path)] == ["true"] * 6


def test_the_command_runs_a_sheet_and_attaches_to_it_again(server, tmp_path):
    files, output = [EXAMPLES / "link.yaml", EXAMPLES / "links.csv"], tmp_path / "results.csv"
    first = outage("batch", *files, "--url", server.url, "-o", output)
    assert (first.returncode, first.stdout) == (0, "")
    again = outage("batch", "--attach", re.search(r"attach (\w+)", first.stderr)[1], url=server.url)
    rows = rows_of(output.read_text(encoding="utf-8"))
    assert rows == rows_of(again.stdout)
    assert [(row["site"], row["converged"]) for row in rows][:1] == [("Malmö", "true")]


def test_a_drive_log_gives_the_same_results_here_and_on_a_server(server, tmp_path):
    files = [EXAMPLES / "drive-log.template.yml", EXAMPLES / "drive-log.csv"]
    there, here = outage("batch", *files, url=server.url), outage("batch", *files, "--local")
    for result in (there, here):
        assert result.returncode == 1
        assert "column 'RSRP (dBm)' sets problem.signal.mu_db" in result.stderr
        assert "sets problem.interferers.0.mu_db; 1 empty cell took the template's" in result.stderr
        assert "only copied to the results: 'Time', 'Cell'" in result.stderr
        assert "rows failed: 1; cancelled: 0" in result.stderr
    timeless = [
        [row | {"cpu_seconds": 0, "wnrv": 0} for row in rows_of(r.stdout)] for r in (there, here)
    ]
    assert timeless[0] == timeless[1]
    assert [row["status"] for row in timeless[0]] == ["succeeded"] * 2 + ["failed", "succeeded"]
    assert timeless[0][2]["error"].startswith("row 4, column RSRP (dBm): '-' is not a number")


def test_notes_and_unnamed_columns_go_last_and_move_no_other(api):
    template = job({"family": "rayleigh", "mean_db": None}, estimator="auto")
    path = api.submit_table(template, b",notes,thresholds\n7,mine,1\n").headers["location"]
    batch = api.finished(path)
    assert [note["code"] for note in batch["notes"]] == ["null_default"]
    assert batch["columns"][2] == {"name": "thresholds", "field": "thresholds", "empty": 0}
    [row] = api.results(path)
    assert list(row.items())[:2] == [("row", "1"), ("notes", "mine")]
    assert list(row.items())[-4:] == [
        ("error", ""),
        ("outage_notes", "null_default"),
        ("column_1", "7"),
        ("gain_db", ""),
    ]
    done = api.run(template)
    assert [note["pointer"] for note in done["notes"]] == ["/problem/terms/0/mean_db"]
    assert api.results(f"/v1/jobs/{done['id']}")[0]["notes"] == "null_default"


def test_a_note_that_only_the_answer_shows_reaches_the_batch(api):
    function = {"name": "table", "x_db": [2, 4, 6, 8], "y": [1, 0.5, 0.02, 0.001]}
    template = {"problem": {"type": "expectation", "terms": [RAYLEIGH], "function": function}}
    path = api.submit_table(template, b"mean_db\n-5\n20\n").headers["location"]
    assert [note["code"] for note in api.finished(path)["notes"]] == ["table_ends"]
    assert [row["notes"] for row in api.results(path)] == ["", "table_ends"]


def test_a_batch_of_nothing_but_bad_rows_ends_at_once(api):
    batch = api.submit_table(QUICK | {"bad_rows": "skip"}, b"thresholds\n-\nx\n").json()
    assert (batch["status"], batch["counts"]["failed"], batch["progress"]) == ("succeeded", 2, 1)


def test_ctrl_c_keeps_the_rows_that_ended_here(tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(ENDLESS))
    (tmp_path / "rows.csv").write_text("stop.replications\n1\n1000000000\n1000000000\n")
    command = [OUTAGE, "batch", "job.json", "rows.csv", "--local", "--workers", "2"]
    # A test run in the background would hand on its deafness to Ctrl-C.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = psutil.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, preexec_fn=listen
    )

    def both_are_busy():
        busy = [child for child in process.children() if sum(child.cpu_times()[:2]) > 3]
        return busy if len(busy) == 2 else None

    children = eventually(both_are_busy, 90)
    process.send_signal(signal.SIGINT)
    rows = rows_of(process.communicate(timeout=30)[0])
    assert [row["status"] for row in rows] == ["succeeded", "cancelled", "cancelled"]
    assert all(map(gone, children))


def test_the_command_will_not_write_over_its_table(tmp_path):
    table = tmp_path / "links.csv"
    table.write_text("thresholds\n1\n")
    result = outage("batch", EXAMPLES / "link.yaml", table, "-o", table)
    assert (result.returncode, table.read_text()) == (2, "thresholds\n1\n")


def test_run_draws_a_plot(tmp_path):
    result = outage("run", EXAMPLES / "antennas-for-1e-9.yaml", "--plot", tmp_path / "curve.png")
    assert "-4.0386" in result.stdout
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
