"""The report and the live dashboard in Chromium."""

import re
from datetime import date

import numpy as np
import pytest

from jumpwatch.stream.engine.output import Output
from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.events import TYPES, Fields
from jumpwatch.stream.events.declaration import declare
from jumpwatch.stream.monitor.alert_log import AlertLog
from jumpwatch.stream.monitor.history import bars as bar_history
from jumpwatch.stream.page.live import LiveParts
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.times import SECOND, parse_time
from tests.stream.events.sketches import add_event
from tests.stream.page.support import (
    BARS,
    BETAS,
    JUMPS,
    ODD_NAMES,
    Server,
    bars_of,
    feed,
    make_monitor,
    market_ticks,
    report_url,
)
from tests.support import bar_ends, bar_ticks, of_type, run_engine

expect = pytest.importorskip("playwright.sync_api").expect
MARKET = "<b>SPY</b>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    monitor = make_monitor(market=MARKET, betas={"positions": {"HIGH": 1e6, ODD_NAMES[1] + "?": 1.0}})
    feed(monitor, market_ticks(MARKET))
    out, ts = Output(), int(bar_ends(1000)[-1])
    for name in ODD_NAMES:
        add_event(out, "beta_break", ts, name, size=0.02, z=5.0, beta=1.0, expected=0.01, market_size=0.01)
        measures = {"variance_before": 1e-4, "variance_after": 4e-4, "volatility_p_value": 0.01}
        add_event(out, "cojump", ts, name, kind="idiosyncratic", size=-0.01, **measures)
    add_event(
        out, "feed_problem", ts, MARKET, kind="offsets_expired", topic="ticks", partition=0, missing=None
    )
    monitor.take(out)
    return report_url(tmp_path_factory.mktemp("report"), monitor, input={"notes": ODD_NAMES})


def test_the_report_shows_the_jumps_in_exchange_time_with_no_network(visit, report):
    tab = visit(report).open("Market")
    times = ["16 Jan 2025, 11:41", "15 Jan 2025, 11:31", "14 Jan 2025, 11:21", "13 Jan 2025, 12:51"]
    expect(tab.column("event-table", 1)).to_have_text(times)
    moves = [f"{np.expm1(size):+.2%}".replace("-", "\N{MINUS SIGN}") for size in reversed(JUMPS.values())]
    expect(tab.column("event-table", 3)).to_have_text(moves)
    expect(tab.page.locator("#stake")).to_contain_text(re.compile(r"Hedge now.*Sell 2\.0m"))
    # A large move is drawn as a stroke from where it began.
    moves = of_type(run_engine(market_ticks("SPY"), Settings(), (), jobs=False), "market_move")
    swings = [
        bar_ends(BARS).searchsorted([parse_time(m["since"]), parse_time(m["ts"])]) / BARS for m in moves
    ]
    # Marks stand at their bars' shares of the axis, so nights take no room.
    for colour, bars in (("down", [200, 900]), ("up", [500, 1300])):
        for chart in ("price-chart", "return-chart"):
            shares = tab.pixels(chart, colour)
            distances = np.abs(shares[:, None] - np.array(bars) / BARS)
            for start, stop in swings if chart == "price-chart" else ():
                drawn = (start - 0.01 < shares) & (shares < stop + 0.01)
                distances[drawn] = np.minimum(distances[drawn], 0.005)
            assert distances.min(axis=0).max() < 0.002 and distances.min(axis=1).max() < 0.01
    assert np.abs(tab.pixels("vix-chart", "vol") - 900 / BARS).max() < 0.01
    expect(tab.column("session-table", 6)).to_have_text(["< 0.001"] * 4)
    assert tab.requests == [report]


