"""The dashboard of a run on a real broker, beside what the same run tells the API, the metrics and a sink."""

import re
from concurrent.futures import ThreadPoolExecutor
from urllib.request import urlopen

import orjson
import pytest
from prometheus_client.parser import text_string_to_metric_families

from jumpwatch.stream.alerts.book_wording import hedge_trades
from tests.stream.live.harness import Site, wait_for
from tests.stream.live.test_whole_desk import DESK, ENDS, FALL, TICKS
from tests.stream.page.support import written

expect = pytest.importorskip("playwright.sync_api").expect
PATIENCE = 90_000  # The run shares this process, and may be compiling.


def test_a_fall_reaches_the_dashboard_with_the_figures_of_the_alert_the_api_and_the_metrics(
    kafka, visit, tmp_path, caplog
):
    caplog.set_level("INFO")
    # The ticks after a bar's end close it.
    before, after = (TICKS.ts.searchsorted(ENDS[bar]) for bar in (FALL - 1, FALL + 1))
    with Site(kafka, tmp_path, DESK, partitions=1) as site, ThreadPoolExecutor(1) as feeder:
        feeder.submit(site.feed, TICKS[:before], ticks_per_message=500).result()
        run = site.start()
        url = wait_for(
            lambda: next((record.url for record in caplog.records if hasattr(record, "url")), None)
        )
        run.wait_for_ticks(before)
        expect.set_options(timeout=PATIENCE)
        tab = visit(url, PATIENCE)
        page = tab.page
        expect(page.locator("#stake")).to_contain_text("Hedge now")

        def read(path):
            with urlopen(url + path) as answer:
                return answer.read()

        def alerts():
            return orjson.loads(read("/api/v1/alerts?type=market_jump"))["alerts"]

        feeder.submit(site.feed, TICKS[before:after]).result()
        (alert,) = wait_for(alerts)
        expect(page.locator("#alert-list tr.chosen .details p")).to_have_text(alert["text"].splitlines())
        expect(page).to_have_title(re.compile(r"^⚠ .*\(\d\) .*SPY -1\.\d\d%"))  # The tape is old.

        books = orjson.loads(read("/api/v1/books"))
        metrics = {
            (sample.name.removeprefix("jumpwatch_"), *sample.labels.values()): sample.value
            for family in text_string_to_metric_families(read("/metrics").decode())
            for sample in family.samples
        }
        expect(page.locator("#stake-profit .figure")).to_contain_text(written(metrics["book_day_profit",]))
        tab.open("Books")
        for book in (books["total"], *books["books"]):
            name, trades = book["book_name"], ", ".join(hedge_trades(book, "SPY"))
            tab.choose("book-table", name or "All books")
            expect(page.locator("#book-line")).to_contain_text(f"hedge now: {trades}, which removes")
            assert trades in alert["text"]
            family = ("named_book_{}", name) if name else ("book_{}",)
            for symbol, amount in book["instruction"]["legs"].items():
                assert metrics[family[0].format("hedge_leg"), *family[1:], symbol] == amount
            totals = [written(book[figure]) for figure in ("net", "day_profit", "exposure")]
            expect(page.locator("#position-table tfoot td")).to_contain_text(totals)
        assert len(books["total"]["instruction"]["legs"]) > 1 and books["total"]["limits_passed"]
        at_jump = written(-0.01 * metrics["book_exposure",])
        expect(tab.column("book-table", 4).first).to_have_text(at_jump)

        run.stop()
        expect(page.locator("#status")).to_have_text("Disconnected")
        page.goto("about:blank")
    tab.errors[:] = [error for error in tab.errors if "net::ERR_" not in error]
