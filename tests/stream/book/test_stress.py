"""Stress tests, against plain calculations and a market whose two factors are known."""

import pickle
import warnings
from datetime import date

import numpy as np
import orjson
import pandas as pd
import pytest

import jumpwatch as jw
from jumpwatch.stream import Engine, Settings
from jumpwatch.stream.analyses import session_moves
from jumpwatch.stream.book.scenarios import read_scenario
from jumpwatch.stream.book.shocks import respond
from jumpwatch.stream.errors import InputError
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.state.store import StateDir
from jumpwatch.stream.times import MINUTE, parse_time
from tests.stream.engine import test_corrections as tapes
from tests.support import TAPES, bar_ends, bar_ticks, jumpwatch, of_type, read_ticks, real_tape

SESSIONS, BARS = 50, 13
NAMES = ["SPY", "OIL", "XOM", "TECH", "NEW", "EURUSD", "SAP"]
ENDS = bar_ends(SESSIONS * BARS, "30m")
DAYS = pd.to_datetime(ENDS[BARS - 1 :: BARS]).date
FALL = 30
BOOK = """book,symbol,quantity,underlying,delta,gamma,multiplier,currency
stocks,XOM,1000,,,,,
stocks,TECH,-500,,,,,
stocks,NEW,2000,,,,,
stocks,TYPO,1,,,,,
other,SAP,300,,,,,EUR
other,SPY 251219P00090000,10,SPY,-0.3,0.02,100,
"""


def _prices():
    """OIL is half the market and a factor of its own, which XOM follows. NEW is listed after the fall."""
    rng = np.random.default_rng(0)
    market, oil, *own = rng.normal(0, 2e-3, (7, SESSIONS * BARS))
    market[FALL * BARS + 5] = -0.04
    rest = [
        0.5 * market + 2 * oil,
        market + oil + own[0] / 4,
        2 * market + own[1] / 2,
        1.5 * market + own[2] / 4,
    ]
    prices = 100 * np.exp(np.column_stack([market, *rest, own[3] / 4, market + own[4] / 2]).cumsum(axis=0))
    prices[: 35 * BARS, 4], prices[:, 5] = np.nan, prices[:, 5] / 90
    return prices


PRICES = _prices()
TICKS = bar_ticks(PRICES, NAMES, "30m")
LAST = dict(zip(NAMES, PRICES[-1], strict=True))
MOVES = pd.DataFrame(PRICES[BARS - 1 :: BARS], DAYS, NAMES).pct_change(fill_method=None)


def quietly(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jw.TapeWarning)
        return call(*arguments, **options)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = tmp_path_factory.mktemp("stress") / "book.csv"
    path.write_text(BOOK)
    return str(path)


@pytest.fixture(scope="module")
def run(book):
    frame = pd.DataFrame(PRICES, pd.to_datetime(ENDS, utc=True), NAMES)
    return quietly(jw.backtest, frame, positions=book, bar_label="end", draws=99, progress=False)


def put_gain(move):
    change = LAST["SPY"] * move
    return 1000 * (-0.3 * change + 0.02 * change**2 / 2)


def test_a_past_session_equals_a_plain_calculation(run):
    with pytest.warns(jw.TapeWarning) as caught:
        table = run.stress(str(DAYS[FALL]))
    assert "move by their betas: NEW" in str(caught[0].message) and "TYPO" in str(caught[1].message)
    move = MOVES.loc[DAYS[FALL]]
    wanted = {
        "XOM": 1000 * LAST["XOM"] * move["XOM"],
        "TECH": -500 * LAST["TECH"] * move["TECH"],
        "SAP": 300 * LAST["SAP"] * LAST["EURUSD"] * ((1 + move["SAP"]) * (1 + move["EURUSD"]) - 1),
        "SPY 251219P00090000": put_gain(move["SPY"]),
    }
    assert table.loc[table["basis"] == "history", "profit"].to_dict() == pytest.approx(wanted)
    assert table.loc[["NEW", "TYPO"], "basis"].tolist() == ["beta", "none"]
    assert table.loc["NEW", "move"] == pytest.approx((1 + move["SPY"]) ** 1.5 - 1, rel=0.05)
    totals = quietly(run.stress, DAYS[FALL], by="book")["profit"]
    assert totals["(all)"] == pytest.approx(table["profit"].sum())
    assert totals[1:].to_dict() == pytest.approx(table.groupby("book_name")["profit"].sum().to_dict())


