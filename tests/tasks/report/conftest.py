"""A real browser, and one run whose labels would do harm if they were taken for anything but text."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.hts_core.samples import history_of, noisy
from tests.tasks.report.reading import HOSTILE, QUICK, Page, run_on

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        found = [*filter(None, map(shutil.which, _BROWSERS)), playwright.chromium.executable_path]
        if not Path(found[0]).exists():
            pytest.skip("no Chromium or Chrome: install one, or run `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=found[0])
        yield browser
        browser.close()


@pytest.fixture(scope="package")
def tab(browser):
    return Page(browser.new_page())


@pytest.fixture
def page(tab):
    """Fails its test if the page logs an error, opens a dialog or asks for anything but itself."""
    tab.faults.clear()
    yield tab
    assert tab.faults == []


@pytest.fixture(scope="package")
def hostile_run(tmp_path_factory):
    leaves = [(label, kind) for label in HOSTILE for kind in ("São Paulo", "long" * 60)]
    table = history_of(["<i>shop", "kind"], {leaf: noisy(at) for at, leaf in enumerate(leaves)})
    table.loc[26, "value"] *= 30
    settings = "structure=<i>shop*kind", "description=<img src=x onerror=alert(1)>", "backtest=3", "horizon=4"
    return run_on(tmp_path_factory.mktemp("hostile"), table, *settings, *QUICK[1:], "models=[theta, naive]")
