"""What a trader sees in Chromium: alerts, retractions, links and positions."""

import gzip
import re
from pathlib import Path

import numpy as np
import orjson
import pytest

from jumpwatch.stream.engine.output import Output, estimate_rows
from jumpwatch.stream.events.moves import AssetJump
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.page.live import LiveParts
from jumpwatch.stream.state.migrations import load
from jumpwatch.stream.times import SECOND
from tests.formats.test_samples import SETTINGS
from tests.stream.events.sketches import add_event, add_rows
from tests.stream.page.support import (
    DESK,
    ODD_NAMES,
    Server,
    desk_bars,
    desk_monitor,
    feed,
    figures,
    report_url,
    three_books,
)
from tests.support import bar_ends, book_of

expect = pytest.importorskip("playwright.sync_api").expect
HELD, BARS = ODD_NAMES[1], 3 * 390
OPEN = "#alert-list tr.chosen"


@pytest.fixture(scope="module")
def monitor():
    return desk_monitor(alerts={"external_url": "http://private-desk.test"})


@pytest.fixture(scope="module")
def report(monitor, tmp_path_factory):
    return report_url(tmp_path_factory.mktemp("desk"), monitor)


@pytest.fixture
def on_time(monkeypatch):
    """The server's clock stands just after its latest bar."""
    versions = LiveParts.versions
    monkeypatch.setattr(
        LiveParts, "versions", lambda self: versions(self) | {"now": self.monitor.engine.closed // SECOND + 1}
    )


def sent(monitor, ts):
    return next(alert for alert in map(orjson.loads, monitor.alerts.recent()) if alert["ts"] == ts)


def test_a_phones_first_screen_gives_the_three_answers(visit, report):
    tab = visit(report, viewport={"width": 390, "height": 664})
    page = tab.page
    expect(page.locator("#trust")).to_contain_text("Not live: these prices end on 15 Jan 2025, 16:00")
    expect(page.locator("#lead")).to_contain_text(re.compile(r"CriticalSPY -1\.[45].*15 Jan, 11:31"))
    expect(page.locator("#stake")).to_contain_text(re.compile(r"day.*left out: TYPO.*Sell 1\.8m SPY", re.S))
    box = page.locator("#stake").bounding_box()
    assert box["y"] + box["height"] < 664
    assert not re.search(r"\b(sd|beta|threshold|variance|bars?)\b", page.inner_text(".answers"))
    page.click("#lead button")
    expect(page.locator(OPEN)).to_be_in_viewport(ratio=0.9)
    tab.open("Book")
    assert page.locator("#position-table .scroll").evaluate("box => box.scrollWidth <= box.clientWidth")
    assert "private-desk" not in page.content() and page.locator("img").count() == 0


def test_positions_show_exposure_range_and_missing_prices(visit, report):
    page = visit(report + "#positions").page
    rows = page.locator("#position-table tbody tr")
    expect(rows.locator("td:first-child")).to_have_text([HELD, "THINstale", "TYPOmissing"])
    assert np.delete(figures(rows.first), 1)[:3] == pytest.approx([1e6, 2e6, -2e4], rel=0.03)
    expect(rows.last.locator("td").nth(2)).to_have_text("\N{EN DASH}")
    assert np.delete(figures(rows.nth(1)), 1)[:3] == pytest.approx([-4e5, -2e5, 2e3], rel=0.1)
    assert figures(page.locator("#position-table tfoot"))[:3:2] == pytest.approx([6.01e5, 1.8e6], rel=0.03)
    expect(page.locator("#book-problems")).to_have_text(re.compile("left out: TYPO.*lately: THIN"))


def test_a_bad_print_is_shown_as_retracted_and_is_neither_drawn_nor_counted(visit, monitor, report):
    assert monitor.event_counts["market_jump"] == 3
    tab = visit(f"{report}#alert={sent(monitor, '2025-01-14T16:21:00Z')['id']}")
    page = tab.page
    expect(page.locator(f"{OPEN} .badge")).to_have_text("Retracted")
    expect(page.locator(f"{OPEN} s")).to_contain_text(re.compile(r"SPY -(3\.0|2\.9)"))
    expect(page.locator(f"{OPEN} .verdict")).to_contain_text("Retracted at 11:22")
    expect(page.locator(".tile", has_text="Market jumps")).to_contain_text("21 down, 1 up")
    expect(tab.column("event-table", 1)).to_have_text(["15 Jan 2025, 11:31", "13 Jan 2025, 12:51"])
    assert monitor.alerts.counts == {"critical": 3, "warning": 3, "info": 1}
    expect(page.locator("#quality-facts")).to_contain_text("3 critical, 2 warnings, 0 notes; 1 retracted")
    # This print only warned. One that had paged would not count either.
    page.evaluate("data.alerts.find((alert) => alert.retracted).severity = 'critical'")
    tab.choose("alert-lists", "Critical")
    expect(page.locator("#alert-list .badge")).to_have_text(["Critical"] * 3)
    tab.open("Market").choose("ranges", "All")
    for chart in ("price-chart", "return-chart"):
        assert np.abs(tab.pixels(chart, "down") - DESK["bad_print"] / BARS).min() > 0.05
    # The slide is no jump, so only the price has its mark.
    assert np.abs(tab.pixels("price-chart", "down") - (DESK["slide"] + 20) / BARS).min() < 0.01
    assert np.abs(tab.pixels("return-chart", "down") - (DESK["slide"] + 20) / BARS).min() > 0.1
    for kind in page.locator("#event-kinds button").all():
        kind.click()
        assert not re.search("NaN|undefined|null", page.inner_text("#events"))


def test_a_messages_link_opens_its_alert_and_moment_and_a_rise_is_not_red(visit, monitor, report):
    fragment = sent(monitor, "2025-01-13T17:51:00Z")["link"].partition("/#")[2]
    page = visit(f"{report}#{fragment}").page
    expect(page.locator(OPEN)).to_contain_text("+1.21%")
    expect(page.locator(f"{OPEN} .badge")).to_have_css("color", "rgb(47, 102, 200)")
    expect(page.locator("#shown")).to_have_text("13 Jan 2025, 11:51 to 13:51")
    assert figures(page.locator("#share-list > div").first)[0] == pytest.approx(24_300, rel=0.03)

    for at, note in [
        ("2025-01-14T14:00:00-05:00", "not kept here. The charts show 14 Jan 2025, 14:00"),
        ("2019-01-14T19:00:00Z", "There are no bars for 14 Jan 2019"),
        ("<b>soon", "no time that can be read"),
    ]:
        page.goto(f"{report}#alert=gone&at={at}")
        expect(page.locator("#alert-note")).to_contain_text(note)
        expect(page.locator("#shown")).to_have_text("14 Jan 2025, 13:00 to 15:00")


def test_labels_say_what_their_figures_are(visit, tmp_path):
    monitor, out, ts = desk_monitor(150), Output(), int(bar_ends(150)[-1])
    moves = {"size": np.log1p(-0.0009), "expected": np.log1p(-0.0024), "z": 2.0}
    movers = [{"symbol": "GS", "out_of_line": True} | moves, {"symbol": "C", "out_of_line": False} | moves]
    add_event(out, "market_jump", ts, "SPY", size=-0.002, z=-8.0, price=100.0, warning=None, movers=movers)
    rows = estimate_rows(["AA"], "jump_beta", "all", 0.33, jumps=9, p_value=1e-4, reason=["a caveat"])
    add_rows(out, "inference", ts, "test", rows)
    monitor.take(out)
    tab = visit(report_url(tmp_path, monitor))
    assert "Out of line: GS -0.09% (expected -0.24%)" in tab.page.inner_text(OPEN)
    expect(tab.column("event-table", 5)).to_have_text("Out of line:GS \u22120.09% (expected \u22120.24%)")
    expect(tab.page.locator("#estimate-table td", has_text="0.33")).to_have_text("0.33unstable")
    expect(tab.page.locator(".tile", has_text="Jump threshold")).to_contain_text("Needed for a jump at 12:00")


def test_a_released_state_shows_its_jumps_before_any_new_bar(visit):
    stored = gzip.decompress((Path(__file__).parents[2] / "formats/v1/checkpoint.jwst.gz").read_bytes())
    state = load("checkpoint", stored)["state"]["monitor"]
    betas = SETTINGS.betas.model_copy(update={"positions": {"S01": 1e6}})
    with Monitor(SETTINGS.model_copy(update={"betas": betas})) as monitor, Server(monitor) as server:
        monitor.set_state(state)
        tab = visit(server.url)
        expect(tab.column("event-table", 1)).to_have_count(state["event_counts"]["market_jump"])
        expect(tab.column("position-table", 1)).to_have_text(["S01"])
        assert not re.search("NaN|undefined|null", tab.page.text_content("main"))
        tab.page.close()


def test_a_live_dashboard_tells_of_new_alerts_and_retractions_and_follows_the_book(visit, on_time):
    monitor, bad = desk_monitor(DESK["bad_print"]), DESK["bad_print"]
    with Server(monitor) as server:
        page = visit(server.url).page
        expect(page.locator(OPEN)).to_contain_text("+1.21%")
        expect(page).to_have_title("SPY · jumpwatch")
        page.click("#notify")
        expect(page.locator("#notify")).to_have_text("Notifications on")

        server.call(feed, monitor, desk_bars(bad, bad + 1))
        expect(page).to_have_title(re.compile(r"^\(1\) .*SPY -[23]\.\d\d%"))
        expect(page.locator(".tile b").first).to_contain_text("\u2212")
        server.call(feed, monitor, desk_bars(bad + 1, bad + 2))
        expect(page).to_have_title(re.compile(r"^\(1\) Retracted: "))
        expect(page.locator(".tile b").first).to_have_text("+1.21%")
        assert page.evaluate(f"data.timeline.bars.price[{bad}]") is None
        first, second = page.evaluate("shown")
        assert first["tag"] == second["tag"] and "bad print" in second["body"]
        page.click("#verdict")
        expect(page).to_have_title("SPY · jumpwatch")

        # No bar follows, as at night.
        server.call(monitor.engine.book.change, book_of({"SPY": -5e5}, {"THIN": 100}))
        expect(page.locator("#position-table tbody td:first-child")).to_have_text(["SPY", "THIN"])
        expect(page.locator("#stake")).to_contain_text(re.compile(r"Hedge nowBuy 49\dk SPY"))
        expect(page.locator("#book-line")).to_contain_text("510k USD gross")
        server.call(monitor.engine.book.change, book_of({}, {}))
        expect(page.locator("#positions")).to_contain_text("The book is flat.")
        page.close()


def test_a_dead_feed_reaches_the_title_and_a_notification_in_the_exchanges_time(monitor, visit, on_time):
    dead = {
        "kind": "feed",
        "text": "no tick of <b>SPY</b> has come since 2025-01-15T20:59:30Z",
        "blinding": True,
    }
    words = "No tick of <b>SPY</b> has come since 15 Jan 2025 at 15:59:30."
    with Server(monitor) as server:
        tab = visit(server.url)
        page = tab.page
        expect(page.locator("#status")).to_have_text("Market closed")
        page.click("#notify")
        server.problems = [
            {"kind": "cold_start", "text": "cold start: no jumps yet", "blinding": False},
            dead,
        ]
        expect(page.locator("#problems li")).to_have_text([words, "Cold start: no jumps yet."])
        expect(page.locator("#status")).to_have_text("Cannot page")
        expect(page).to_have_title("⚠ Cannot page · SPY · jumpwatch")
        expect(tab.open("Data").page.locator("#banner")).to_be_visible()
        page.wait_for_function("() => shown.length")
        server.problems = []
        page.wait_for_function("() => shown.length > 1")
        alarm, clear = page.evaluate("shown")
        assert words in alarm["body"] and clear["title"] == "jumpwatch: all clear"
        expect(page.locator("#banner")).to_be_hidden()
        expect(page).to_have_title("SPY · jumpwatch")
        page.goto("about:blank")


def test_a_wrong_positions_file_marks_the_book_until_it_is_mended(monitor, visit, on_time):
    with Server(monitor) as server:
        server.problems = [
            {"kind": "bad_positions", "text": "book.csv, line 3: no amount", "blinding": False}
        ]
        page = visit(server.url).page
        expect(page.locator("#status")).to_have_text("Market closed, 1 problem")
        expect(page).to_have_title(re.compile("^⚠ Positions file unusable"))
        for place in ("#stake-problems", "#book-problems"):
            expect(page.locator(place)).to_contain_text("these figures are of its last good book")
        server.problems = []
        expect(page.locator("#resolved")).to_have_text("Resolved at 16:00: Book.csv, line 3: no amount.")
        expect(page.locator("#stake-problems")).not_to_contain_text("last good book")
        page.goto("about:blank")


def test_the_link_of_a_jump_in_ticks_opens_before_its_bar_closes(visit):
    monitor, out = desk_monitor(150, alerts={"external_url": "http://desk.test"}), Output()
    ts = monitor.engine.closed + 10 * SECOND
    jump = AssetJump(basis="ticks", size=-0.05, excess=None, z=-20.0, typical_days=3.0)
    out.emit(jump, ts, HELD, known_at=ts + 2 * SECOND)
    monitor.take(out)
    monitor.advance_alerts(ts + 40 * SECOND)
    fragment = orjson.loads(monitor.alerts.recent()[-1])["link"].partition("/#")[2]
    with Server(monitor) as server:
        page = visit(f"{server.url}#{fragment}").page
        expect(page.locator(OPEN)).to_contain_text(re.compile(r"-4\.88%.*12:00:10"))
        expect(page.locator("#alert-note")).to_be_hidden()
        page.goto("about:blank")


def test_an_alerts_parts_still_add_up_after_the_book_has_changed(visit, tmp_path):
    monitor = desk_monitor(DESK["rise"] + 5)
    monitor.engine.book.change(book_of({"SPY": 5e5}))
    page = visit(report_url(tmp_path, monitor)).page
    page.click(f"{OPEN} button.alert")
    expect(page.locator("#share-list > div > :first-child")).to_have_text([HELD, "THIN", "Book"])
    *parts, total = figures(page.locator("#share-list"))
    # The alert is of the five minutes to the rise.
    first, last = desk_bars(DESK["rise"] - 5, DESK["rise"] + 1).price.reshape(-1, 3)[[0, -1], 1:]
    assert [total, sum(parts)] == pytest.approx([(last / first - 1) @ [1e6, -4e5]] * 2, rel=0.01)
    expect(page.locator("#share-note")).to_contain_text("with the positions held then")
    expect(page.locator("#position-table tbody td:first-child")).to_have_text(["SPY"])


def test_each_of_several_books_has_its_row_and_its_own_holdings(visit, tmp_path):
    monitor = three_books()
    tab = visit(report_url(tmp_path, monitor))
    page, symbols = tab.page, tab.column("position-table", 1)
    page.click("#stake .chip:has-text('passed its limit')")
    expect(page.locator("#book-table tr.chosen")).to_contain_text("passed its loss limit of 10.0k")
    page.click("#book-table button:text-is('All books')")
    expect(tab.column("book-table", 1)).to_have_text(["All books", "long", "<b>/short", "flat"])
    expect(symbols).to_have_text([HELD, "THINstale"])
    page.click("#book-table button:text-is('long')")
    expect(symbols).to_have_text([HELD])
    expect(page.locator("#book-line")).to_contain_text(re.compile(r"^Book long: 1 holding.*sell .* shares\)"))
    expect(page.locator("#book-problems")).to_have_text("Past the loss limit of 10.0k today.")
    shown = figures(page.locator("#position-table tfoot td:nth-child(3)"))
    assert shown == [pytest.approx(monitor.engine.book.standing("long")["day_profit"], rel=0.01)]
    tab.open("Market").choose("event-kinds", "Limits")
    expect(tab.column("event-table", 2).first).to_have_text("long")
    tab.open("Books").page.click("#book-table button:text-is('flat')")
    expect(page.locator("#position-table .empty")).to_have_text("The book is flat.")
    assert not re.search("NaN|undefined|null", page.text_content("main"))


def test_a_date_and_a_search_find_an_alert_an_event_and_a_holding(visit, report):
    tab = visit(report)
    page = tab.page
    page.fill("#alert-date", "2025-01-13")
    expect(page.locator(OPEN)).to_contain_text(re.compile(r"13 Jan 2025, 12:51.*\+1\.21%"))
    expect(page.locator("#glance-shown")).to_contain_text("13 Jan 2025")
    page.fill("#alert-date", "")
    page.fill("#alert-search", "spy 14 jan 11:21")
    expect(page.locator("#alert-list .badge")).to_have_text(["Retracted"])
    page.fill("#alert-search", "nothing like it")
    expect(page.locator("#alert-list .empty")).to_have_text("No alert matches.")
    tab.open("Market").page.fill("#event-date", "2025-01-14")
    expect(tab.column("event-table", 1)).to_have_text(["13 Jan 2025, 12:51"])
    tab.open("Book").page.fill("#holding-search", "thi")
    expect(tab.column("position-table", 1)).to_have_text(["THINstale"])


def test_every_released_anchor_opens_its_section(visit, report):
    page = visit(report).page
    for name in ("positions", "market", "events", "estimates", "asset", "research", "quality", "alerts"):
        page.goto(f"{report}#{name}")
        expect(page.locator(f"#{name}")).to_be_in_viewport()
    page.go_back()
    expect(page.locator("nav [aria-current]")).to_have_text("Data")


def test_a_phone_has_links_zooms_by_touch_and_shows_the_betas(visit, report):
    tab = visit(report, viewport={"width": 390, "height": 844}, has_touch=True)
    page = tab.open("Research").page
    expect(page.locator("#estimate-table th").nth(3)).to_contain_text("Jump beta less")
    box = page.locator("#estimate-table th").nth(3).bounding_box()
    assert box["x"] + box["width"] < 390
    tab.open("Market").page.locator("#price-chart").scroll_into_view_if_needed()
    box, screen = page.locator("#price-chart .u-over").bounding_box(), page.context.new_cdp_session(page)

    def touch(*steps):
        """Each step gives each finger's place, as a share of the width. Returns the bars then shown."""
        for kind, shares in [
            ("touchStart", steps[0]),
            *(("touchMove", s) for s in steps[1:]),
            ("touchEnd", []),
        ]:
            points = [{"x": box["x"] + share * box["width"], "y": box["y"] + 50} for share in shares]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.evaluate("new Promise(requestAnimationFrame)")
        return page.evaluate("views.market.range()")

    assert touch([0.25], [0.5], [0.75]) == pytest.approx([0.25 * BARS, 0.75 * BARS], abs=5)
    assert touch([0.3, 0.7], [0.2, 0.8], [0.1, 0.9]) == pytest.approx([0.375 * BARS, 0.625 * BARS], abs=5)


def test_choices_outlast_a_reload_and_the_focus_a_new_alert(visit, on_time):
    monitor = desk_monitor(DESK["rise"])
    with Server(monitor) as server:
        page = visit(server.url).page
        page.click("#theme")
        for words in ("Notifications on", "Notify me"):
            page.click("#notify")
            expect(page.locator("#notify")).to_have_text(words)
        page.reload()
        expect(page.locator("html")).to_have_attribute("data-theme", "dark")
        expect(page.locator("#notify")).to_have_text("Notify me")
        page.locator("#alert-lists button", has_text="Critical 0").focus()
        server.call(feed, monitor, desk_bars(DESK["rise"], DESK["rise"] + 1))
        expect(page.locator("#alert-lists button", has_text="Critical 1")).to_be_focused()
        page.goto("about:blank")
