"""A retracted print leaves what the tape without it leaves, and a roll what the adjusted tape does.

Random tapes have a book with quantities, a roll, holes and extended hours, in bars and in sparse ticks.
The differences that must remain are in `comparable` and `assert_same`, and in the manual.
"""

from datetime import date

import numpy as np
import pytest

from jumpwatch.stream import Engine, Settings, Ticks
from jumpwatch.stream.events import known_at
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.times import MINUTE, SECOND, format_time, parse_time
from tests.support import book_of, by_id, events_of, latest, of_type, standing

BETAS = {"SPY": 1.0, "VIX": -4.0, "A": 1.5, "B": 0.7, "ES": 1.0, "C": 1.1}
NAMES, SD, BAR = list(BETAS), 5e-4, 5 * MINUTE
SPY, VIX, A, B, ES, C = range(6)
BOOK = {"positions": {"A": 1e6, "SPY": -1.2e6}, "quantities": {"B": 4000, "ES": -10}}
BASE = {"interval": "5m", "hours": "extended", "vix": "VIX", "draws": 99, "books": {"desk": BOOK}}
BASE |= {"instruments": {"ES": {"multiplier": 50}}}


def _bars():
    grid, ends = (
        Engine(Settings(**BASE), ()).grid,
        [(date(2025, 2, 3) - date(1970, 1, 1)).days * 86_400 * SECOND],
    )
    ends[0] += 5 * 60 * MINUTE
    for _ in range(5 * 192):
        ends.append(grid.next_end(ends[-1]))
    return np.array(ends[1:])


ENDS = _bars()
OPEN, CLOSE = 66, 143
"""The first and the last bar of regular hours, among a day's 192."""
JUMPS = [192 + 100, 2 * 192 + 80, 2 * 192 + 125, 3 * 192 + 95, 4 * 192 + 90]


def random_tape(seed, prints):
    """Each symbol has `prints` a bar, but for some holes. The market jumps at `JUMPS`."""
    rng, betas = np.random.default_rng(seed), np.array(list(BETAS.values()))
    market = rng.normal(0, SD / prints**0.5, (len(ENDS), prints, 1))
    market[JUMPS, 0, 0] += rng.choice([-1, 1], len(JUMPS)) * rng.uniform(0.006, 0.015, len(JUMPS))
    moves = market * betas + rng.normal(0, SD / prints**0.5, (len(ENDS), prints, 6)) * (np.arange(6) > 0) / 2
    prices = 100 * np.exp(moves.reshape(-1, 6).cumsum(axis=0))
    ts = (ENDS[:, None] - np.arange(prints)[::-1] * MINUTE).ravel()
    absent = (rng.random((len(ENDS), 6)) < [0, 0.01, 0.03, 0.1, 0.01, 0.03]).repeat(prints, axis=0)
    rows, codes = np.nonzero(~absent)
    return Ticks(ts[rows], codes.astype(np.int32), prices[rows, codes], NAMES)


def without(ticks, bar, *codes):
    return ticks[~((ticks.ts > ENDS[bar] - BAR) & (ticks.ts <= ENDS[bar]) & np.isin(ticks.codes, codes))]


def with_print(ticks, bar, code, size):
    """One more print, the last of its bar, which is `size` away from the symbol's price before it."""
    price = ticks.price[(ticks.ts <= ENDS[bar]) & (ticks.codes == code)][-1] * np.exp(size)
    place = ticks.ts.searchsorted(ENDS[bar], side="right")
    columns = zip((ticks.ts, ticks.codes, ticks.price), (ENDS[bar], code, price), strict=True)
    return Ticks(*(np.insert(column, place, value) for column, value in columns), NAMES)


def rolled(ticks, code, ts, factor):
    """The tape with no move at the symbol's first tick from `ts` on, and that with a roll there."""
    later, own = (ticks.ts >= ts) & (ticks.codes == code), ticks.codes == code
    adjusted = np.where(
        later, ticks.price / ticks.price[later][0] * ticks.price[own & ~later][-1], ticks.price
    )
    return [
        Ticks(ticks.ts, ticks.codes, price, NAMES)
        for price in (adjusted, adjusted * np.where(later, factor, 1))
    ]


