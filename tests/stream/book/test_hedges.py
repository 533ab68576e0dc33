"""The hedge instruction, on a market in which the true legs are known."""

import functools
import logging

import numpy as np
import pandas as pd
import pytest

import jumpwatch
from jumpwatch.stream import Engine, Settings
from jumpwatch.stream.analyses import betas
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.settings import load_settings
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.times import format_time
from tests.stream.events.conformance import faults
from tests.support import bar_ends, bar_ticks, book_of, latest, of_type, standing

BARS, DAYS = 78, 9
NAMES = ["SPY", "TECH", "BANK", "TECH2", "A", "B"]
SPY, TECH, BANK, TECH2, A, B = range(6)
ENDS, LAST = bar_ends(BARS * DAYS + 3, "5m"), BARS * (DAYS - 1)
AT = LAST + 20
BOOK = {"A": 2e6, "B": -1e6}
TRUE = {"SPY": -0.8e6, "TECH": -2e6, "BANK": 1e6}
BASE = {"interval": "5m", "workers": 1, "hedge_with": "TECH,BANK,TECH2", "betas": {"positions": BOOK}}


def walk():
    """A is 0.5 SPY and 1 TECH; B is 0.2 SPY and 1 BANK; TECH2 is TECH again."""
    market, tech, bank, a, b = np.random.default_rng(0).normal(0, 5e-4, (len(ENDS), 5)).T
    tech, bank = market + tech, market + bank
    moves = [market, tech, bank, tech, 0.5 * market + tech + a / 2, 0.2 * market + bank + b / 2]
    return np.array([500, 200, 50, 20, 100, 100]) * np.exp(np.cumsum(moves, axis=1).T)


class Desk:
    """A monitor that takes a table of prices, bar by bar."""

    def __init__(self, prices, state=None, **settings):
        self.prices, self.events, self.alerts, self.done = prices, [], [], 0
        self.start(state, **settings)

    def start(self, state, **settings):
        chosen = Settings(**BASE | settings)
        self.monitor = Monitor(chosen)
        self.monitor.engine, self.monitor.on_alerts = Engine(chosen, betas.PARTS), self.alerts.extend
        self.book = self.monitor.engine.book
        if state:
            self.monitor.set_state(decode(state))

    @property
    def state(self):
        return encode(self.monitor.get_state())

    def run_to(self, bar=-1):
        ticks = bar_ticks(self.prices, NAMES, "5m")
        out = self.monitor.engine.update(
            ticks[(ticks.ts > self.done) & (ticks.ts <= ENDS[bar])], int(ENDS[bar])
        )
        out.jobs.clear()
        self.events += self.monitor.take(out)
        self.done = ENDS[bar]
        assert not [fault for event in self.events for fault in faults(event)]
        return self

    @property
    def hedges(self):
        return standing(self.events, "hedge")

    @property
    def legs(self):
        return self.book.standing()["instruction"]["legs"]


@functools.cache
def settled():
    """The desk just before the bar `AT`. Do not run it on."""
    return Desk(walk()).run_to(AT - 1)


def resumed(prices, **settings):
    desk = Desk(prices, settled().state, **settings)
    desk.done = ENDS[AT - 1]
    return desk


def test_the_instruction_starts_in_the_market_and_finds_the_true_legs():
    desk = settled()
    first, last = desk.hedges[0], desk.hedges[-1]
    assert (first["cause"], list(first["legs"]), first["book_name"]) == ("first", ["SPY"], None)
    assert first["unusable"] == dict.fromkeys(["TECH", "BANK", "TECH2"], "learning")
    assert last["legs"] == pytest.approx(TRUE, abs=0.3e6) and last["unusable"] == {"TECH2": "twin"}
    # In the market's variances: 1.8 squared from it, 4 + 1 from the sectors, and 1 + 1/4 of the names' own.
    assert last["risk_removed"] == pytest.approx(8.24 / 9.49, abs=0.05)
    assert last["risk_removed_by_market"] == pytest.approx(3.24 / 9.49, abs=0.1)
    prices = dict(zip(NAMES, walk()[list(map(format_time, ENDS)).index(last["ts"])], strict=True))
    assert last["units"] == pytest.approx({leg: own / prices[leg] for leg, own in last["legs"].items()})
    row = latest([event for event in desk.events if event["ts"] <= last["ts"]])["SPY", "book_hedge", "all"]
    assert last["market_equivalent"] == pytest.approx(row["value"], rel=0.02)
    assert len([event for event in desk.hedges if event["ts"] > format_time(ENDS[6 * BARS])]) <= 2


