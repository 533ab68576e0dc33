"""What the dashboard costs at 500 symbols: `python -m benchmarks.page [REPORT.html]`.

Four simulated sessions go through the engine. Their bars and events are then repeated, with their times
moved on, for two years of two market jumps a session and one cojump a symbol and session.
"""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.report import Report
from jumpwatch.stream.engine.output import Output, estimate_rows
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.page.live import LiveParts
from jumpwatch.stream.page.report import render_report
from jumpwatch.stream.results import summarise
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.state.codec import encode
from jumpwatch.stream.times import DAY, format_time, parse_time
from tests.stream.events.sketches import add_event, add_rows

ROUNDS_A_YEAR = 63
LEVERAGE_REGIONS = ("all", "up", "down", "large", "market", "market_up", "market_down", "idiosyncratic")


def timed(work):
    start = time.process_time()
    result = work()
    return result, 1000 * (time.process_time() - start)


def first_sessions(monitor):
    market = SimulatedMarket(Scenario(days=4, assets=498, step="1m", jumps=2), monitor.settings)
    bars, events = [], []
    monitor.on_bars = bars.extend
    for ticks in market.batches():
        events += monitor.take(monitor.engine.update(ticks))
    events += monitor.finish()[0]

    # Bars give no tick-level results, so these are made up.
    out, rng, symbols = Output(), np.random.default_rng(0), market.names[2:]
    for bar in bars[200::390]:
        for symbol, size in zip(symbols, rng.normal(0, 0.01, len(symbols)), strict=True):
            variances = {"variance_before": 1e-4, "variance_after": 1e-4 * np.exp(-30 * size)}
            add_event(
                out, "cojump", bar.end, symbol, kind="market", size=size, volatility_p_value=0.1, **variances
            )
    for estimator in ("dle", "dle_correlation"):
        for region in LEVERAGE_REGIONS:
            value = rng.normal(0, 1e-6, len(symbols))
            rows = estimate_rows(
                symbols, estimator, region, value, jumps=9, low=value - 1e-6, high=value + 1e-6
            )
            add_rows(out, "estimates", bars[-1].end, f"{estimator}/{region}", rows)
    return bars, events + monitor.take(out)


def moved(event, by):
    times = {name: format_time(parse_time(event[name]) + by) for name in ("ts", "jump_ts") if event.get(name)}
    return event | times | ({"jump": moved(event["jump"], by)} if "jump" in event else {})


def main():
    report = Report("The dashboard at 500 symbols")
    with Monitor(Settings(vix="VIX", interval="1m")) as monitor:
        bars, events = first_sessions(monitor)
        journal, on_bars, on_events, sizes = monitor.journal, 0.0, 0.0, []
        for turn in range(1, 2 * ROUNDS_A_YEAR + 1):
            shift = 6 * DAY * turn
            steps = [Output(bars=[bar._replace(end=bar.end + shift)]) for bar in bars]
            later = Output([moved(event, shift) for event in events])
            on_bars += timed(lambda steps=steps: list(map(journal.update, steps)))[1]
            on_events += timed(lambda later=later: journal.update(later))[1]
            monitor.engine.closed = steps[-1].bars[0].end
            if turn % ROUNDS_A_YEAR == 0:
                sizes.append(len(encode(journal.get_state())) / 1e6)
        rows = [
            ["Recording a bar", f"{1000 * on_bars / len(bars) / turn:.1f} µs"],
            ["Recording a session's events", f"{on_events / 4 / turn:.0f} ms"],
            ["History after one year; two", "{:.1f} MB; {:.1f} MB".format(*sizes)],
            ["Copying it for a checkpoint", f"{timed(journal.get_state)[1]:.1f} ms"],
        ]
        summarise(monitor)
        live = LiveParts(monitor, lambda: summarise(monitor))
        requests = {"versions": live.versions, "bars": lambda: live.bars(0)}
        requests["new bars"] = lambda: live.bars(len(journal.bars) - 1)
        for name in ("summary", "catalogue", "alerts", "market_jump", "table/betas", "table/dle"):
            requests[name] = lambda name=name: live.read(name)
        requests["asset"] = lambda: live.asset("S001")
        for name, request in requests.items():
            spent = timed(request)[1]
            rows.append([f"Request for {name}, not cached", f"{spent:.1f} ms"])
            report.check(name, spent, high=20)
        html, spent = timed(lambda: render_report(monitor, summarise(monitor)))
        rows.append(["report.html", f"{len(html) / 1e6:.1f} MB, {spent:.0f} ms"])
    for path in sys.argv[1:]:
        Path(path).write_bytes(html)
    report.table(["", "Size or CPU time"], rows)
    print(report)


if __name__ == "__main__":
    main()