def run(ticks, restarts=(), late=None, **settings):
    """The events and the summary. The ticks of the bars `late[0]` to `late[1]` come after those close."""
    settings = Settings(**BASE | settings)
    engine, outputs, done = Engine(settings), [], 0
    for bar in restarts:
        outputs.append(engine.update(ticks[(ticks.ts > done) & (ticks.ts <= ENDS[bar])], int(ENDS[bar])))
        saved, engine, done = encode(engine.get_state()), Engine(settings), ENDS[bar]
        engine.set_state(decode(saved))
    if late:
        first, last, records = ENDS[late[0] - 1], ENDS[late[1]], []
        engine.ticks.on_late = records.append
        outputs.append(engine.update(ticks[(ticks.ts > done) & (ticks.ts <= first)], int(last)))
        outputs.append(engine.feed(ticks[(ticks.ts > first) & (ticks.ts <= last)]))
        outputs += map(engine.take_late, records)
        done = last
    outputs += [engine.update(ticks[ticks.ts > done]), engine.finish()]
    return events_of(outputs), engine.summary()


def comparable(events):
    """The events that stand, without the ones that only a false print can cause or prevent.

    Those are the retractions, the note that a jump was left out of the betas, and the report of a silence:
    a false print does show that the feed is alive. Rows are compared by `latest`.
    """
    gone = {event["retracts"] for event in of_type(events, "retraction")}
    return [
        event
        for event in events
        if event["id"] not in gone
        and "rows" not in event
        and event["type"] != "retraction"
        and event.get("kind") not in ("retracted", "silent", "gap")
    ]


def assert_close(found, wanted, path=""):
    if isinstance(wanted, dict):
        assert found.keys() == wanted.keys(), path
        for key in wanted:
            assert_close(found[key], wanted[key], f"{path}.{key}")
    elif isinstance(wanted, list):
        assert len(found) == len(wanted), path
        for place, (one, other) in enumerate(zip(found, wanted, strict=True)):
            assert_close(one, other, f"{path}[{place}]")
    else:
        assert found == (
            pytest.approx(wanted, rel=1e-6, abs=1e-9) if isinstance(wanted, float) else wanted
        ), path


def stripped(value, ignore):
    """An event without these fields, at any depth."""
    if not isinstance(value, dict):
        return value
    return {name: stripped(item, ignore) for name, item in value.items() if name not in ignore}


def assert_same(found, wanted, stood=(0, 0), ignore=()):
    """An event that was sent while the print `stood`, and holds without it, keeps the figures that it had."""

    def keyed(events):
        return {
            (e["type"], e["ts"], e.get("symbol"), e.get("since"), e.get("jump_ts")): e
            for e in comparable(events)
        }

    by_id(found[0])
    now, then = keyed(found[0]), keyed(wanted[0])
    assert now.keys() == then.keys()
    for key, event in then.items():
        if not stood[0] <= known_at(event) < stood[1]:
            assert_close(stripped(now[key], ignore), stripped(event, ignore), str(key))
    assert_same_rows(found[0], wanted[0])
    assert_close(*({k: v for k, v in summary.items() if k != "exclusions"} for _, summary in (found, wanted)))


def assert_same_rows(found, wanted):
    """A row that the tape without the print does not have is null."""
    now, then = latest(found), latest(wanted)
    assert all(row["value"] is None for key, row in now.items() if key not in then)
    for key, row in then.items():
        assert_close(now[key], row, str(key))


LAST = 4 * 192
# The bar, the symbol, and the symbols that have no price in that bar.
PLANTED = {
    "the market, while a holding has no trade": (LAST + 110, SPY, (A, B, ES, C, VIX)),
    "the market, which the others contradict": (LAST + 112, SPY, ()),
    "the market, as the first jump of all": (192 + 80, SPY, (A, B, ES, C, VIX)),
    "the market, just after a true jump": (JUMPS[-1] + 1, SPY, (A, B, ES, C, VIX)),
    "the market, at the close": (3 * 192 + CLOSE, SPY, (A, B, ES, C, VIX)),
    "the market, in extended hours": (LAST + 30, SPY, ()),
    "the market, at the last bar of the day": (LAST - 1, SPY, ()),
    "a holding, at a true jump": (JUMPS[-1], A, ()),
    "a holding, just before a true jump": (JUMPS[-1] - 1, A, ()),
    "a quantity, at the end of a jump's window": (JUMPS[-1] + 27, B, ()),
    "a future, just after its roll": (LAST + 102, ES, ()),
    "a name that is not held, on the hour": (LAST + 119, C, ()),
    "the volatility index": (LAST + 105, VIX, ()),
}


