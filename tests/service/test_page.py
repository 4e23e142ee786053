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
    for index in range(page.locator("#scenario option").count()):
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


def newest_job(api):
    return api.get("/v1/jobs?limit=1").json()["jobs"][0]


def test_a_nested_term_is_built_in_the_form(page, api):
    page.select_option("#scenario", "sinr")
    field(page, "/problem/signal/family").select_option("mixture")
    field(page, "/problem/signal/components/0/family").select_option("relay")
    page.get_by_role("button", name="Add to components").click()
    field(page, "/problem/signal/components/0/hops/0/mean_db").fill("-80")
    field(page, "/problem/signal/components/1/hops/0/mean_db").fill("-90")
    field(page, "/problem/interferers/0/count:unit").select_option("mean_count")
    field(page, "/problem/interferers/0/mean_count").fill("2.5")
    field(page, "/problem/interferers/1/activity").fill("0.3")
    page.click("#run")
    components = page.locator('[data-pointers="/problem/signal/components"]')
    expect(components.locator("> .error")).to_contain_text("sum to 1")
    for index in range(2):
        field(page, f"/problem/signal/components/{index}/probability").fill("0.5")
    run(page)
    problem = newest_job(api)["spec"]["problem"]
    assert [part["hops"][0]["mean_db"] for part in problem["signal"]["components"]] == [-80, -90]
    assert problem["interferers"][1]["activity"] == 0.3
    page.get_by_role("button", name="Edit", exact=True).click()
    expect(field(page, "/problem/interferers/0/mean_count")).to_have_value("2.5")


def test_the_forms_of_a_fading_correlation_are_one_choice(page, api):
    page.select_option("#scenario", "correlated_antennas")
    expect(field(page, "/problem/fading_correlation/spacing_wavelengths")).to_have_value("0.2")
    field(page, "/problem/fading_correlation:unit").select_option("adjacent")
    field(page, "/problem/fading_correlation/adjacent").fill("0.7")
    run(page)
    assert newest_job(api)["spec"]["problem"]["fading_correlation"] == {"adjacent": 0.7}


def test_gains_give_a_curve_that_may_rise_above_1(page):
    page.select_option("#scenario", "error_rate_curve")
    field(page, "/problem/function/name").select_option("capacity")
    field(page, "/gains_db").fill("0 to 30 step 10")
    run(page)
    expect(page.locator("#chart")).to_contain_text("Gain (dB)")
    expect(page.locator("#points td:first-child")).to_have_text(["0", "10", "20", "30"])
    heights = [float(mark.get_attribute("cy")) for mark in page.locator("#chart .mark").all()]
    assert heights[0] > heights[1] > heights[2] > heights[3] > 0


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    run(page)
    pointer = "/problem/branches/0"
    for _ in range(4):
        field(page, f"{pointer}/family").select_option("product")
        pointer += "/factors/0"
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_reference_needs_no_internet(open_page, server):
    expect(open_page(f"{server.url}/docs").get_by_text("Submit Batch")).to_be_visible()
