"""Places where the dashboard could say something untrue, each in Chromium with its right value."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from jumpwatch.stream.alerts.book_wording import hedge_trades
from jumpwatch.stream.engine.output import Output, estimate_rows
from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.events import TYPES
from jumpwatch.stream.times import DAY, MINUTE, format_time, parse_time
from tests.stream.events.sketches import add_event, add_rows
from tests.stream.page.support import feed, figures, make_monitor, report_url, written
from tests.support import bar_ends, bar_ticks

expect = pytest.importorskip("playwright.sync_api").expect
DASH = "\N{EN DASH}"
SESSION = 78
BARS = 8 * SESSION
JUMPS = {100: -0.02, 180: 0.02, 260: -0.02, 420: 0.02, 500: -0.02, 580: 0.02}
ENDS = bar_ends(BARS, "5m")
SILENT = slice(4 * SESSION, 5 * SESSION)
NAMES = ["SPY", "STEEP", "LATE", "OWN", "GONE", "EXTRA"]
CALM = {"symbol": "LATE", "size": 0.01, "expected": 0.01, "z": 0.0, "out_of_line": False}
BOOKS = {"stale": {"positions": {"GONE": 1e6}}, "typo": {"positions": {"TYPO": 1e6}}}


@pytest.fixture(scope="module")
def monitor():
    """STEEP's beta doubles at jumps. LATE sees only the last two, GONE stops, and EXTRA is one too many.

    OWN jumps by itself at bar 150, and its move at the last jump is left out. SPY misses a whole session.
    """
    rng = np.random.default_rng(3)
    market = rng.normal(0, 7e-4, BARS)
    market[list(JUMPS)] = list(JUMPS.values())
    returns = np.column_stack([market, market[:, None] + rng.normal(0, 3e-4, (BARS, 5))])
    returns[list(JUMPS), 1] *= 2
    returns[150, 3] = market[150] + np.log(1.05)
    prices = 100 * np.exp(returns.cumsum(axis=0))
    prices[:440, 2] = prices[450:, 4] = prices[:500, 5] = prices[SILENT, 0] = np.nan
    betas = {"exclude": [{"symbol": "OWN", "time": format_time(ENDS[580])}]}
    monitor = make_monitor(vix=None, interval="5m", books=BOOKS, betas=betas, max_symbols=5)
    feed(monitor, bar_ticks(prices, NAMES, "5m"))

    out, jump = Output(), format_time(ENDS[100])
    for later in (1, 2):  # A move that was left out twice, and has come back since.
        fields = {"jump_ts": jump, "symbols": ["STEEP"], "kind": "own_jump", "reason": "for a while"}
        add_event(out, "exclusion", ENDS[100 + later], **fields)
    ts = ENDS[-1] + MINUTE
    add_event(out, "market_jump", ts, "SPY", size=0.01, z=9.0, price=100.0, warning=None, movers=[CALM])
    moves = {"size": np.log(0.97), "expected": np.log(1.01), "market_size": 0.01}
    add_event(out, "beta_break", ts + MINUTE, "OWN", jump_ts=format_time(ts), z=5.0, beta=1.0, **moves)
    add_rows(out, "estimates", ts, "x", estimate_rows(["LATE"], "lad_beta", "all", 1.0, jumps=1))
    # A retracted move whose own bar was true, as when the false print was the move's start.
    fields = {"retracts": "gone", "event_type": "market_move", "event_ts": format_time(ENDS[200])}
    add_event(out, "retraction", ENDS[201], "SPY", size=0.03, reason="a false print", **fields)
    monitor.journal.update(out)
    monitor.estimates.update(out.events[-2])
    return monitor


@pytest.fixture(scope="module")
def report(monitor, tmp_path_factory):
    bad_rows = [f"tape.csv, line {line}: no price" for line in range(20)]
    return report_url(tmp_path_factory.mktemp("truth"), monitor, input={"problems": bad_rows})


def cells(page, table, name):
    return page.locator(f"#{table} tbody tr", has_text=name).first.locator("td")


def test_each_estimate_has_its_own_count_of_jumps(visit, report):
    tab = visit(f"{report}#estimates")
    expect(cells(tab.page, "estimate-table", "LATE").last).to_have_text("2")
    expect(cells(tab.page, "estimate-table", "STEEP").last).to_have_text("6")
    tab.page.select_option("#symbol", "LATE")
    expect(cells(tab.page, "asset-table", "1% jump").last).to_contain_text("jumps of all assets")
    tab.choose("families", "Robust")
    expect(tab.page.locator("#estimate-table tbody tr", has_text="LATE")).to_contain_text("1.001 jump")


def test_the_jump_beta_is_ranked_against_the_continuous_beta(visit, report):
    tab = visit(f"{report}#estimates")
    tab.page.locator("#estimate-table th button", has_text="Jump beta less").click()
    expect(tab.column("estimate-table", 1).first).to_have_text("STEEP")
    expect(tab.column("estimate-table", 4).first).to_have_text(re.compile(r"^\+(0\.9|1\.0)\dclearly higher"))
    expect(tab.page.locator("#gap-count")).to_contain_text("clearly higher for 1 and clearly lower for 0")


def test_an_assets_jump_gives_the_part_beyond_the_market(visit, report):
    tab = visit(f"{report}#events")
    tab.choose("event-kinds", "Assets")
    tab.page.fill("#event-search", "own 2025-01-14")
    expect(tab.column("event-table", 5)).to_have_text(re.compile(r"^\+(5\.0|4\.9)\d% beyond what the market"))


def test_only_the_moves_that_are_left_out_now_are_listed_and_they_are_drawn_hollow(visit, report):
    tab = visit(f"{report}#events")
    tab.choose("event-kinds", "Left out")
    expect(tab.page.locator("#event-table")).to_contain_text("betas of OWN: it is listed in betas.exclude")
    assert "for a while" not in tab.page.inner_text("#event-table")
    tab.open("Research").page.select_option("#symbol", "OWN")
    expect(tab.page.locator("#scatter-chart .legend")).to_contain_text("1 left out")


def test_a_jump_with_a_beta_break_does_not_say_that_all_were_in_line(visit, report):
    detail = visit(f"{report}#events").column("event-table", 5).first
    expect(detail).to_have_text("Beta break:OWN \N{MINUS SIGN}3.00% (expected +1.00%)")


def test_a_stale_books_range_has_a_width_and_an_unpriced_book_has_no_profit(visit, monitor, report):
    tab = visit(f"{report}#positions")
    profit, low, high = figures(cells(tab.page, "book-table", "stale").nth(3))
    assert low < profit < high and profit == pytest.approx(-1e4, rel=0.05)
    row = monitor.estimates.get("SPY", "book_next_jump_range", "book:stale")
    published = f"{written(row['low'])} to {written(row['high'])}"
    expect(cells(tab.page, "book-table", "stale").nth(3)).to_contain_text(published)
    expect(cells(tab.page, "book-table", "typo").nth(1)).to_have_text(DASH)
    tab.choose("book-table", "typo")
    expect(tab.page.locator("#position-table tfoot td").nth(2)).to_have_text(DASH)
    expect(tab.page.locator("#stress-title")).to_have_text(re.compile(f"{DASH}$"))


def test_a_session_without_prices_is_shaded_and_has_no_line(visit, report):
    tab = visit(f"{report}#market")
    silent = (SILENT.start + 2) / BARS, (SILENT.stop - 2) / BARS
    line, shade = (tab.pixels("price-chart", colour, 8) for colour in ("line", "shade"))
    width = tab.page.locator("#price-chart .u-over").bounding_box()["width"]
    assert len(line) > 0.75 * width and not ((silent[0] < line) & (line < silent[1])).any()
    assert ((silent[0] < shade) & (shade < silent[1])).sum() > 0.9 * width * np.diff(silent)


def test_a_true_price_stays_although_a_move_at_its_bar_was_retracted(visit, report):
    page = visit(f"{report}#at={format_time(ENDS[200])}").page
    page.locator("#glance-chart .u-over").hover()
    expect(page.locator("#glance-chart .tip")).to_contain_text(re.compile(r"15 Jan 2025, 13:15SPY \d"))


def test_money_and_units_are_written_as_in_the_alerts(visit, report):
    amounts = [1_250_000, 1_350_000, 1_150_000, 100_500, 101_500, 2.5, 999_800, 99_960, 12_345.6, 7.5e9]
    counts = [1.0, 1.04, 2.0, 2.44, 0.5, 9.99, 10.5, 11.5, 3100.2, 12_345.6]
    books = [
        {"hedge": -amount, "hedge_units": -count, "hedge_unit": "contracts"}
        for amount, count in zip(amounts, counts, strict=True)
    ]
    shown = visit(report).page.evaluate("(books) => books.map(hedgeText)", books)
    assert shown == [hedge_trades(book, "SPY")[0] for book in books]


def test_data_quality_names_dropped_symbols_and_says_where_a_list_is_cut(visit, report):
    page = visit(f"{report}#quality").page
    expect(page.locator("#quality-facts")).to_contain_text("Symbols droppedEXTRA: over max_symbols")
    expect(page.locator("#input-notes li").last).to_have_text("Only the first 20 bad rows are listed.")
    expect(page.locator("#problems")).to_contain_text("Ticks of EXTRA are dropped")


def test_after_hours_the_day_runs_from_the_close_before_and_extended_bars_count(visit, tmp_path):
    """18 and 19 January 2024, from 04:00 to 20:00."""
    times = [
        parse_time("2024-01-18T09:00:00Z") + day * DAY + 5 * MINUTE * np.arange(1, 193) for day in (0, 1)
    ]
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 1e-4, 384))
    prices[192:] *= np.linspace(1, 1.013, 192)
    prices[[143, 335, 383]] = 100, 101, 101.3
    monitor = make_monitor(vix=None, interval="5m", hours="extended", betas={"positions": {"SPY": 1e6}})
    feed(monitor, Ticks.from_columns(np.concatenate(times), ["SPY"] * 384, prices))
    page = visit(report_url(tmp_path, monitor)).page
    expect(page.locator("#quote")).to_contain_text(
        "SPY +1.30% on the day101.30 at 20:00 · +0.30% since the close"
    )
    expect(page.locator("#stake-profit")).to_contain_text("+3.0k USD since the close")
    expect(page.locator("#quality-facts")).to_contain_text("Another 228 in extended hours")


def test_a_month_is_a_calendar_month_and_a_cut_list_of_sessions_says_so(visit, tmp_path, monkeypatch):
    monkeypatch.setitem(TYPES, "session_summary", replace(TYPES["session_summary"], kept=30))
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 1e-3, (24 * 100, 1)).cumsum(axis=0))
    monitor = make_monitor(vix=None, interval="1h", calendar="24/7")
    feed(monitor, bar_ticks(prices, ["SPY"], "1h", "24/7", date(2025, 1, 1)))
    tab = visit(report_url(tmp_path, monitor) + "#market")
    for name, first in (("1M", "11 Mar"), ("3M", "11 Jan")):
        tab.choose("ranges", name)
        expect(tab.page.locator("#shown")).to_have_text(f"{first} 2025 to 11 Apr 2025")
    expect(tab.page.locator("#sessions-kept")).to_have_text(
        "Only the latest 30 of 100 sessions are kept here."
    )


@pytest.mark.parametrize(
    ("thin", "words"), [([], "No cojump of OWN has been found"), (["OWN"], "OWN is too thin")]
)
def test_no_cojumps_is_not_blamed_on_ticks_that_were_there(visit, report, thin, words):
    page = visit(f"{report}#asset").page
    page.evaluate("(thin) => { data.summary.leverage.left_out.symbols = thin }", thin)
    page.select_option("#symbol", "OWN")
    expect(page.locator("#cojump-chart")).to_contain_text(words)
