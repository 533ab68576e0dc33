import shutil

import pytest

from tests.stream.page.support import RECORD_NOTIFICATIONS, Visit

_PATIENCE = 12_000
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-gpu", "--no-pings"]


# Not for the session: while Playwright is up, its event loop keeps other tests from running their own.
@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on PATH")
    api.expect.set_options(timeout=_PATIENCE)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture
def visit(browser):
    """Opens an address, far from the exchange's time zone. A test fails on any error in the console."""
    visits = []

    def open_page(url, patience=_PATIENCE, **options):
        page = browser.new_page(**{"timezone_id": "Asia/Tokyo"} | options)
        page.set_default_timeout(patience)
        visits.append(Visit(page))
        page.add_init_script(RECORD_NOTIFICATIONS)
        page.goto(url)
        page.wait_for_selector("#status:not(:text-is('Loading'))")
        return visits[-1]

    yield open_page
    errors = [error for done in visits for error in done.errors]
    for done in visits:
        done.page.close()
    assert errors == []
