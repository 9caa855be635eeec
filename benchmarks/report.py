"""The size of Washington's reports, and how long Chromium takes to open them."""

import os
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

import chainstore
from benchmarks.tools.measure import header, row, seconds, shared_file


def main() -> None:
    if not (case := shared_file("reference/washington")):
        return
    scenario, policies = chainstore.load(case), sorted(case.glob("policy-*.toml"))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        scenario.solve().run(30, seed=1).save(Path(folder, "run"))
        scenario.compare(*policies, runs=1000, periods=30).save(Path(folder, "compare"), pictures=False)
        program = os.environ.get("CHAINSTORE_BROWSER") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=program)
        header("report", "MB", "seconds to the first drawn map")
        for name in ("run", "compare"):
            file = Path(folder, name, "report.html")
            row(name, f"{file.stat().st_size / 1e6:.1f}", f"{_seconds_to_open(browser, file):.2f}")


def _seconds_to_open(browser: Browser, file: Path) -> float:
    page = browser.new_page()

    def visit() -> None:
        page.goto(file.as_uri())
        page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    return seconds(visit)
