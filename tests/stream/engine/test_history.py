"""The bar history keeps the depth that its analyses need, whatever state it is given."""

import numpy as np
import pytest

from jumpwatch.stream.analyses import betas
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.engine.history import History
from jumpwatch.stream.settings import Settings
from tests.support import bar_ticks, by_id, events_of, of_type

SETTINGS = Settings(draws=99, factor={"window": 150})
NAMES = ["SPY", *"ABCDEFGH"]
CUT, JUMP = 700, 720


@pytest.mark.parametrize(("first", "second"), [(betas.PARTS, None), (None, betas.PARTS)])
def test_a_state_saved_with_other_parts_meets_the_next_jump(first, second):
    rng = np.random.default_rng(0)
    market = rng.normal(0, 5e-4, 1100)
    market[JUMP] = 0.02
    returns = np.column_stack([market, market[:, None] + rng.normal(0, 5e-4, (1100, 8))])
    ticks = bar_ticks(100 * np.exp(returns.cumsum(axis=0)), NAMES)
    cut = CUT * len(NAMES)
    unbroken, restored = Engine(SETTINGS, parts=first), Engine(SETTINGS, parts=second)
    unbroken.update(ticks[:cut])
    restored.set_state(unbroken.get_state())

    def beta_events(engine):
        events = events_of([engine.update(ticks[cut:]), engine.finish()], jobs=False)
        assert len(of_type(events, "market_jump")) == 1
        return by_id([event for event in of_type(events, "estimates") if event["source"] == "jump_beta"])

    assert beta_events(restored) == beta_events(unbroken) != {}


@pytest.mark.parametrize("count", [0, 2, 5, 13])
@pytest.mark.parametrize("depth", [3, 5, 8])
def test_a_restored_ring_has_the_reserved_depth_and_the_latest_bars(count, depth):
    def append(history, bar):
        history.append(bar + 1, *np.full((4, 1), float(bar)), market_jump=True)

    saved, restored = History(), History()
    saved.reserve(5)
    restored.reserve(depth)
    for bar in range(count):
        append(saved, bar)
    restored.set_state(saved.get_state())
    append(restored, count)

    bars = np.arange(count + 1 - depth, count + 1)
    known = bars >= max(count - 5, 0)
    window = restored.window(count + 1 - depth, count + 1)
    np.testing.assert_array_equal(window.returns[:, 0], np.where(known, bars, np.nan))
    np.testing.assert_array_equal(window.ends, np.where(known, bars + 1, 0))
    np.testing.assert_array_equal(window.market_jumps, known)
    with pytest.raises(IndexError):
        restored.window(count - depth, count)
