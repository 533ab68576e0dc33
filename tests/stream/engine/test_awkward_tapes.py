"""Awkward but legitimate tapes, with every analysis on and warnings as errors."""

from datetime import date, time

import numpy as np
import orjson
import pytest

from jumpwatch.operators.detection import detect_jumps
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.engine.grid import Grid
from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.monitor.estimates import LatestEstimates
from jumpwatch.stream.monitor.headlines import headlines
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.times import DAY, MINUTE, SECOND, parse_time, to_datetime
from tests.stream.engine.test_detection import NOON, OPEN, alerts, brief, session, walk
from tests.support import bar_ticks, by_id, events_of, latest, of_type, run_engine, standing

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["SPY", "VIX", *(f"A{number}" for number in range(12))]
# Each start is just before a half day, a change of the clocks or a change of the trading hours.
PLACES = [
    ("XNYS", "2025-11-26"),
    ("XNYS", "2025-03-06"),
    ("XLON", "2025-12-22"),
    ("XHKG", "2025-01-24"),
    ("XTKS", "2024-10-31"),
    ("24/7", "2025-12-30"),
]
INTERVALS = ["5s", "13s", "45s", "1m", "1m", "2m", "5m", "7m", "25m", "1h"]


def random_settings(rng, calendar):
    def pick(*options):
        return options[rng.integers(len(options))]

    return Settings(
        calendar=calendar,
        interval=pick(*INTERVALS),
        vix=pick("VIX", "VIX", None),
        horizon=pick("1d", "3d", "365d"),
        draws=99,
        detection={"threshold": pick(None, None, 3), "warm_up_bars": pick(None, 5)},
        betas={
            "window": pick(10, 27, 90),
            "scale": pick(1, 2, 3),
            "form": pick("corrected", "printed"),
            "period": pick("month", "year"),
            "continuous_sessions": pick(1, 20),
            "positions": pick({}, {"A0": 1e6, "A1": -2e6, "SPY": 5e5, "VIX": 1.0, "ABSENT": 3.0}, {"A0": 0}),
        },
        volatility={
            "threshold": pick(6, 3),
            "lag": pick("0s", "2m", "30m"),
            "window": pick(None, 6),
            "units": pick("log", "sd", "variance"),
            "estimator": pick("damped", "qmle", "wtls", "ols", "corrected_ols"),
            "test": pick("chi_square", "determinant", "printed"),
            "max_jumps": pick(3, 100),
        },
        factor={"scale": pick(1, 2, 3), "window": pick(10, 30), "max_jumps": pick(2, 50)},
        robust={"step": pick("5s", "7s", "30s"), "window": 12, "spot_windows": pick(48, 720)},
        leverage={"min_changes": pick(200, 1500)},
    )


