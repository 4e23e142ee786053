"""The page's map, in headless Chromium."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.maps import LONG_MAP
from tests.processes import rows_of

expect.set_options(timeout=60_000)

HOSTILE = "<img src=x onerror=alert(1)>"
SITES = f"Site,LATITUDE,LONGITUDE,Colour\n{HOSTILE},52.62,-0.35,red\nB,52.625,-0.34,blue\n"


@pytest.fixture
def page(open_page, server):
    page = open_page(server.url)
    page.get_by_role("button", name="Map", exact=True).click()
    page.locator("#map-fields input").first.wait_for()
    return page


def upload(page, text):
    file = {"name": "sites.csv", "mimeType": "text/csv", "buffer": text.encode()}
    page.set_input_files("#map-cells", file)
    fields = {"area/resolution_m": "100", "defaults/height_m": "25", "defaults/power_dbm": "46"}
    for pointer, value in fields.items():
        page.locator(f'[id="map-/{pointer}"]').fill(value)


def make(page):
    page.click("#map-run")
    expect(page.locator("#map-status")).to_have_text("succeeded")


def point_at(page, across, down):
    box = page.locator("#map-canvas").bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    return page.locator("#map-place").text_content()


def test_a_place_of_an_example_is_read_by_pointing_and_opened_by_a_click(page):
    page.select_option("#map-scenario", "factory")
    page.locator('[id="map-/area/resolution_m"]').fill("4")
    make(page)
    page.select_option("#map-layer", "0")
    expect(page.locator("#map-legend")).to_contain_text("1e-")
    page.wait_for_load_state("networkidle")
    outage, x, y = re.match(r"Outage (\S+) .* x (\d+), y (\d+)", point_at(page, 0.15, 0.1)).groups()
    assert (x, y) == ("18", "54")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#runs .status")).to_have_text("succeeded")
    expect(page.locator("#points h2")).to_have_text("x 18, y 54")
    estimate = page.locator("#points tr:last-child td:nth-child(2)").text_content()
    assert float(estimate) == pytest.approx(float(outage), rel=5e-3)
    page.go_back()
    expect(page.locator("#map-canvas")).to_be_visible()


def test_an_uploaded_list_is_mapped_on_a_phone_and_its_names_stay_text(page):
    page.set_viewport_size({"width": 360, "height": 740})
    upload(page, SITES)
    make(page)
    expect(page.locator("#map-summary")).to_contain_text("Ignored “Colour”")
    assert HOSTILE in point_at(page, 0.3, 0.6)
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    with page.expect_download() as download:
        page.locator("#map-files").get_by_text("CSV").click()
    assert float(rows_of(download.value.path().read_text())[0]["latitude"]) > 52.62


def test_a_bad_row_is_named(page):
    upload(page, SITES.replace("52.625", "north"))
    page.click("#map-run")
    expect(page.locator("#map-failure")).to_contain_text("row 3, column LATITUDE")


def test_a_map_fills_in_until_it_is_cancelled(page):
    page.click("#map-switch")
    page.fill("#map-json", json.dumps(LONG_MAP))
    page.click("#map-run")
    expect(page.locator("#map-legend")).to_contain_text("1e-")
    assert point_at(page, 0.01, 0.01).startswith("Outage")
    assert point_at(page, 0.9, 0.95).startswith("Point at")
    page.click("#map-cancel")
    expect(page.locator("#map-status")).to_have_text("cancelled")
    expect(page.locator("#map-recent li").first).to_contain_text("cancelled")
