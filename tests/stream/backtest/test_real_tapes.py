"""Known answers on real data. Times are New York bar ends."""

from zoneinfo import ZoneInfo

import pytest

from jumpwatch.stream.backtest.replay import replay
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.tapes import write_tape
from jumpwatch.stream.times import parse_time, to_datetime
from tests.support import of_type, read_events, read_ticks, real_tape, run_engine, standing

KNOWN = {
    "us100_5min": (
        17,
        "2025-07-16 11:20, 2025-09-17 14:05, 2025-10-10 11:00, 2025-10-29 14:40, 2026-01-21 14:30",
    ),
    "us30_1min": (
        13,
        "2025-10-14 15:38, 2025-10-29 14:36, 2025-12-10 14:01, 2026-01-21 14:28, 2026-03-09 15:20",
    ),
    "nine_years_5min": (
        109,
        "2007-09-18 14:20, 2010-05-06 14:45, 2013-04-23 13:10, 2013-09-18 14:05, 2015-03-18 14:05",
    ),
}


def check_jumps(name, events):
    zone = ZoneInfo("America/New_York")
    found = [
        to_datetime(parse_time(event["ts"])).astimezone(zone) for event in of_type(events, "market_jump")
    ]
    count, named = KNOWN[name]
    assert set(named.split(", ")) <= {f"{moment:%Y-%m-%d %H:%M}" for moment in found}
    assert abs(len(found) - count) <= count / 3


def test_us100_through_the_whole_replay(tmp_path):
    result = replay(real_tape("us100_5min"), Settings(vix="VIX"), tmp_path)
    check_jumps("us100_5min", read_events(tmp_path))
    assert result.summary["settings"]["interval"] == "5m"
    assert result.summary["simulations"]["failed"] == 0
    betas = {
        r["symbol"]: r["value"]
        for r in result.estimates
        if (r["estimator"], r["region"]) == ("jump_beta", "all")
    }
    assert [betas["SPXL"], betas["UPRO"], betas["SPXS"]] == pytest.approx([3, 3, -3], abs=0.08)


@pytest.mark.parametrize(
    ("name", "market", "interval"), [("us30_1min", "SPY", "1m"), ("nine_years_5min", "MARKET", "5m")]
)
def test_the_other_bar_tapes(name, market, interval):
    check_jumps(
        name, run_engine(read_ticks(real_tape(name)), Settings(market=market, interval=interval), parts=[])
    )


@pytest.mark.parametrize("name", ["trades_raw", "trades_clean"])
def test_quiet_trades_give_no_jump_and_no_warning(name):
    events = run_engine(read_ticks(real_tape(name)), Settings(), parts=[])
    assert [event["type"] for event in events] == ["session_summary"] * 5


def days_of(name, first, last):
    ticks = read_ticks(real_tape(name))
    return ticks[(ticks.ts > parse_time(f"{first}T00:00:00Z")) & (ticks.ts < parse_time(f"{last}T23:59:00Z"))]


def test_the_true_reversal_of_april_2013_stands():
    ticks = days_of("nine_years_5min", "2013-04-01", "2013-04-24")
    events = run_engine(ticks, Settings(market="MARKET", interval="5m"), parts=[])
    assert {"2013-04-23T17:10:00Z", "2013-04-23T17:15:00Z"} <= {
        e["ts"] for e in standing(events, "market_jump")
    }


def test_extended_hours_page_for_releases_and_not_for_bad_prints(tmp_path):
    write_tape(tmp_path / "tape.parquet", [days_of("spy_extended_5min", "2023-09-15", "2023-12-13")])
    settings = Settings(hours="extended", draws=99, betas={"announcements": real_tape("us_releases.csv")})
    alerts = []
    replay(tmp_path / "tape.parquet", settings, on_alerts=alerts.extend)
    pages = {alert["events"][0]["ts"]: alert for alert in alerts if alert["severity"] == "critical"}
    assert (
        "Payrolls" in pages["2023-10-06T12:35:00Z"]["text"] and "CPI" in pages["2023-11-14T13:35:00Z"]["text"]
    )
    assert not pages.keys() & {"2023-10-17T21:15:00Z", "2023-12-12T22:05:00Z"}