def test_the_worst_sessions_are_the_worst_of_all_laid_on_the_book(run):
    every = pd.DataFrame({day: quietly(run.stress, day, by="book")["profit"] for day in DAYS[1:]})
    for name, worst in run.worst_sessions(3).groupby("book_name"):
        wanted = every.loc[name].nsmallest(3)
        assert list(worst.index.date) == list(wanted.index)
        assert worst["profit"].tolist() == pytest.approx(wanted.tolist())


def test_a_shock_moves_holdings_by_their_betas_and_options_by_their_gamma(run):
    table = quietly(run.stress, {"SPY": -0.03}).drop("TYPO")
    beta = run.holdings.loc[("stocks", "TECH"), "beta"]
    assert table.loc["TECH", "profit"] == pytest.approx(-500 * LAST["TECH"] * (0.97**beta - 1))
    put = table.loc["SPY 251219P00090000"]
    assert put[["low", "profit", "high"]].tolist() == pytest.approx([put_gain(-0.03)] * 3)
    stocks = table[table["basis"] == "beta"]
    assert (
        len(stocks) == 4 and ((stocks["low"] < stocks["profit"]) & (stocks["profit"] < stocks["high"])).all()
    )
    assert quietly(pickle.loads(pickle.dumps(run)).stress, "spy=-3%").drop("TYPO").equals(table)


@pytest.mark.parametrize(
    ("shocks", "xom", "tech"),
    [
        ({"SPY": -0.03, "OIL": -0.015}, -0.03, -0.06),  # Oil does what the market implies, and adds nothing.
        ({"SPY": -0.03, "OIL": 0.025}, -0.01, -0.06),
        ({"SPY": 0.0, "OIL": 0.04}, 0.02, 0.0),
    ],
)
def test_markets_that_move_together_are_not_counted_twice(run, shocks, xom, tech):
    moves = quietly(run.stress, shocks)["move"]
    assert moves[["XOM", "TECH"]].tolist() == pytest.approx([xom, tech], abs=0.005)


def test_a_shock_to_any_symbol_moves_the_market_with_it(run):
    assert quietly(run.stress, {"TECH": -0.04})["move"]["XOM"] == pytest.approx(-0.02, abs=0.005)


@pytest.mark.parametrize(
    ("shocks", "words"),
    [
        ({"SPY": -0.2}, f"SPY -20.0% is far beyond any move seen: .* on {DAYS[FALL]}"),
        ({"SPY": -0.03, "TECH": 0.05}, "These moves together are far beyond"),
    ],
)
def test_a_shock_far_beyond_the_record_warns(run, shocks, words):
    with pytest.warns(jw.TapeWarning) as caught:
        run.stress(shocks)
    assert pd.Series([str(each.message) for each in caught]).str.contains(words).any()
    assert not any("beyond" in text for text in quietly(run.stress, {"SPY": -0.03}).attrs["warnings"])


