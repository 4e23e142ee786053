import os
import re
import shutil

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from tests.processes import Server

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The slow files first, so that the quick ones can even out the processes at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("workers", "service"))


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def api(server):
    return server.api


@pytest.fixture(scope="session")
def program():
    """Finds a program that pip cannot install. Without it a test skips, but in CI it fails."""

    def find(*names):
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
        return path

    return find


@pytest.fixture(scope="module")
def browser(program):
    path = program("chromium", "chromium-browser", "google-chrome")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def open_page(browser):
    """A test fails if its page throws an error, or asks for anything from another machine."""
    context, faults = browser.new_context(), []
    context.on("weberror", lambda error: faults.append(error.error))
    context.route(
        re.compile(r"https?://(?!127\.0\.0\.1:)"),
        lambda route: (faults.append(route.request.url), route.abort()),
    )

    def open_at(url):
        page = context.new_page()
        page.goto(url)
        return page

    yield open_at
    context.close()
    assert not faults