def test_a_reader_can_zoom_sort_filter_and_choose(visit, report):
    tab = visit(report).open("Market")
    page, shown = tab.page, tab.page.locator("#shown")
    tab.choose("ranges", "1D")
    expect(shown).to_have_text("16 Jan 2025, 09:31 to 16:00")
    tab.column("event-table", 1).last.get_by_role("button").click()
    expect(shown).to_have_text("13 Jan 2025, 11:51 to 13:51")
    page.locator("#price-chart .u-over").hover()
    expect(page.locator("#price-chart .tip")).to_contain_text("13 Jan 2025, 12:51")
    page.locator("#return-chart .u-over").dblclick()
    expect(shown).to_have_text("16 Jan 2025, 09:31 to 16:00")

    tab.open("Research")
    by_beta = sorted(BETAS, key=BETAS.get)
    for order in (by_beta[::-1], by_beta):
        page.locator("#estimate-table th button", has_text="Jump beta").first.click()
        expect(tab.column("estimate-table", 1)).to_have_text(order)
    page.fill("#filter", "hig")
    expect(tab.column("estimate-table", 1)).to_have_text(["HIGH"])
    expect(tab.column("estimate-table", 2)).to_have_text(re.compile(r"^(2\.0|1\.9)\d1\.9\d to 2\.0\d"))
    tab.column("estimate-table", 1).get_by_role("button").click()
    expect(page.locator("#scatter-chart .legend")).to_contain_text(re.compile(r"Jump beta (2\.0|1\.9)"))
    page.fill("#filter", "")
    for family in page.locator("#families button").all():
        family.click()
        expect(family).to_have_attribute("aria-pressed", "true")


def test_symbols_stay_text(visit, report):
    tab = visit(report)
    page = tab.page
    expect(page.locator("h1")).to_have_text(f"Jumps in {MARKET}")
    expect(page.locator("#input-notes li")).to_have_text(ODD_NAMES)
    tab.open("Market").choose("event-kinds", "Beta breaks")
    assert sorted(tab.column("event-table", 2).all_text_contents()) == sorted(ODD_NAMES)
    tab.choose("event-kinds", "All")
    tab.open("Research")
    for name in ODD_NAMES:
        page.select_option("#symbol", name)
        expect(page.locator("#asset-line")).to_contain_text(f"expect {name} to move")
        expect(page.locator("#cojump-count")).to_have_text("1")
    assert page.locator("img, h1 b, main script").count() == 0 and page.evaluate("window.ran") is None

    # Should markup ever get in, the policy would not run it.
    page.evaluate("document.body.append(Object.assign(document.createElement('script'), {text: 'ran = 1'}))")
    assert page.evaluate("window.ran") is None
    tab.errors[:] = [error for error in tab.errors if "Content Security Policy" not in error]
    page.close()


def test_a_phone_in_the_dark(visit, report):
    tab = visit(report, viewport={"width": 360, "height": 740}, color_scheme="dark")
    expect(tab.column("estimate-table", 1)).to_have_count(len(BETAS))
    for view in ("Overview", "Book", "Research", "Data", "Market"):
        assert tab.open(view).page.evaluate("document.documentElement.scrollWidth") == 360
    expect(tab.page.locator("body")).to_have_css("background-color", "rgb(15, 19, 26)")
    tab.page.click("#theme")
    expect(tab.page.locator("body")).to_have_css("background-color", "rgb(244, 245, 247)")
    assert len(tab.pixels("price-chart", "down"))


@pytest.mark.parametrize(("bars", "text"), [(0, "no bar"), (1, "warming up"), (150, "None so far")])
def test_a_report_with_little_in_it_says_why(visit, tmp_path, bars, text):
    monitor = make_monitor(vix=None)
    if bars:
        feed(monitor, bars_of(market_ticks(), 0, bars))
    tab = visit(report_url(tmp_path, monitor))
    shown = "".join(
        tab.open(view).page.inner_text("main") for view in ("Overview", "Market", "Research", "Data")
    )
    for phrase in (text, "No volatility index is watched", "No market jump on this tape", "No score yet"):
        assert phrase in shown
    assert not re.search("NaN|undefined|null|Infinity", shown)


