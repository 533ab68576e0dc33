"""Each further market against a run of its own, and what it costs: `python -m benchmarks.markets`."""

import time

import numpy as np

from benchmarks.report import Report
from jumpwatch.stream import Engine, Settings
from jumpwatch.stream.state.codec import encode
from tests.support import bar_ticks, of_type, read_ticks, real_tape, standing

OTHERS = ("ZN", "CL", "GC")
MOVES = ("market_jump", "market_move")


def run(ticks, **settings):
    """The events, the engine's CPU seconds for each bar, and the bytes of its saved state."""
    engine, began = Engine(Settings(**settings)), time.process_time()
    outputs = [engine.update(ticks), engine.finish()]
    seconds = (time.process_time() - began) / sum(len(out.bars) for out in outputs)
    return [event for out in outputs for event in out.events], seconds, len(encode(engine.get_state()))


def cost(name, ticks, others, **settings):
    """A row of the table, and the events with the other markets."""
    run(ticks[: len(ticks) // 4], other_markets=others[:1], **settings)  # Loads the kernels.
    (_, seconds, size), (events, more, larger) = (
        run(ticks, other_markets=each, **settings) for each in ((), others)
    )
    further = ((more - seconds) / len(others), (larger - size) / len(others))
    times = (f"{1e3 * each:.2f}" for each in (seconds, further[0]))
    return [name, *times, *(f"{each / 1e6:.1f}" for each in (size, further[1]))], events


def wide_ticks(symbols=500, bars=4 * 390):
    rng = np.random.default_rng(0)
    market = rng.normal(0, 3e-4, (bars, 1))
    market[500::300] += 0.01
    returns = market + rng.normal(0, 2e-4, (bars, symbols))
    return bar_ticks(100 * np.exp(returns.cumsum(axis=0)), ["SPY", *OTHERS, *map(str, range(symbols - 4))])


def own(events, market):
    moves = (event for event in of_type(events, *MOVES) if event["symbol"] == market)
    return [{name: value for name, value in e.items() if name not in ("market", "episode")} for e in moves]


def report():
    found, ticks = Report("Further markets"), read_ticks(real_tape("cme_5min"))
    futures, rows = {"interval": "5m", "calendar": "CMES"}, []
    narrow, events = cost("cme_5min, 12 symbols", ticks, OTHERS, market="ES", **futures)
    for market in OTHERS:
        alone = run(ticks, market=market, **futures)[0]
        same = found.check(f"{market} is as alone", own(events, market) == own(alone, market), 1, 1, "d")
        doubtful = sum(jump["status"] == "doubtful" for jump in standing(alone, "market_jump"))
        rows.append([market, *(len(standing(alone, kind)) for kind in MOVES), doubtful, same])
    found.table(["Market", "Jumps", "Large moves", "Doubtful jumps", "As alone"], rows)
    header = ["Tape", "ms a bar, one market", "Each further", "MB of state, one market", "Each further"]
    found.table(header, [narrow, cost("Simulated, 500 symbols", wide_ticks(), OTHERS)[0]])
    return found


if __name__ == "__main__":
    print(result := report())
    raise SystemExit(not result.ok)
