"""Other markets in Chromium."""

import pytest

from tests.stream.monitor.test_other_markets import desk_prices, watch
from tests.stream.page.support import report_url

expect = pytest.importorskip("playwright.sync_api").expect


def test_another_market_has_a_tile_a_list_and_betas_of_its_own(visit, tmp_path):
    tab = visit(report_url(tmp_path, watch(desk_prices()))).open("Market")
    page = tab.page
    tiles = page.locator("#tiles .tile")
    expect(tiles.filter(has_text="OIL")).to_contain_text("No price since")
    expect(tiles.filter(has_text="Market jumps").locator("b")).to_have_text("6")
    expect(page.locator("#problems li")).to_contain_text(["No price of OIL since"])
    page.locator("#event-kinds").get_by_text("Other markets").click()
    symbols = page.locator("#event-table tbody td:nth-child(2)").all_inner_texts()
    assert len(symbols) >= 7 and set(symbols) == {"OIL"}
    tab.open("Research")
    page.locator("#families").get_by_text("Other markets").click()
    expect(page.locator("#estimate-table thead")).to_contain_text("on OIL")
    expect(page.locator("#estimate-table tbody tr").filter(has_text="XOM")).to_contain_text("0.5")
