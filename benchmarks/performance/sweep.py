"""`jw.sweep` over settings of the engine and of the alerts, beside one `jw.backtest`."""

import sys

from tests.support import TAPES

from .measure import NotMeasured, timed

TITLE = "A sweep"
_BACKTEST = "backtest(sys.argv[1], market='SPY', vix='VIX')"
# By name: the swept keywords, and the most times a backtest's CPU that they may take.
_SWEEPS = {
    "A sweep of 4 thresholds and 2 intervals": ("threshold=[4, 5, 6, 7], interval=['5m', '10m']", 4),
    "A sweep of 24 alert settings": (
        "page_above=[0, 0.25, 0.5, 1], min_size=[0, 0.003, 0.005], burst=['5m', '30m']",
        1.2,
    ),
}


def measure(bench, report):
    tape = bench.real_tape or TAPES / "us100_5min.parquet"
    if not tape.exists():
        raise NotMeasured(f"there is no {tape}; give it with --tape")
    _cost(bench, _BACKTEST, tape)  # This run compiles whatever the others need.
    one = _cost(bench, _BACKTEST, tape)
    rows = [["One backtest", f"{one.cpu:.1f}", f"{one.wall:.1f}", "", ""]]
    for name, (keywords, target) in _SWEEPS.items():
        cost = _cost(bench, f"sweep(sys.argv[1], market='SPY', vix='VIX', {keywords})", tape)
        ratio = report.check(f"{name}: CPU over a backtest's", cost.cpu / one.cpu, high=target, form=".2f")
        rows.append([name, f"{cost.cpu:.1f}", f"{cost.wall:.1f}", ratio, target])
    report.table([f"On {tape.name}", "CPU s", "Wall s", "Times a backtest's CPU", "Target, at most"], rows)


def _cost(bench, call, tape):
    return timed(sys.executable, "-c", f"import sys, jumpwatch; jumpwatch.{call}", tape, **bench.bytecode)
