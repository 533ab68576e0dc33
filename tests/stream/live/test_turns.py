"""No turn of the main loop is long, whatever waits to be done."""

import asyncio
import time
from types import SimpleNamespace

import numpy as np
import pytest

from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.live.checkpoints import Checkpoints
from jumpwatch.stream.live.loop import MOST_BARS
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.observe.status import Status
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.times import DAY, MINUTE, parse_time
from tests.stream.live.harness import replayed


@pytest.mark.parametrize("roles", [["all"], ["ticks", "panel"]])
def test_a_backlog_is_closed_in_slices_with_a_replays_events(make_site, tmp_path, monkeypatch, roles):
    ts = parse_time("2025-01-06T12:00:00Z") + np.arange(1200) * 5 * MINUTE
    ts[600:] += 400 * DAY
    prices = 100 * np.exp(np.random.default_rng(1).normal(0, 1e-4, len(ts)).cumsum())
    flags = {"calendar": "24/7", "interval": "5m"}
    expected = replayed(Ticks.from_columns(ts, ["SPY"] * len(ts), prices), flags, tmp_path / "replay")
    site, take, slices = make_site(flags, partitions=1), Monitor.take, []
    monkeypatch.setattr(Monitor, "take", lambda self, out: slices.append(len(out.bars)) or take(self, out))
    site.feed(expected.ticks)
    for role in roles:
        site.catch_up(role=role)
    site.assert_matches(expected)
    assert sum(slices) > len(ts) and max(slices) == MOST_BARS


def test_a_checkpoint_that_is_asked_for_is_not_waited_for_beyond_its_patience_but_is_taken():
    context, state, stored = SimpleNamespace(settings=Settings(), status=Status()), [0], []

    async def run():
        works = asyncio.Event()

        async def store(copy):
            await works.wait()
            return stored.append(copy) or True

        checkpoints = Checkpoints(context, state.copy, store, state.copy)
        checkpoints.take_if_due()
        state[0], began = 1, time.monotonic()
        await checkpoints.take_soon(0.1)
        assert not stored and time.monotonic() - began < 5
        works.set()
        for _ in range(5):
            await asyncio.sleep(0)
            checkpoints.take_if_due()
        assert stored == [[0], [1]]
        state[0] = 2
        await checkpoints.take_soon(60)
        assert stored[-1] == [2]

    asyncio.run(run())