@pytest.mark.parametrize("sessions", [20, 250])
def test_the_range_holds_about_95_percent_of_ordinary_sessions(sessions):
    rng, held = np.random.default_rng(1), []
    for _ in range(600):
        moves = rng.normal(0, 0.01, (sessions + 1, 3)) @ [[1, 0.5, 1], [0, 1, 0.5], [0, 0, 1]]
        found = respond(np.arange(2), moves[0, :2], moves[1:], np.array([1, 0.5, 1]), np.ones(3))
        low, high = np.quantile(found.outcomes[:, 2], [0.025, 0.975])
        held.append(low <= moves[0, 2] <= high)
    assert 0.92 <= np.mean(held) <= 0.98


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"XMO": -0.03}, "no price has that symbol; did you mean XOM"),
        ({"SPY": -3}, "a fall of 3% is -0.03"),
        ({"SPY": "down"}, "must be a number"),
        ({"SPY": -0.01, "spy": -0.02}, "shocked twice"),
        ({}, "1 to 10 symbols"),
        ("SPY=-3", "for -3%, add the % sign"),
        ("2025-01-18", "a Saturday, was no session of XNYS; the nearest are 2025-01-17 and 2025-01-21"),
        ("2025-01-13", "not on record; give a session from 2025-01-14"),
        ("yesterday", "a date such as 2025-10-10"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_mend(run, scenario, words):
    with pytest.raises(InputError, match=words):
        run.stress(scenario)


def test_shocks_and_a_session_exclude_each_other():
    with pytest.raises(InputError, match="not both"):
        read_scenario(["SPY=-3%"], "2025-10-10")


def engine_after(ticks, **settings):
    engine = Engine(Settings(**settings), ())
    engine.update(ticks)
    engine.finish()
    return engine


def test_the_record_is_net_of_bad_prints_rolls_and_splits():
    ticks, roll = tapes.random_tape(0, 1), int(tapes.ENDS[2 * 192 + 100])
    clean, raw = tapes.rolled(ticks, tapes.ES, roll, 1.02)
    raw.price[(raw.codes == tapes.B) & (raw.ts > tapes.ENDS[3 * 192 - 1])] /= 4
    close = 192 + tapes.CLOSE
    raw, clean = (tapes.without(each, close, tapes.A) for each in (raw, clean))
    stated = {"rolls": {"ES": [pd.Timestamp(roll, tz="UTC")]}}
    stated["actions"] = [{"symbol": "B", "date": "2025-02-06", "split": 4}]
    found = engine_after(tapes.with_print(raw, close, tapes.A, -0.08), **tapes.BASE | stated)
    moves, wanted = (
        each.panel.processor.session_moves.moves for each in (found, engine_after(clean, **tapes.BASE))
    )
    assert wanted.shape == (4, 6) and moves == pytest.approx(wanted)


def test_the_record_is_bounded_and_spans_no_hole(monkeypatch):
    monkeypatch.setattr(session_moves, "_MOST_MOVES", 0)
    monkeypatch.setattr(session_moves, "_LEAST_SESSIONS", 4)
    ticks = TICKS[(TICKS.ts < ENDS[4 * BARS - 1] + 1) | (TICKS.ts > ENDS[7 * BARS - 1])]
    engine = engine_after(
        ticks[ticks.ts <= ENDS[10 * BARS - 1]], interval="30m", betas={"positions": {"XOM": 1}}
    )
    record = engine.panel.processor.session_moves
    assert [record.date_of(row) for row in range(len(record.days))] == list(DAYS[[2, 3, 8, 9]])
    with pytest.raises(InputError, match=f"no close on {DAYS[7]}, or on the session before"):
        engine.stress().under(DAYS[7])
    assert "only 4" in engine.stress().under({"SPY": -0.001})["warnings"][0]


def test_the_command_reads_a_locked_state_with_its_own_settings_and_book_or_another(tmp_path):
    other, folder = tmp_path / "other.csv", tmp_path / "state"
    other.write_text("symbol,shares\nTECH,10\n")
    (own := tmp_path / "own.csv").write_text("symbol,shares,currency\nXOM,100,GBP\n")
    settings = Settings(market="SAP", interval="30m", rates={"GBP": 1.25}, betas={"positions": str(own)})
    with Monitor(settings) as monitor, StateDir(folder) as store:
        monitor.engine.update(TICKS[TICKS.ts <= ENDS[5 * BARS - 1]])
        store.save(settings, {"monitor": monitor.get_state()})
        saved = jumpwatch("stress", folder, "--like", DAYS[4], "--json")
        another = jumpwatch("stress", "--state-dir", folder, "--positions", other, "--shock", "TECH=-50%")
    (book,), prices = orjson.loads(saved.stdout)["scenario"]["books"], PRICES[5 * BARS - 1]
    assert book["profit"] == pytest.approx(125 * prices[2] * MOVES.loc[DAYS[4], "XOM"])
    assert f"Book: {-5 * prices[3]:.0f}" in another.stdout and "far beyond" in another.stdout


def digests(ticks, step, restart=None, **settings):
    """Run to the last tick, with a watermark every `step`. Returns each digest with the watermark then."""
    settings = Settings(**tapes.BASE | {"alerts": {"digest": "45m"}} | settings)
    engine, found, done = Engine(settings, ()), [], 0
    for now in [*range(int(ticks.ts[0]), int(ticks.ts[-1]), step), int(ticks.ts[-1])]:
        out, done = engine.update(ticks[(ticks.ts > done) & (ticks.ts <= now)], now), now
        found += [(event, now) for event in of_type(out.events, "digest")]
        if restart and of_type(out.events, "digest"):
            saved, engine = encode(engine.get_state()), Engine(settings, ())
            engine.set_state(decode(saved))
    return found


@pytest.mark.parametrize("hours", ["regular", "extended"])
def test_the_digest_comes_before_the_open_and_is_the_same_live_as_in_a_replay(hours):
    ticks = tapes.random_tape(0, 1)
    ticks = ticks[ticks.ts < tapes.ENDS[3 * 192]]
    live, replayed = digests(ticks, 20 * MINUTE, True, hours=hours), digests(ticks, 10**18, hours=hours)
    assert [event for event, _ in live] == [event for event, _ in replayed]
    assert [event["ts"] for event, _ in live][-2:] == ["2025-02-04T13:45:00Z", "2025-02-05T13:45:00Z"]
    assert all(0 <= now - parse_time(event["ts"]) < 20 * MINUTE for event, now in live)
    assert digests(ticks, 10**18, hours=hours, alerts={}) == []


def test_the_digest_gives_each_book_in_one_message_that_does_not_page(book):
    settings = Settings(interval="30m", betas={"positions": book}, alerts={"digest": "30m"}, draws=99)
    with Monitor(settings) as monitor:
        alerts = []
        monitor.on_alerts = alerts.extend
        close = int(ENDS[8 * BARS - 1])
        monitor.take(monitor.engine.update(TICKS[TICKS.ts <= close], close + 17 * 60 * MINUTE))
        worst = monitor.engine.stress().worst_sessions()[1]["sessions"][0]
    alert = alerts[-1]
    assert (
        alert["title"] == f"Books before the open of {DAYS[8]} at 09:00:00 EST"
        and alert["severity"] == "info"
    )
    line = next(line for line in alert["text"].splitlines() if line.startswith("Book stocks:"))
    assert "of SPY. Hedge" in line and "Worst of 7 sessions: -" in line and worst["date"] in line
    assert alert["text"].startswith("All books: ") and "TYPO" in alert["text"]


def test_research_frames_are_as_known_at_the_time(run, book):
    assert run.prices[NAMES].to_numpy() == pytest.approx(PRICES, nan_ok=True)
    with pytest.warns(jw.TapeWarning, match="one jump"):
        history = run.beta_history("jump_beta")
    assert list(history.index.date) == list(DAYS) and history["TECH"].first_valid_index().date() >= DAYS[FALL]
    early = quietly(jw.backtest, run.prices, end=DAYS[5], bar_label="end", draws=99, progress=False)
    with pytest.warns(jw.TapeWarning, match="no asset has a jump beta"):
        known = early.betas["continuous_beta"].dropna()
    history = run.beta_history("continuous_beta").loc[str(DAYS[5])].dropna()
    assert len(known) == 5 and history.to_dict() == pytest.approx(known.to_dict())
    with pytest.raises(ValueError, match="jump_beta"):
        run.beta_history("jumpbeta")


def test_a_table_without_figures_or_from_one_jump_warns(run):
    with pytest.warns(jw.TapeWarning, match=r"firm_risk\(\) has no figures .* needs two market jumps"):
        run.tables.firm_risk()
    with pytest.warns(jw.TapeWarning, match=r"rows of jump_betas\(\) rest on one jump"):
        run.tables.jump_betas()


def test_the_plot_gives_closed_hours_no_room(run):
    figure = pytest.importorskip("matplotlib.figure").Figure(figsize=(10, 4))
    ax = run.plot(DAYS[2], DAYS[8], ax=figure.subplots())
    figure.draw_without_rendering()
    steps = np.diff(ax.transData.transform(ax.lines[0].get_xydata())[:, 0])
    assert len(steps) == 7 * BARS - 1 and steps == pytest.approx(steps[0], rel=1e-4)
    assert len(ax.get_xticks()) >= 3


def test_a_real_fall_laid_on_a_real_book_equals_a_plain_calculation():
    ticks, path = read_ticks(real_tape("us100_5min")), TAPES.parent / "cases/desk/tech_book.csv"
    ticks = ticks[
        (ticks.ts > parse_time("2025-10-09T00:00:00Z")) & (ticks.ts < parse_time("2025-10-14T00:00:00Z"))
    ]
    days, symbols = pd.to_datetime(ticks.ts).strftime("%m-%d"), np.array(ticks.names)[ticks.codes]
    closes, shares = (
        pd.Series(ticks.price).groupby([days, symbols]).last(),
        pd.read_csv(path, index_col=0)["shares"],
    )
    wanted = (shares * closes["10-13"] * (closes["10-10"] / closes["10-09"] - 1)).dropna()
    engine = engine_after(ticks, interval="5m", betas={"positions": str(path)})
    (book,) = engine.stress().under(date(2025, 10, 10))["books"]
    assert {row["symbol"]: row["profit"] for row in book["holdings"]} == pytest.approx(wanted.to_dict())