def test_thinned_bars_keep_their_jumps_across_a_change_of_clocks(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(bar_history, "WHOLE", 500)
    returns = np.random.default_rng(0).normal(0, 3e-4, 78 * 40)
    returns[[78 * 4 + 11, 78 * 5 + 11]] = -0.02
    monitor = make_monitor(vix=None, interval="5m")
    feed(monitor, bar_ticks(np.exp(returns.cumsum())[:, None], ["SPY"], "5m", start=date(2025, 3, 3)))
    tab = visit(report_url(tmp_path, monitor)).open("Market")
    expect(tab.column("event-table", 1)).to_have_text(["10 Mar 2025, 10:30", "7 Mar 2025, 10:30"])
    expect(tab.page.locator("#thinned")).to_contain_text("Before 8 Apr 2025 only highs, lows and jumps")
    distances = np.abs(tab.pixels("price-chart", "down")[:, None] - np.flatnonzero(returns < -0.01) / 3120)
    assert distances.min(axis=0).max() < 0.002

    # Close up, no line or band may stand for the bars that are gone.
    assert len(tab.pixels("price-chart", "line", 8)) > 0.9 * (
        width := tab.page.locator("#price-chart .u-over").bounding_box()["width"]
    )
    tab.page.fill("#chart-date", "2025-03-12")
    expect(tab.page.locator("#thinned")).to_contain_text("each dot is one of them")
    tab.page.evaluate("views.market.zoom([500, 650])")
    tab.page.evaluate("new Promise(requestAnimationFrame)")
    assert 0 < len(tab.pixels("price-chart", "line", 8)) < 0.25 * width
    assert 0 < len(tab.pixels("return-chart", "band", 8)) < 0.5 * width


def test_a_new_jump_appears_without_a_reload_and_the_reader_keeps_their_place(visit):
    ticks, monitor = market_ticks(), make_monitor()
    feed(monitor, bars_of(ticks, 0, 1300))
    with Server(monitor) as server:
        tab = visit(server.url)
        page = tab.page
        tab.open("Research").page.select_option("#symbol", ODD_NAMES[-1])
        page.locator("#estimate-table th button", has_text="Jump beta").first.click()
        tab.open("Market")
        area = page.locator("#price-chart .u-over")
        area.scroll_into_view_if_needed()
        area.drag_to(area, source_position={"x": 100, "y": 50}, target_position={"x": 300, "y": 50}, steps=4)
        expect(page.locator("#shown")).to_have_text(re.compile("13 Jan 2025, .* to 15:"))
        zoom = page.inner_text("#shown")

        jump = bars_of(ticks, 1300, 1301)
        early = jump.ts[0] - SECOND * np.arange(30, 20, -1)
        warning = Ticks(early, np.zeros(10, np.int32), np.full(10, jump.price[0]), ticks.names)
        server.call(lambda: monitor.take(monitor.engine.update(warning)))
        expect(page.locator("#notice")).to_contain_text("Early warning at 11:40")
        expect(tab.column("event-table", 1)).to_have_count(3)

        server.call(feed, monitor, bars_of(ticks, 1300, BARS))
        expect(tab.column("event-table", 1).first).to_have_text("16 Jan 2025, 11:41")
        expect(page.locator(".tile b").first).to_have_text("+1.51%")
        expect(page.locator("#notice")).to_have_text("")
        expect(page.locator("#status")).to_have_text("Behind the clock")
        expect(page.locator("#estimate-table tbody td:last-child").first).to_have_text("4")
        expect(page.locator("#asset-table tr", has_text="Jump beta").first.locator("td").last).to_have_text(
            "4 jumps"
        )
        expect(tab.column("estimate-table", 1)).to_have_text(sorted(BETAS, key=BETAS.get, reverse=True))
        expect(page.locator("#asset-line")).to_contain_text(ODD_NAMES[-1])
        assert page.inner_text("#shown") == zoom
        tab.choose("ranges", "All")
        expect(page.locator("#shown")).to_have_text("13 Jan 2025 to 16 Jan 2025")
        assert np.abs(tab.pixels("price-chart", "up") - 1300 / BARS).min() < 0.002
        assert tab.requests.count(server.url) == 1 and all(u.startswith(server.url) for u in tab.requests)
        page.close()


def test_the_live_dashboard_tells_of_a_standby_and_a_lost_server_and_recovers(visit):
    ticks, first, second = market_ticks(), make_monitor(), make_monitor()
    feed(second, bars_of(ticks, 0, 300))
    with Server(None) as server:
        tab = visit(server.url)
        status, banner = tab.page.locator("#status"), tab.page.locator("#banner")
        expect(status).to_have_text("Not monitoring")
        server.monitor = first
        expect(status).to_have_text("Waiting for ticks")
        server.call(feed, first, bars_of(ticks, 0, 600))
        expect(tab.column("event-table", 1)).to_have_count(2)
        assert tab.errors == []

        tab.open("Market").page.click("#notify")
        server.stop()
        expect(banner).to_be_visible()
        expect(banner).to_contain_text("lost. What you see ends at 14 Jan 2025, 13:00")
        expect(tab.page).to_have_title(re.compile("^⚠ Disconnected"))
        tab.page.wait_for_function("() => shown.some(({ title }) => title === 'jumpwatch: disconnected')")
        server.monitor = second
        server.start()
        expect(status).not_to_have_text("Disconnected")
        expect(tab.column("event-table", 1)).to_have_count(1)
        expect(tab.page.locator("#shown")).to_have_text("13 Jan 2025, 09:31 to 14:30")
        tab.page.close()
    tab.errors[:] = [error for error in tab.errors if "net::ERR_" not in error]


def test_the_status_follows_the_servers_clock(visit, monkeypatch):
    monitor, close = make_monitor(), int(bar_ends(390)[-1]) // SECOND
    feed(monitor, bars_of(market_ticks(), 0, 390))
    versions, morning = LiveParts.versions, close + 17.5 * 3600
    with Server(monitor) as server:
        status = visit(server.url).page.locator("#status")
        for now, text in [
            (close + 600, "Market closed"),
            (morning + 30, "Live"),
            (morning + 600, "No bar since 13 Jan, 16:00"),
        ]:
            monkeypatch.setattr(LiveParts, "versions", lambda self, now=now: versions(self) | {"now": now})
            expect(status).to_have_text(text)
        status.page.close()


def test_a_newly_declared_type_is_listed_and_alerts_with_no_other_code(visit, tmp_path):
    @declare("limit_passed", "Limit passed", alerting="default", severity="critical", retractable=True)
    class LimitPassed(Fields):
        book_name: str
        day_profit: float

    try:
        monitor = make_monitor()
        alerts = monitor.settings.alerts.model_copy(update={"types": ("limit_passed",)})
        settings = monitor.settings.model_copy(update={"alerts": alerts})
        monitor.alerts = AlertLog(settings, monitor.engine.grid.calendar.zone)
        feed(monitor, market_ticks())
        out = Output()
        out.emit(LimitPassed(book_name="<i>tech</i>", day_profit=-250_000.0), int(bar_ends(1000)[-1]))
        monitor.take(out)
        tab = visit(report_url(tmp_path, monitor))
    finally:
        del TYPES["limit_passed"]
    expect(tab.page.locator("#alert-list")).to_contain_text(re.compile("Critical.*Limit passed.*-250,000"))
    tab.open("Market").choose("event-kinds", "Limit passed 1")
    expect(tab.page.locator("#event-table")).to_contain_text("Book name: <i>tech</i>.Day profit: -250,000.")
