"""Reports on a made-up city whose names hold markup, and a headless Chromium to read them in."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import chainstore
from tests.support.city import city
from tests.support.markup import CHAIN, NAME, POLICIES, SITE, ZONE
from tests.support.worlds import firm


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """A folder that holds `run` and `compare`."""
    folder = tmp_path_factory.mktemp("reports")
    path = city(
        folder,
        name=NAME,
        units={"money": "<u>euros", "period": "year"},
        market={"name_column": "id"},
        zones={"id": ["west end", ZONE, "east end"]},
        shops={"name": ["west", SITE], "chain": ["A", CHAIN]},
        firms=[firm("A", fixed_cost=3), firm(CHAIN, quality=1.7, fixed_cost=3)],
        game={"shock_scale": 2.0},
    )
    scenario = chainstore.load(path)
    scenario.solve().run(5, seed=1).save(folder / "run")
    scenario.compare(*POLICIES, runs=100, periods=5, seed=1, workers=1).save(folder / "compare", pictures=False)
    return folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "microsoft-edge"))
        places = [os.environ.get("CHAINSTORE_BROWSER"), *installed, playwright.chromium.executable_path]
        if not (program := next((place for place in places if place and Path(place).is_file()), None)):
            stop = pytest.fail if os.environ.get("CHAINSTORE_BROWSER") else pytest.skip
            stop("no Chromium was found; install it, or set CHAINSTORE_BROWSER to its program")
        yield (browser := playwright.chromium.launch(executable_path=program))
        browser.close()


@pytest.fixture
def visit(browser, results):
    """Open a report. Whatever a test then does must draw no error, no dialog and no request."""
    faults, pages = [], []

    def open_page(name, **device):
        address = (results / name / "report.html").as_uri()
        pages.append(page := browser.new_page(**{"viewport": {"width": 1280, "height": 900}} | device))
        page.set_default_timeout(20_000)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []
