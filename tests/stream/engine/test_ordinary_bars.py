"""Runs of ordinary bars, taken at once, give what the same bars give one at a time."""

import subprocess
import sys

import numpy as np
import pytest

from jumpwatch.stream.analyses.registry import all_parts
from jumpwatch.stream.engine.correction.rewind import Rewinder
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.engine.interfaces import Analysis
from jumpwatch.stream.engine.processor import BarProcessor
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.state.codec import decode, encode
from tests.support import bar_ticks, by_id, events_of, of_type, read_ticks, real_tape

NAMES = ["SPY", "VIX", "A", "B", "C"]


def rough_tape(seed, calendar, bars, interval="5m"):
    """Closes with jumps, slides, bad prints, holes, repeats, a split and a late symbol."""
    rng = np.random.default_rng(seed)

    def places(count):
        return rng.integers(50, bars - 50, count)

    # Long sessions have quiet hours, in which prints are judged by another rule.
    pace = np.where(np.arange(bars) % 288 < 80, 0.3, 1.0) if calendar == "24/7" else 1.0
    market = rng.normal(0, 1e-3, bars) * pace
    market[places(5)] += rng.choice([-0.012, 0.012], 5)
    for start in places(2):
        market[start : start + 30] -= 1.5e-3
    returns = market[:, None] * [1, -4, 0.5, 1.2, 2] + rng.standard_t(4, (bars, 5)) * [0, 2, 1, 1, 1] / 1e3
    returns[places(8), rng.integers(1, 5, 8)] += 0.04
    returns[np.linspace(400, bars - 100, 6).astype(int), 1] += 0.1
    prices = np.round(100 * np.exp(returns.cumsum(axis=0)), 2)
    prices[places(8), rng.integers(0, 5, 8)] *= 1.03
    prices[places(1)[0] :, 3] /= 2
    for start, column, length in zip(places(10), np.arange(10) % 5, rng.integers(1, 40, 10), strict=True):
        prices[start : start + length, column] = np.nan if length % 2 else prices[start, column]
    prices[rng.random(prices.shape) < [0.002, 0.01, 0.3, 0, 0]] = np.nan
    prices[: bars // 2, 4] = np.nan
    return bar_ticks(prices, NAMES, interval, calendar)


def outcome(ticks, settings, cuts=(), parts=None):
    """The events, the market's bars and the processor's state. It saves and restores at each cut."""
    engine, outputs = Engine(settings, parts), []
    for part in map(slice, [0, *cuts], [*cuts, None]):
        saved, engine = encode(engine.get_state()), Engine(settings, parts)
        engine.set_state(decode(saved))
        outputs.append(engine.update(ticks[part]))
    outputs.append(engine.finish())
    bars = np.array([bar for out in outputs for bar in out.bars], np.float64)
    jobs = [(job.id, encode(job.payload)) for out in outputs for job in out.jobs]
    return by_id(events_of(outputs, jobs=False)), bars.tobytes(), jobs, engine.panel.processor.get_state()


def assert_same_singly(monkeypatch, at_once, ticks, settings):
    monkeypatch.setattr(Rewinder, "is_worth_looking_ahead", lambda self: False)
    singly = outcome(ticks, settings)
    assert at_once[:3] == singly[:3]
    np.testing.assert_equal(at_once[3], singly[3])


@pytest.fixture
def runs(monkeypatch):
    """The lengths of the runs that the panel takes."""
    lengths, take_many = [], BarProcessor.take_many

    def counted(self, run, bars, out):
        lengths.append(len(bars))
        take_many(self, run, bars, out)

    monkeypatch.setattr(BarProcessor, "take_many", counted)
    return lengths


@pytest.mark.parametrize(
    ("seed", "calendar", "bars", "interval"),
    [(0, "XNYS", 1900, "5m"), (1, "XNYS", 3000, "1m"), (2, "24/7", 4500, "5m"), (3, "CMES", 3000, "5m")],
)
def test_runs_change_no_event_and_no_state(monkeypatch, runs, seed, calendar, bars, interval):
    ticks = rough_tape(seed, calendar, bars, interval)
    settings = Settings(vix="VIX", interval=interval, calendar=calendar)
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(ticks), 4)).tolist()
    at_once = outcome(ticks, settings, cuts)
    assert sum(runs) > bars / 4
    kinds = "market_jump", "asset_jump", "retraction", "volatility_jump", "volatility_jump_checked"
    assert all(of_type(at_once[0].values(), kind) for kind in kinds)
    assert_same_singly(monkeypatch, at_once, ticks, settings)


def test_runs_change_nothing_on_futures_that_trade_through_the_night(monkeypatch, runs):
    ticks = read_ticks(real_tape("cme_5min"))[:45_000]
    settings = Settings(market="ES", interval="5m", calendar="CMES")
    at_once = outcome(ticks, settings)
    assert sum(runs) > 2000
    assert_same_singly(monkeypatch, at_once, ticks, settings)


def test_an_analysis_that_knows_nothing_of_runs_gets_every_bar(runs):
    seen = set()

    class Counter(Analysis):
        name = "counter"

        def on_bar(self, bar, out):
            seen.add(bar.index)

    ticks = rough_tape(0, "XNYS", 1000)
    outcome(ticks, Settings(vix="VIX", interval="5m"), parts=[*all_parts(), Counter])
    assert (seen, runs) == (set(range(1000)), [])


def test_a_backlog_after_the_warm_up_needs_no_further_kernel_for_its_runs():
    program = """
import gc, numpy as np
from numba.core.registry import CPUDispatcher
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.settings import Settings
from tests.support import bar_ticks

def kernels():
    return {(k.__module__, k.__name__, str(s)) for k in gc.get_objects() if type(k) is CPUDispatcher
            for s in k.signatures}

Engine(Settings(vix="VIX", interval="5m")).warm_up()
warm = kernels()
for names in ["SPY"], ["SPY", "A"], ["SPY", "VIX", "A", "B"]:
    moves = np.random.default_rng(1).uniform(-1e-3, 1e-3, (700, len(names)))
    engine = Engine(Settings(vix="VIX" if "VIX" in names else None, interval="5m"))
    engine.update(bar_ticks(100 * np.exp(moves.cumsum(axis=0)), names, "5m"))
print(sorted(kernels() - warm))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stdout + done.stderr
