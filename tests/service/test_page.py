"""The page, in headless Chromium."""

import json
import math
import subprocess

import pytest
from playwright.sync_api import expect

from tests.processes import rows_of
from tests.specs import ENDLESS, job

expect.set_options(timeout=60_000)


@pytest.fixture
def page(open_page, server):
    page = open_page(server.url)
    page.locator("#fields input").first.wait_for()
    return page


def field(page, pointer):
    return page.locator(f'[id="{pointer}"]')


def run(page, runs=1):
    page.click("#run")
    expect(page.locator("#runs .status", has_text="succeeded")).to_have_count(runs)


def test_every_scenario_runs(page):
    for index in range(5):
        page.select_option("#scenario", index=index)
        run(page, index + 1)
        expect(page.locator("#points td", has_text="yes").first).to_be_visible()


def test_runs_are_overlaid_and_can_be_downloaded_and_reopened(page, api):
    run(page)
    field(page, "/problem/branches/0/count").fill("6")
    field(page, "/label").fill("Six antennas")
    run(page, 2)
    expect(page.locator("#chart .curve")).to_have_count(2)
    expect(page.locator("#chart .mark")).to_have_count(14)
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").last.click()
    rows = rows_of(download.value.path().read_text())
    [newest] = api.get("/v1/jobs?limit=1").json()["jobs"]
    assert newest["spec"]["problem"]["branches"][0]["count"] == 6
    assert float(rows[0]["mean"]) == newest["points"][0]["mean"]
    page.reload()
    page.locator("#recent").get_by_text("Six antennas").click()
    expect(page.locator("#chart .mark")).to_have_count(7)


def test_an_error_shows_beside_its_field(page):
    page.get_by_text("Method and accuracy").click()
    field(page, "/estimator/name").select_option("splitting")
    field(page, "/estimator/particles").fill("many")
    field(page, "/problem/branches/0/count").fill("0")
    page.click("#run")
    for pointer, cause in [("/estimator/particles", "number"), ("/problem/branches/0/count", "1")]:
        expect(field(page, pointer).locator("+ .error")).to_contain_text(cause)


def test_a_label_with_markup_stays_text_on_the_page_and_in_the_curl_line(page, program):
    label = "<img src=x onerror=\"document.title='x'\"> it's $(echo no)"
    field(page, "/label").fill(label)
    run(page)
    expect(page.locator("#points h2")).to_have_text(label)
    expect(page.locator("#recent .name").first).to_have_text(label)
    assert page.locator("img").count() == 0
    page.click("#copy")
    program("curl")
    line = page.locator("#curl").text_content() + " --noproxy '*'"
    answer = subprocess.run(line, shell=True, capture_output=True, check=True)
    assert json.loads(answer.stdout)["spec"]["label"] == label


def test_a_job_in_json_shows_its_curve_while_it_runs(page):
    page.click("#switch")
    page.fill("#json", "{")
    page.click("#run")
    expect(page.locator("#failure")).to_contain_text("not valid JSON")
    page.fill("#json", json.dumps(ENDLESS))
    page.click("#run")
    expect(page.locator("#chart .mark.doubtful")).to_have_count(1)
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#runs .status")).to_have_text("cancelled")


def test_the_forms_of_a_power_are_one_choice_and_a_range_is_kept(page, api):
    ranged = {"from": 0, "to": 10, "step": 2.5}
    problem = {"type": "sum", "terms": [{"family": "exponential", "rate": 2}]}
    page.click("#switch")
    page.fill("#json", json.dumps({"problem": problem, "thresholds_dbm": ranged}))
    page.click("#switch")
    choice = field(page, "/problem/terms/0/mean_db:unit")
    expect(choice.locator("option")).to_have_text(["mean (dB)", "mean (dBm)", "mean", "rate"])
    expect(choice).to_have_value("rate")
    expect(field(page, "/thresholds_dbm")).to_have_value("0 to 10 step 2.5")
    choice.select_option("mean_dbm")
    field(page, "/problem/terms/0/mean_dbm").fill("20")
    field(page, "/thresholds_dbm").fill("0 to 10 step 5")
    run(page)
    [newest] = api.get("/v1/jobs?limit=1").json()["jobs"]
    assert newest["spec"]["thresholds_dbm"] == [0, 5, 10]
    assert newest["points"][-1]["mean"] == pytest.approx(-math.expm1(-0.1))


def test_a_note_is_shown_under_the_points(page):
    page.click("#switch")
    page.fill("#json", json.dumps(job({"family": "rayleigh", "mean_db": None}, estimator="auto")))
    run(page)
    expect(page.get_by_role("note")).to_contain_text("/problem/terms/0/mean_db: mean_db is null")


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    run(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_reference_needs_no_internet(open_page, server):
    expect(open_page(f"{server.url}/docs").get_by_text("Submit Batch")).to_be_visible()