def test_a_page_gives_the_instruction_that_stands():
    prices = walk()
    prices[AT:] *= np.exp(-0.02 * np.array([1, 1, 1, 1, 1.5, 1.2]))
    desk = resumed(prices).run_to(AT)
    (jump,) = of_type(desk.events, "market_jump")
    assert jump["book"]["instruction"]["legs"] == settled().hedges[-1]["legs"]
    assert jump["book"]["hedge"] == pytest.approx(jump["book"]["instruction"]["market_equivalent"], rel=0.2)
    desk.run_to(AT + 1)
    (line,) = [line for line in desk.alerts[0]["text"].splitlines() if line.startswith("Hedge: sell")]
    assert all(f" {symbol} (" in line for symbol in TRUE) and line.endswith("% of the variance.")


@pytest.mark.parametrize(
    ("positions", "factor"),
    [({"A": 4e6, "B": -2e6}, 2), ({"A": -2e6, "B": 1e6}, -1), ({}, 0)],
    ids=["doubled", "reversed", "closed"],
)
def test_a_trade_changes_the_instruction_at_once_and_its_event_follows(positions, factor):
    desk = resumed(walk(), alerts={"types": ["hedge"]})
    desk.book.change(book_of(positions, {}))
    legs = desk.legs
    assert legs == pytest.approx({leg: factor * own for leg, own in TRUE.items() if factor}, abs=0.6e6)
    desk.start(desk.state, alerts={"types": ["hedge"]})
    (event,) = desk.run_to(AT + 1).hedges
    assert (event["legs"], event["cause"], event["ts"]) == (legs, "trade", format_time(ENDS[AT]))
    (alert,) = desk.alerts
    assert alert["title"].startswith("Hedge: " + {2: "sell", -1: "buy", 0: "no trade"}[factor])


def test_small_trades_change_nothing_until_they_add_up():
    desk = resumed(walk())
    for step in range(1, 8):
        desk.book.change(book_of({"A": 2e6 + 1e5 * step, "B": -1e6}, {}))
        assert not desk.run_to(AT + step).hedges or step > 1
    assert 1 <= len(desk.hedges) <= 3 and desk.legs["TECH"] < -2.3e6


def test_an_instruction_that_has_been_carried_out_leaves_little_or_nothing_to_do():
    desk = resumed(walk())
    units = desk.book.standing()["instruction"]["units"]
    desk.book.change(book_of(BOOK, {"BANK": units["BANK"]}))
    assert desk.legs.keys() == {"SPY", "TECH"}
    desk.book.change(book_of(BOOK, units))
    assert sum(map(abs, desk.legs.values())) < 0.3e6


@pytest.mark.parametrize("is_frozen", [False, True], ids=["halted", "frozen"])
def test_a_leg_that_stops_trading_is_replaced(is_frozen):
    prices = walk()
    prices[AT:, TECH] = prices[AT - 1, TECH] if is_frozen else np.nan
    (event,) = resumed(prices).run_to(AT + 7).hedges
    assert (event["cause"], event["unusable"]) == ("instrument", {"TECH": "stale"})
    assert event["legs"] == pytest.approx({"SPY": -0.8e6, "TECH2": -2e6, "BANK": 1e6}, abs=0.3e6)


def test_a_split_keeps_the_money_and_changes_the_units():
    prices, opening = walk(), BARS * DAYS
    prices[opening:, TECH] /= 4
    before, after = (settled().hedges + resumed(prices).run_to().hedges)[-2:]
    assert (after["cause"], after["legs"]) == ("units", before["legs"])
    assert after["units"]["TECH"] == pytest.approx(after["legs"]["TECH"] / prices[opening, TECH], rel=0.01)