@pytest.mark.parametrize("prints", [1, 2], ids=["bars", "ticks"])
@pytest.mark.parametrize("case", PLANTED)
def test_a_retracted_print_leaves_what_the_tape_without_it_leaves(case, prints):
    (bar, code, silent), seed = PLANTED[case], list(PLANTED).index(case) * 2 + prints
    roll = {"rolls": {"ES": [format_time(ENDS[LAST + 100])]}}
    ticks = rolled(random_tape(seed, prints), ES, ENDS[LAST + 100], 1.012)[1]
    # In ticks the false print follows a true one in its bar.
    clean = without(ticks, bar, *silent)
    clean = clean[~((clean.ts == ENDS[bar]) & (clean.codes == code))]
    false = with_print(clean, bar, code, (0.04 if code == SPY else 0.2) * (-1) ** (seed // 2))
    shown = ENDS[ENDS.searchsorted(clean.ts[(clean.ts > ENDS[bar]) & (clean.codes == code)][0])]

    found, wanted = run(false, **roll), run(clean, **roll)
    assert_same(found, wanted, (ENDS[bar], shown))
    assert_same_rows(*([e for e in events if parse_time(e["ts"]) <= shown] for events, _ in (found, wanted)))
    assert code == VIX or of_type(found[0], "retraction")
    if seed % 4 in (0, 3):
        return
    # Nothing is known before the price that showed it, and a restart meanwhile changes nothing.
    early = run(false[false.ts <= ENDS[bar]], **roll)[0]
    assert by_id(early).keys() == by_id([e for e in found[0] if known_at(e) <= ENDS[bar]]).keys()
    assert by_id(run(false, restarts=[bar - 1, bar, bar + 1], **roll)[0]) == by_id(found[0])


@pytest.mark.parametrize("seed", range(4))
def test_many_false_prints_at_random_leave_the_same_estimates(seed):
    rng, clean = np.random.default_rng(seed), random_tape(100 + seed, 1)
    bars = np.arange(2 * 192, len(ENDS) - 20, 17) + rng.integers(0, 5)
    planted = [(bar, rng.choice([SPY, A, B, ES, C])) for bar in bars if not {bar, bar + 1} & set(JUMPS)]
    for bar, code in planted:
        clean = without(clean, bar, code)
    false = clean
    for bar, code in planted:
        false = with_print(false, bar, code, rng.choice([-1, 1]) * rng.uniform(0.1, 0.25))
    found, wanted = run(false), run(clean)
    assert len(of_type(found[0], "retraction")) >= len(planted)
    assert_same(found, wanted, (0, ENDS[-1] + 1))


def test_a_print_that_a_feed_repeats_is_taken_out_of_every_bar():
    bar, clean = LAST + 30, random_tape(7, 1)
    for repeat in range(3):
        clean = without(clean, bar + repeat, SPY)
    false = with_print(with_print(with_print(clean, bar, SPY, -0.04), bar + 1, SPY, 0.0), bar + 2, SPY, 0.0)
    assert_same(run(false), run(clean), (ENDS[bar], ENDS[bar + 3]))


def test_a_trade_made_while_a_print_stood_is_kept():
    bar = LAST + 110
    clean = without(random_tape(8, 1), bar, A)
    results = []
    for ticks in (with_print(clean, bar, A, 0.2), clean):
        engine = Engine(Settings(**BASE))
        outputs = [engine.update(ticks[ticks.ts <= ENDS[bar]], int(ENDS[bar]))]
        engine.book.change(book_of(BOOK["positions"], {"A": -3000}))
        outputs += [engine.update(ticks[ticks.ts > ENDS[bar]]), engine.finish()]
        results.append((events_of(outputs), {"book": [list(holding) for holding in engine.book.holdings()]}))
    assert_same(*results, (ENDS[bar], ENDS[bar + 1]))


@pytest.mark.parametrize("prints", [1, 2], ids=["bars", "ticks"])
@pytest.mark.parametrize("place", [-1, 0, 1, 2], ids=["before them", "first", "among them", "last"])
def test_a_false_print_around_late_ticks_leaves_what_the_tape_without_it_leaves(place, prints):
    bar, late = LAST + 110 + place, (LAST + 110, LAST + 112)
    clean = without(random_tape(30 + place, prints), bar, A, B, ES, C, VIX)
    clean = clean[~((clean.ts == ENDS[bar]) & (clean.codes == SPY))]
    # A true fall follows at once, which the false one must not hide.
    clean.price[clean.ts > ENDS[late[1] + 1]] *= np.exp(-0.015 * np.array(list(BETAS.values())))[
        clean.codes[clean.ts > ENDS[late[1] + 1]]
    ]
    found, wanted = run(with_print(clean, bar, SPY, -0.04), late=late), run(clean, late=late)
    # Among several late prints a false one is outvoted, and leads to nothing.
    assert (prints > 1 or of_type(found[0], "retraction")) and of_type(wanted[0], "market_move")
    assert_same(found, wanted, (ENDS[bar], ENDS[late[1] + 1]))


QUOTES = ("price", "close", "level_before", "level_after")
QUOTES += ("hedge_units", "hedge_unit", "units", "unit_names")
"""Events give prices and units as the feed did, so only these differ on the adjusted tape."""


@pytest.mark.parametrize("late", [None, (LAST + 109, LAST + 111)], ids=["on time", "late"])
@pytest.mark.parametrize("prints", [1, 4], ids=["bars", "ticks"])
@pytest.mark.parametrize("code", [SPY, ES, VIX], ids=["market", "holding", "index"])
def test_a_tape_with_a_roll_equals_the_adjusted_tape(code, prints, late):
    tape = random_tape(50 + code + prints, prints)
    # One overnight or in extended hours, and one inside a bar of regular hours.
    times = [ENDS[3 * 192 + (10 if code == SPY else 0)] - BAR // 2, ENDS[LAST + 110] - 90 * SECOND]
    adjusted = rolled(rolled(tape, code, times[0], 1)[0], code, times[1], 1)[0]
    factor = np.where(adjusted.ts >= times[0], 0.97, 1) * np.where(adjusted.ts >= times[1], 1.012, 1)
    quoted = Ticks(tape.ts, tape.codes, adjusted.price * np.where(tape.codes == code, factor, 1), NAMES)
    # A quantity is valued at the new contract's own price, so only a sum of money is the same on both tapes.
    book = {"positions": BOOK["positions"] | {"ES": -5e4}, "quantities": {"B": 4000}} if code == ES else BOOK
    rolls, books = {NAMES[code]: list(map(format_time, times))}, {"desk": book}
    found = run(quoted, [3 * 192 + 20], late, rolls=rolls, books=books)
    assert_same(found, run(adjusted, late=late, books=books), ignore=QUOTES)
    closes = [event["close"] for event in of_type(found[0], "session_summary")]
    assert closes == pytest.approx(quoted.price[np.isin(quoted.ts, ENDS[CLOSE::192]) & (quoted.codes == SPY)])


def test_at_a_market_jump_a_roll_on_bars_leaves_the_assets_return_unknown():
    roll = ENDS[JUMPS[-1]]
    events, _ = run(rolled(random_tape(60, 1), ES, roll, 1.012)[1], rolls={"ES": [format_time(roll)]})
    (left_out,) = [event for event in of_type(events, "exclusion") if event["kind"] == "rescaled"]
    assert (left_out["symbols"], left_out["jump_ts"]) == (["ES"], format_time(roll))
    assert latest(events)["ES", "unweighted_jump_beta", "all"]["value"] == pytest.approx(1, abs=0.1)


def alerts_of(ticks, **settings):
    told = []
    with Monitor(Settings(**BASE | settings)) as monitor:
        monitor.on_alerts = told.extend
        events = monitor.take(monitor.engine.update(ticks)) + monitor.finish()[0]
    return events, told


def test_a_hedged_books_page_is_retracted_with_the_markets_print():
    bar = LAST + 110
    ticks = with_print(without(random_tape(70, 1), bar, *range(6)), bar, SPY, -0.03)
    events, alerts = alerts_of(ticks, books={"desk": {"positions": {"A": 1e6, "SPY": -1.5e6}}})
    window = (format_time(ENDS[bar]), format_time(ENDS[bar + 1]))
    assert not [move for move in standing(events, "book_move", "market_move") if move["ts"] in window]
    pages = {alert["id"] for alert in alerts if alert["severity"] == "critical" and alert["ts"] in window}
    assert pages and pages == {alert["retracts"]["id"] for alert in alerts if alert["ts"] == window[1]}


def test_a_book_move_that_only_the_markets_print_makes_is_not_called_supported():
    bar = LAST + 110
    ticks = with_print(without(random_tape(70, 1), bar, *range(6)), bar, SPY, -0.03)
    events, _ = run(ticks, books={"desk": {"positions": {"A": 1e6, "SPY": 1e4}}})
    (move,) = [move for move in of_type(events, "book_move") if move["ts"] == format_time(ENDS[bar])]
    assert move["status"] == "unconfirmed" and move not in standing(events, "book_move")


def test_a_move_that_a_false_print_overstated_is_given_again_at_its_true_size():
    bar, clean = LAST + 110, random_tape(71, 1)
    clean.price[(clean.ts >= ENDS[bar]) & (clean.codes == C)] *= 0.95
    clean = without(clean, bar, A)
    book = {"desk": {"positions": {"A": 1e6, "C": 1e6}}}
    events, alerts = alerts_of(with_print(clean, bar, A, -0.2), books=book)
    false, true = [move for move in of_type(events, "book_move") if move["ts"] == format_time(ENDS[bar])]
    assert (round(false["profit"], -4), round(true["profit"], -4)) == (-230_000, -50_000)
    assert true in standing(events, "book_move") and false not in standing(events, "book_move")
    assert true["known_at"] == format_time(ENDS[bar + 1])
    assert [alert["severity"] for alert in alerts if true in alert["events"]] == ["critical"]


def test_a_print_that_no_other_follows_for_two_sessions_stands_and_the_state_stays_small():
    ticks = random_tape(72, 1)
    ticks = with_print(ticks[(ticks.codes != C) | (ticks.ts < ENDS[192 + 110])], 192 + 110, C, 0.2)
    engine = Engine(Settings(**BASE))
    events = engine.update(ticks[ticks.ts <= ENDS[2 * 192]]).events
    waiting = engine.get_state()["panel"]["_rewinder"]
    events += engine.update(ticks[(ticks.ts > ENDS[2 * 192]) & (ticks.ts <= ENDS[LAST + 100])]).events
    assert waiting["bars"] and not engine.get_state()["panel"]["_rewinder"]["bars"]
    assert [jump["symbol"] for jump in standing(events, "asset_jump")] == ["C"]


def test_a_change_of_unit_in_ticks_draws_no_warning():
    ticks = random_tape(73, 5)
    ticks.price[(ticks.ts > ENDS[LAST + 110]) & (ticks.codes == SPY)] *= 100
    events = [event for event in run(ticks)[0] if parse_time(event["ts"]) > ENDS[LAST + 100]]
    assert [event["kind"] for event in of_type(events, "feed_problem")] == ["rescaled"]
    assert not of_type(events, "jump_warning", "market_jump", "market_move", "book_move", "asset_jump")


def test_the_alert_the_row_and_the_holdings_give_one_hedge():
    ticks = random_tape(74, 1)
    engine = Engine(Settings(**BASE | {"books": {"desk": {"positions": {"A": 1e6, "VIX": 3e5}}}}))
    before = engine.update(ticks[ticks.ts < ENDS[JUMPS[-1]]], int(ENDS[JUMPS[-1] - 1])).events
    exposure = sum(holding.exposure for holding in engine.book.holdings())
    (jump,) = of_type(engine.update(ticks[ticks.ts >= ENDS[JUMPS[-1]]]).events, "market_jump")
    row = latest(before)["SPY", "book_hedge", "all"]
    assert jump["book"]["hedge"] == pytest.approx(row["value"]) == -exposure
    assert row["low"] < -(1.5e6 - 4 * 3e5) < row["high"] and row["covered"] == 1


def test_a_future_counts_by_its_multiplier():
    engine = Engine(Settings(**BASE), ())
    engine.update(ticks := random_tape(75, 1)[:600], int(ticks.ts[-1]))
    (future,) = [holding for holding in engine.book.holdings() if holding.symbol == "ES"]
    assert future.notional == pytest.approx(-10 * 50 * ticks.price[ticks.codes == ES][-1])
