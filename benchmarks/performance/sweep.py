"""`jw.sweep` over eight settings, beside one `jw.backtest`."""

import sys

from tests.support import TAPES

from .measure import NotMeasured, timed

TITLE = "A sweep"
_CALLS = {
    "One backtest": "backtest(sys.argv[1], market='SPY', vix='VIX')",
    "A sweep of 4 thresholds and 2 intervals": (
        "sweep(sys.argv[1], market='SPY', vix='VIX', threshold=[4, 5, 6, 7], interval=['5m', '10m'])"
    ),
}


def measure(bench, report):
    tape = bench.real_tape or TAPES / "us100_5min.parquet"
    if not tape.exists():
        raise NotMeasured(f"there is no {tape}; give it with --tape")
    bench.warm()
    one, eight = costs = [
        timed(sys.executable, "-c", f"import sys, jumpwatch; jumpwatch.{call}", tape)
        for call in _CALLS.values()
    ]
    rows = [[name, f"{cost.cpu:.1f}", f"{cost.wall:.1f}"] for name, cost in zip(_CALLS, costs, strict=True)]
    report.table([f"On {tape.name}", "CPU s", "Wall s"], rows)
    report.note(f"The sweep takes {eight.cpu / one.cpu:.1f} times the CPU (target 4).")
    report.check("the sweep's CPU over a backtest's", eight.cpu / one.cpu, high=4)
