import numpy as np
import pytest

from jumpwatch.stream.engine.output import MarketBar
from jumpwatch.stream.monitor.history import bars as module
from jumpwatch.stream.monitor.history.bars import BarHistory
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.times import MINUTE


@pytest.fixture
def small(monkeypatch):
    for name, value in {"WHOLE": 1500, "BUCKETS": 20, "JUMPS": 40}.items():
        monkeypatch.setattr(module, name, value)


def random_bars(count, seed=0, jump_rate=0.001):
    rng = np.random.default_rng(seed)
    sd = rng.uniform(1e-4, 1e-3, count)
    # Jumps barely pass the threshold, so that they are seldom their bucket's extremes.
    returns = sd * np.where(rng.random(count) < jump_rate, 7.01, rng.standard_normal(count))
    price, vix = 100 * np.exp(returns.cumsum()), rng.uniform(10, 30, count)
    missing = rng.random(count) < 0.05
    price[missing] = returns[missing] = vix[: count // 3] = np.nan
    ends = (29_000_000 + np.arange(count)) * MINUTE
    return list(map(MarketBar, *(part.tolist() for part in (ends, price, returns, sd, 7 * sd, vix))))


def history_of(bars):
    history = BarHistory()
    history.extend(bars)
    return history


def test_a_corrected_bar_replaces_its_own_and_only_a_change_counts():
    bars = random_bars(50)
    history, true = history_of(bars), bars[20]._replace(price=np.nan, vix=11.0)
    history.correct([bars[19], true, bars[-1]._replace(end=bars[-1].end + MINUTE)])
    assert history.read().tobytes() == history_of([*bars[:20], true, *bars[21:]]).read().tobytes()
    assert history.corrections == 1


def test_a_short_history_is_whole():
    bars = random_bars(3000)
    history = history_of(bars)
    kept = history.read()
    assert len(history) == 3000 and history.whole_from == 0
    assert (kept["end"] * 10**9).tolist() == [bar.end for bar in bars]
    np.testing.assert_array_equal(kept["price"], [bar.price for bar in bars])
    assert history.read(2990)["index"].tolist() == list(range(2990, 3000))
    assert len(BarHistory().read()) == len(history.read(3000)) == 0


@pytest.mark.parametrize("seed", range(3))
def test_thinning_keeps_the_jumps_the_outline_and_the_latest_bars(small, seed):
    bars = random_bars(20_000, seed)
    kept = history_of(bars).read()
    index = set(kept["index"].tolist())
    jumps = {at for at, bar in enumerate(bars) if abs(bar.log_return) > bar.threshold}
    assert len(jumps) > 5 and jumps | {0} | set(range(18_500, 20_000)) <= index
    assert len(kept) < 1500 + 1024 + 8 * 20 + 40
    for name in ("price", "log_return"):
        values = np.array([getattr(bar, name) for bar in bars])
        for start in range(0, 20_000, 1024):
            stretch = values[start : start + 1024]
            assert {start + np.nanargmin(stretch), start + np.nanargmax(stretch)} <= index


@pytest.mark.parametrize("jump_rate", [0.001, 0.05])
def test_what_is_kept_does_not_depend_on_batches_reads_or_restarts(small, jump_rate):
    bars, rng = random_bars(60_000, jump_rate=jump_rate), np.random.default_rng(1)
    history, done = BarHistory(), 0
    while done < len(bars):
        step = int(rng.integers(1, 900))
        history.extend(bars[done : done + step])
        done += step
        if rng.random() < 0.2:
            state, history = decode(encode(history.get_state())), BarHistory()
            history.set_state(state)
        elif rng.random() < 0.2:
            history.read()
    assert history.read().tobytes() == history_of(bars).read().tobytes()
    assert len(history) == 60_000 and len(history.read()) < 1500 + 1024 + 8 * 20 + 40