@pytest.mark.parametrize("column", [SPY, TECH, A])
@pytest.mark.parametrize("size", [1.03, 1.3])
def test_a_bad_print_leaves_the_instructions_of_the_tape_without_it(column, size):
    hour = LAST + 29
    clean, false = walk(), walk()
    clean[hour, column], false[hour, column] = np.nan, false[hour, column] * size
    desks = [resumed(prices).run_to(hour - 1) for prices in (clean, false)]
    for desk in desks:  # The worst case: an instruction goes out while the print stands.
        desk.run_to(hour).book.change(book_of({"A": 4e6}, {}))
    wanted, found = ([(each["ts"], each["legs"]) for each in desk.run_to().hedges] for desk in desks)
    assert found == wanted and desks[1].legs == wanted[-1][1]


def test_a_restart_changes_nothing_unless_the_settings_do():
    whole, desk = Desk(walk()).run_to(), resumed(walk()).run_to()
    assert settled().hedges + desk.hedges == whole.hedges
    assert desk.book.standing() == whole.book.standing()
    (fewer,) = resumed(walk(), hedge_legs=2).run_to(AT).hedges
    assert (fewer["cause"], list(fewer["legs"])) == ("settings", ["SPY", "TECH"])
    (other,) = resumed(walk(), hedge_with=["B", "BANK", "SPY"]).run_to(AT).hedges
    assert (list(other["legs"]), other["unusable"]) == (["SPY", "BANK"], {"B": "learning"})


def test_a_state_without_the_part_gets_an_instruction_at_its_first_bar():
    state = decode(settled().state)
    del state["engine"]["panel"]["_rewinder"]["consumer"]["analyses"]["hedges"]
    desk = Desk(walk(), encode(state))
    desk.done = ENDS[AT - 1]
    (event,) = desk.run_to(AT).hedges
    assert event["legs"] == {"SPY": pytest.approx(desk.book.standing()["hedge"], rel=0.02)}


def test_each_book_has_its_own_terms_and_an_absent_instrument_is_named(caplog):
    books = {
        "tech": {"positions": {"A": 2e6}, "hedge_with": ["tech", "TEHC"]},
        "banks": {"positions": {"B": -1e6}, "hedge_legs": 1},
    }
    with caplog.at_level(logging.WARNING):
        desk = Desk(walk(), betas={}, books=books).run_to(7 * BARS)
    last = {event["book_name"]: event for event in desk.hedges}
    assert {name: set(event["legs"]) for name, event in last.items()} == {
        None: {"SPY", "TECH", "BANK"},
        "tech": {"SPY", "TECH"},
        "banks": {"SPY"},
    }
    assert last["tech"]["unusable"] == desk.book.standing("tech")["unusable"] == {"TEHC": "absent"}
    assert caplog.text.count("no hedge can use 'TEHC'") == 1


def test_the_instruction_never_opposes_the_hedge_of_a_book_that_is_nearly_neutral():
    desk = Desk(walk(), hedge_with=[], betas={"positions": {"A": 1e6, "SPY": -1.5e6}})
    for bar in range(2 * BARS, 5 * BARS, 6):
        book = desk.run_to(bar).book.standing()
        assert book["hedge"] * book["instruction"]["market_equivalent"] >= 0
    assert len(desk.hedges) <= 8 and {} in [event["legs"] for event in desk.hedges]


def test_the_settings_are_read_from_text_and_bounded():
    assert load_settings(None, {"hedge_with": "QQQ, SMH,QQQ"}).hedge_with == ("QQQ", "SMH")
    for wrong in ({"hedge_legs": 0}, {"hedge_with": [f"S{number}" for number in range(51)]}):
        with pytest.raises(jumpwatch.InputError, match=next(iter(wrong))):
            load_settings(None, wrong)


@pytest.mark.filterwarnings("ignore:the frame")
def test_a_backtest_lists_the_instructions():
    prices = pd.DataFrame(walk(), pd.to_datetime(ENDS, utc=True), NAMES)[:AT]
    run = jumpwatch.backtest(
        prices, positions=BOOK, hedge_with=NAMES[1:4], bar_label="end", progress=False, draws=99
    )
    assert list(run.hedges["legs"]) == [event["legs"] for event in settled().hedges]
    assert str(run.hedges["ts"].dt.tz) == "America/New_York"
    assert set(run.hedges["book_name"]) == set(run.books.index) == {"(all)"}
