"""The stress view in Chromium."""

from datetime import date

import pytest

from tests.stream.page.support import ODD_NAMES, Server, report_url, three_books, written

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(scope="module")
def monitor():
    return three_books()


def profit(monitor, scenario, name=None):
    (book,) = monitor.engine.stress().under(scenario, [name])["books"]
    return written(book["profit"])


def test_the_report_has_shocks_and_each_books_worst_sessions(visit, monitor, tmp_path):
    tab = visit(report_url(tmp_path, monitor) + "#stress")
    title = tab.page.locator("#stress-title")
    expect(title).to_contain_text(profit(monitor, {"SPY": -0.03}))
    expect(tab.page.locator("#stress-own")).to_be_hidden()
    tab.page.select_option("#stress-book", "long")
    tab.choose("stress-shocks", "10%")
    expect(title).to_contain_text(profit(monitor, {"SPY": -0.1}, "long"))
    expect(tab.page.locator("#stress-warnings")).to_contain_text("far beyond any move seen")
    tab.choose("stress-worst", "2025-01-14")
    expect(title).to_contain_text(profit(monitor, date(2025, 1, 14), "long"))
    expect(tab.column("stress-table", 1)).to_have_text([ODD_NAMES[1]])


def test_the_live_dashboard_values_the_readers_own_scenario(visit, monitor):
    with Server(monitor) as server:
        page = visit(server.url + "#stress").page
        for text, shown, words in [
            ("SPY=-3", "#stress-error", "add the % sign"),
            ("SPY=-1%, THIN=2%", "#stress-title", profit(monitor, {"SPY": -0.01, "THIN": 0.02})),
            ("2025-01-15", "#stress-title", "Like 2025-01-15"),
        ]:
            page.fill("#stress-own", text)
            page.press("#stress-own", "Enter")
            expect(page.locator(shown)).to_contain_text(words)
        page.close()