def random_times(rng, grid, start):
    """The times of a few sessions with a hole of days, and the places of each segment's first."""
    step = int(rng.choice([4 * SECOND, 10 * SECOND, max(grid.interval, MINUTE)]))
    sessions = int(np.clip(20_000 * step // grid.session_length, 2, 4 + grid.interval // MINUTE // 2))
    grid.cover(start, start + 90 * DAY)
    days = sorted({segment.session.day for segment in grid.segments if segment.open >= start})
    hole, length = rng.integers(1, sessions), rng.choice([0, 1, 9])
    days = days[:hole] + days[hole + length : sessions + length]
    spans = [
        np.append(np.arange(segment.open + step, segment.close, step), segment.close)
        for segment in grid.segments
        if segment.session.day in days
    ]
    return np.concatenate(spans), np.cumsum([0, *map(len, spans[:-1])]), step


def random_tape(seed):
    """Settings, and ticks in which symbols come late, leave, halt, go flat and arrive out of order."""
    rng = np.random.default_rng(seed)
    calendar, day = PLACES[seed % len(PLACES)]
    settings = random_settings(rng, calendar)
    grid = Grid(settings)
    ts, opens, step = random_times(rng, grid, parse_time(f"{day}T00:00:00Z"))
    count, width, per_bar = len(ts), rng.choice([1, 2, 3, 5, 14]), max(grid.interval // step, 1)

    anywhere = rng.integers(0, count, 4)
    edges = [rng.choice(opens) + offset for offset in (per_bar // 2 + 1, -1, -per_bar)]
    jumps = np.concatenate([anywhere, anywhere[:2] + per_bar, edges]) % count
    sd = 4e-5 * np.sqrt(step / SECOND)
    market = rng.normal(0, sd, count)
    market[jumps] += rng.choice([-25, 25], len(jumps)) * sd * np.sqrt(per_bar)
    returns = market[:, None] * rng.uniform(0.5, 2, width) + rng.normal(0, sd, (count, width))
    returns[:, 0], returns[:, 1:2] = market, returns[:, 1:2] - 6 * market[:, None]
    returns[:, 4:5] = 3 * market[:, None]
    if calendar != "24/7":
        returns[opens] += rng.normal(0, 0.02, (len(opens), 1))
    prices = (rng.choice([3, 100, 500], width) * np.exp(returns.cumsum(axis=0))).round(rng.choice([2, 8]))

    for column in rng.integers(0, width, 2 + width // 2):
        start = rng.choice([0, rng.integers(count), rng.choice(jumps) + 1, rng.choice(jumps) + per_bar])
        span = slice(start, start + rng.choice([2 * per_bar, 15 * per_bar, count // 3, count // 2]))
        prices[span, column] = rng.choice([np.nan, prices[min(start, count - 1), column]])
    prices[anywhere[3] + 1 : anywhere[3] + rng.choice([0, 5 * per_bar, count // 4])] = np.nan
    kept = rng.random(prices.shape) < np.append(1, rng.choice([1, 1, 0.7, 0.02], width - 1))
    rows, columns = np.nonzero(kept & ~np.isnan(prices))
    if rng.random() < 0.5:
        again = np.sort(np.append(np.arange(len(rows)), rng.integers(0, len(rows), len(rows) // 5)))
        rows, columns = rows[again], columns[again]
    times = ts[rows] - rng.integers(0, rng.choice([1, step + SECOND]), len(rows))
    order = np.argsort(times + rng.integers(0, settings.lateness, len(rows)), kind="stable")

    news = tuple(to_datetime(int(time) - SECOND) for time in ts[jumps[: rng.choice([0, 3])]])
    betas = settings.betas.model_copy(update={"announcements": news})
    ticks = Ticks(times, columns.astype(np.int32), prices[rows, columns], NAMES)
    return settings.model_copy(update={"betas": betas}), ticks[order]


def restarted(engine, settings):
    fresh = Engine(settings)
    fresh.set_state(decode(encode(engine.get_state())))
    return fresh


def in_pieces(ticks, settings, rng):
    """The engine and its outputs, after ticks cut at random, shared between sources, and restarts."""
    sources = int(rng.integers(1, 4))
    queues = []
    for source in range(sources):
        own = ticks[ticks.codes % sources == source]
        cuts = [0, *np.sort(rng.integers(0, len(own) + 1, 40)), len(own)]
        queues.append([own[part] for part in map(slice, cuts, cuts[1:])])
    engine, outputs = Engine(settings), []
    for source in rng.permutation(np.repeat(range(sources), 41)).tolist():
        outputs.append(engine.feed(queues[source].pop(0), source))
        outputs.append(engine.advance(min(map(engine.ticks.watermark, range(sources)))))
        if rng.random() < 0.1:
            engine = restarted(engine, settings)
    return engine, [*outputs, engine.finish()]


def unexplained_nulls(event):
    """The numbers of an event, or the values of its rows, that are null with no reason beside them."""
    links = ("warning", "market_jump", "previous_jump_ts", "since", "book_name")
    rows = [row for row in event.get("rows", []) if row["value"] is None and "reason" not in row]
    parts = [event, *(value for value in event.values() if isinstance(value, dict)), *event.get("movers", [])]
    bare = [part for part in parts if "reason" not in part]
    return rows + [key for part in bare for key, value in part.items() if value is None and key not in links]


def check_tape(seed):
    settings, ticks = random_tape(seed)
    engine = Engine(settings)
    outputs = [engine.update(ticks), engine.finish()]
    cut_engine, cut_outputs = in_pieces(ticks, settings, np.random.default_rng(seed))
    assert by_id(events_of(cut_outputs, jobs=False)) == by_id(events_of(outputs, jobs=False))
    assert (cut_engine.summary(), cut_engine.ticks.counts) == (engine.summary(), engine.ticks.counts)
    jobs, cut_jobs = ([job for out in run for job in out.jobs] for run in (outputs, cut_outputs))
    assert [job.id for job in jobs] == [job.id for job in cut_jobs]
    for job, other in zip(jobs, cut_jobs, strict=True):
        np.testing.assert_equal(decode(encode(other.payload)), job.payload)

    for out in outputs:
        del out.jobs[20:-20]
    events = list(by_id(events_of(outputs)).values())
    assert orjson.loads(orjson.dumps(events)) == events
    assert [(event["type"], nulls) for event in events if (nulls := unexplained_nulls(event))] == []
    headlines(events, engine.grid.calendar.zone)
    return events


@pytest.mark.parametrize("seed", range(11))
def test_a_random_tape_gives_the_same_sound_events_however_it_arrives(seed):
    assert of_type(check_tape(seed), "session_summary")


def test_an_early_close_can_be_declared_during_the_session():
    ticks, engine = session(), Engine()
    engine.update(ticks[:3000])
    engine = restarted(engine, Settings(early_closes={date(2025, 1, 13): time(12)}))
    (summary,) = of_type(engine.update(ticks[3000:]).events, "session_summary")
    assert (summary["ts"], summary["bars"]) == ("2025-01-13T17:00:00Z", 150)


def test_an_early_close_declared_too_late_does_not_make_the_night_a_jump():
    engine = Engine(parts=[])
    engine.update(session()[: NOON + 30])
    fresh = Engine(Settings(early_closes={date(2025, 1, 13): time(12)}), parts=[])
    fresh.set_state(engine.get_state())
    ticks = session(1)
    ticks.price[:] *= 1.03
    assert of_type(fresh.update(ticks[70:]).events, "market_jump") == []


def five_symbols(bars, jumps):
    """Prices of the market, the index and three assets, with a fall of the market at each of `jumps`."""
    noise = np.random.default_rng(0).normal(0, 1e-3, (bars, 5))
    noise[jumps, 0] -= 0.02
    return 100 * np.exp(np.cumsum(noise[:, :1] * [0, -5, 20, 30, 1] + noise, axis=0))


@pytest.mark.parametrize(("column", "price"), [(0, 5e-324), (1, 5e-324), (0, np.finfo(float).max), (0, 1e17)])
def test_an_absurd_price_does_not_stop_the_monitor(column, price):
    prices = five_symbols(700, [450, 500, 550])
    prices[600, column] = price
    settings = Settings(vix="VIX", betas={"positions": {"A0": 1e6, "A1": -1e6}})
    events = run_engine(bar_ticks(prices, NAMES[:5]), settings, jobs=False)
    assert len(headlines(of_type(events, "market_jump"), Grid(settings).calendar.zone)) >= 3


@pytest.mark.parametrize(("halt", "cojumps"), [(0, 1), (180, 0), (900, 0)])
def test_the_move_across_a_halt_is_no_cojump_and_enters_no_estimate(halt, cojumps):
    ticks = session(1)
    ticks.price[NOON + halt :] *= 0.97
    events = run_engine([session(), ticks[:NOON], ticks[NOON + halt :]], Settings(), jobs=False)
    assert len(of_type(events, "cojump")) == latest(events)["SPY", "dle", "all"]["jumps"] == cojumps


@pytest.mark.parametrize("stale", [6, 200])
def test_ticks_that_repeat_the_last_close_do_not_make_the_night_a_jump(stale):
    before, ticks = session(), session(1)
    ticks.price[:] *= 1.02
    ticks.price[:stale] = before.price[-1]
    assert alerts([before, ticks]) == []


def test_nor_does_a_first_bar_that_was_filled_forward():
    prices = walk(3 * 78)
    prices[156:] *= 1.02
    prices[156] = prices[155]
    assert alerts(bar_ticks(prices, ["SPY"], "5m"), interval="5m") == []


@pytest.mark.parametrize(("move", "expected"), [(0.0025, []), (0.01, ["jump_warning", "market_jump"])])
def test_a_feed_that_stalls_for_minutes_may_catch_up_without_a_jump(move, expected):
    ticks = session()
    ticks.price[NOON + 540 :] *= np.exp(move) * ticks.price[NOON] / ticks.price[NOON + 540]
    ticks.price[NOON : NOON + 540] = ticks.price[NOON]
    assert [event["type"] for event in alerts(ticks, interval="5s")] == expected


@pytest.mark.parametrize("bars", [7, 13])
def test_coarse_bars_raise_few_false_alerts(bars):
    returns = np.random.default_rng(0).normal(0, 1e-3, (252, bars, 50))
    assert detect_jumps(returns, 5, u_shaped=False).jumps.sum() / 50 < 0.3  # a year


def test_the_book_rows_are_withdrawn_when_the_positions_are():
    ticks = bar_ticks(five_symbols(3 * 390, [200]), NAMES[:5])
    engine = Engine(Settings(betas={"positions": {"A0": 1e6}}))
    before = engine.update(ticks[: 5 * 500]).events
    after = restarted(engine, Settings()).update(ticks[5 * 500 :]).events
    for key in (("SPY", "book_hedge", "all"), ("SPY", "book_jump_exposure", "all")):
        assert latest(before)[key]["value"] is not None
        assert latest(before + after)[key]["reason"] == "there are no positions"


def test_the_index_can_jump_just_after_midnight_around_the_clock():
    prices = five_symbols(3 * 288, [2 * 288])
    prices[2 * 288 :, 1] *= 1.1
    settings = Settings(vix="VIX", interval="5m", calendar="24/7")
    events = run_engine(bar_ticks(prices, NAMES[:5], "5m", "24/7"), settings, jobs=False)
    assert brief(of_type(events, "volatility_jump")) == [("volatility_jump", "00:05:00")]


def test_a_silence_of_days_ends_in_a_gap_around_the_clock():
    prices = walk(6 * 288)
    prices[400:1200] = np.nan
    prices[1200:] *= 0.7
    silent, gap = alerts(bar_ticks(prices, ["SPY"], "5m", "24/7"), interval="5m", calendar="24/7")
    assert (gap["kind"], gap["since"], gap["large"]) == ("gap", silent["since"], True)
    assert gap["size"] == pytest.approx(np.log(prices[1200, 0] / prices[399, 0]))


def test_ticks_out_of_order_by_less_than_the_lateness_are_not_from_the_future():
    engine = Engine(Settings(lateness="5m"), parts=[])
    ts = OPEN + np.array([10, 20, 200, 30, 40, 50, 300, 100, 310, 320]) * SECOND
    engine.update(Ticks.from_columns(ts, ["SPY"] * 10, [100.0] * 10))
    assert engine.ticks.counts["used"] == 10


def test_no_jump_beta_stands_once_every_jump_has_left_the_horizon():
    settings = Settings(interval="5m", horizon="7d", draws=99)
    events = run_engine(bar_ticks(five_symbols(9 * 78, [100, 120, 140]), NAMES[:5], "5m"), settings)
    book = LatestEstimates(settings.horizon)
    for event in events:
        book.update(event)
    rows = [row for row in book.rows() if row["estimator"] in ("jump_beta", "sup_test")]
    assert {"all", "2025-Q1", "period"} <= {row["region"] for row in rows}
    assert [row for row in rows if row["value"] is not None] == []


@pytest.mark.parametrize("spike", [0.85, 100])
def test_a_spike_does_not_hide_the_jumps_of_the_next_hours(spike):
    prices = walk(3 * 390)
    prices[600] *= spike
    prices[700:] *= 0.98
    jumps = standing(run_engine(bar_ticks(prices, ["SPY"]), Settings(), parts=[]), "market_jump")
    assert [event["ts"][11:16] for event in jumps] == ["19:41"]
