"""Several books with limits, hedge instruments, another market, stress tests and the digest, all at once.

Live equals replay, batch cuts change nothing, and nothing looks ahead.
"""

from datetime import date

import numpy as np
import orjson
import pytest

from jumpwatch.stream.backtest.endings import engine_from
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.events import known_at
from jumpwatch.stream.settings import load_settings
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.state.store import StateDir
from jumpwatch.stream.times import SECOND, format_time
from tests.stream.live.conftest import FLAGS
from tests.stream.live.harness import SYMBOLS, replayed
from tests.support import bar_ends, by_id, events_of, of_type

BARS, SESSIONS, TICKS_PER_BAR = 78, 8, 2
ENDS = bar_ends(SESSIONS * BARS, "5m")
SPY, AAPL, MSFT, XOM, META, KO, GE = range(len(SYMBOLS))
FALL, OIL_RISE, BAD_PRINT, HALT = (int(BARS * sessions) for sessions in (6.3, 6.6, 7.2, 7.5))
DESK = FLAGS | {
    "other_markets": "XOM",
    "hedge_with": "MSFT,KO",
    "loss_limits": [20e3],
    "alerts.digest": "30m",
    "books.tech.positions": {"AAPL": 2e6, "META": 1e6},
    "books.rest.positions": {"GE": -1e6, "XOM": -0.5e6},
}


def make_ticks():
    """AAPL and META follow MSFT, and GE follows KO. Late on come two jumps, a bad print and a halt."""
    rng = np.random.default_rng(0)
    times = (ENDS[:, None] - np.array([157, 7]) * SECOND).ravel()
    returns = rng.normal(0, 3e-4, (len(times), len(SYMBOLS)))
    returns[FALL * TICKS_PER_BAR, SPY], returns[OIL_RISE * TICKS_PER_BAR, XOM] = -0.015, 0.05
    returns[:, [AAPL, META, GE]] += returns[:, [MSFT, MSFT, KO]]
    returns[:, 1:] += returns[:, [SPY]]
    prices = (100 * np.exp(returns.cumsum(axis=0))).round(4)
    prices[BAD_PRINT * TICKS_PER_BAR, AAPL] = np.nan
    prices[BAD_PRINT * TICKS_PER_BAR + 1, AAPL] *= 0.9
    prices[HALT * TICKS_PER_BAR :, KO] = np.nan
    rows, codes = np.nonzero(np.isfinite(prices))
    return Ticks(times[rows], codes.astype(np.int32), prices[rows, codes], SYMBOLS)


TICKS = make_ticks()


def stressed(engine):
    """The answers to a shock and to a past session, as text, in which NaN equals NaN."""
    past = date.fromisoformat(format_time(ENDS[2 * BARS])[:10])
    return orjson.dumps([engine.stress().report(each) for each in ({"SPY": -0.03, "XOM": 0.1}, past)])


@pytest.fixture(scope="module")
def whole():
    """The events and the stress tests of one batch."""
    engine = Engine(load_settings(None, DESK))
    events = events_of([engine.update(TICKS), engine.finish()])
    assert {"loss_limit", "book_move", "retraction"} <= {event["type"] for event in events}
    assert {event["symbol"] for event in of_type(events, "market_jump")} == {"SPY", "XOM"}
    assert len(of_type(events, "digest")) == SESSIONS - 1
    hedges = of_type(events, "hedge")
    assert {"first", "drift", "instrument"} <= {event["cause"] for event in hedges}
    assert {"SPY", "MSFT", "KO"} == {leg for event in hedges for leg in event["legs"]}
    return by_id(events), stressed(engine)


def test_cuts_restarts_and_questions_change_nothing_and_each_cut_has_the_events_known_by_then(whole):
    settings, rng = load_settings(None, DESK), np.random.default_rng(1)
    moments = [ENDS[bar + later] for bar in (FALL, OIL_RISE, BAD_PRINT, 7 * BARS - 1) for later in (0, 1)]
    restarts = {*TICKS.ts.searchsorted(moments).tolist()}
    cuts = sorted({0, len(TICKS), *restarts, *rng.integers(0, len(TICKS), 150).tolist()})
    engine, outputs, seen = Engine(settings), [], set()
    times = {name: known_at(event) for name, event in whole[0].items()}
    for part in map(slice, cuts, cuts[1:]):
        outputs.append(engine.update(TICKS[part]))
        seen.update(event["id"] for event in events_of(outputs[-1:]))
        assert {name for name, time in times.items() if time < engine.closed} <= seen
        assert all(times[name] <= TICKS.ts[part.stop - 1] for name in seen)
        if part.stop in restarts:
            before, saved, engine = stressed(engine), encode(engine.get_state()), Engine(settings)
            engine.set_state(decode(saved))
            assert stressed(engine) == before
    assert (by_id(events_of([*outputs, engine.finish()])), stressed(engine)) == whole


def test_no_stress_test_sees_an_open_bar_and_a_shorter_tape_gives_the_first_of_the_events(whole):
    engine, calm, end = Engine(load_settings(None, DESK)), ENDS[FALL - 1], ENDS[BAD_PRINT]
    closed, fallen, last = TICKS.ts.searchsorted([calm, ENDS[FALL], end], side="right")
    outputs, before = [engine.update(TICKS[:closed], int(calm))], stressed(engine)
    outputs.append(engine.update(TICKS[closed:fallen]))
    assert stressed(engine) == before
    events = by_id(events_of([*outputs, engine.update(TICKS[fallen:last], int(end)), engine.finish()]))
    assert events == {name: event for name, event in whole[0].items() if known_at(event) <= end}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return replayed(TICKS, DESK, tmp_path_factory.mktemp("desk"))


@pytest.mark.parametrize("roles", [["all"], ["ticks", "panel"]])
def test_live_equals_replay_across_a_restart_in_the_night(make_site, expected, whole, roles):
    site, night = make_site(DESK), ENDS[7 * BARS - 1]
    for ticks in (TICKS[TICKS.ts <= night], TICKS[TICKS.ts > night]):
        site.feed(ticks)
        for role in roles:
            site.catch_up(role=role)
    site.assert_matches(expected)
    if roles == ["all"]:
        saved = StateDir(site.state).peek()["state"]["monitor"]["engine"]
        assert stressed(engine_from(saved, site.settings())) == whole[1]
