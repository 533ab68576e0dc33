"""The hedge in several instruments on real tapes: `python -m benchmarks.hedges [TAPE...] [--tapes FOLDER]`.

Each bar is hedged with the last `hedge` event from before it. The returns are worked out here, from the tape.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.plain_hedge import local_sd, plain_legs
from benchmarks.report import Report
from jumpwatch.stream.analyses import betas
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.events import known_at
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.times import DAY, MINUTE
from tests.support import TAPES, read_ticks

SECTORS = [f"XL{letters}" for letters in ("B", "C", "E", "F", "I", "K", "P", "RE", "U", "V", "Y")]
FUNDS = (
    "FAS FNGU GDX JNUG KWEB LABD LABU NAIL NUGT NVDL SOXL SOXS SPXL SPXS SQQQ TECL TQQQ TSLL UDOW UPRO WEBL"
)
OPTIONS = {
    "us100_5min": {"market": "SPY", "vix": "VIX", "hedge_with": ["QQQ", "TNA", "SMH", "XBI", *SECTORS]},
    "crypto_5min": {"market": "BTC", "calendar": "24/7", "hedge_with": ["ETH", "SOL", "XRP"]},
    "cme_5min": {"market": "ES", "calendar": "CMES", "hedge_with": ["NQ", "ZN", "GC", "CL", "M6E"]},
}
# By tape: each book's name, its millions by symbol, and the ratio of a plain hedge that is new at every bar.
# None stands for one million in every symbol that is no fund or instrument.
BOOKS = {
    "us100_5min": [
        ("Long and short", {"NVDA": 3, "TSLA": 1, "AMD": 1, "GS": -2, "AAPL": -2}, 0.38),
        ("Banks", dict.fromkeys(["JPM", "BAC", "C", "GS", "MS"], 1), 0.41),
        ("Oil against technology", {"XOM": 1, "CVX": 1, "SLB": 1, "MSFT": -1, "AVGO": -1, "ORCL": -1}, 0.25),
        ("All stocks", None, 0.58),
    ],
    "crypto_5min": [("All coins", None, 0.58)],
    "cme_5min": [("Futures", {"RTY": 1, "YM": 1, "ZB": 3, "ZT": 10, "SI": -0.5, "6J": 2}, 0.22)],
}
TOLERANCE, MOST_A_SESSION, WARM_UP = 0.08, 1 / 5, 6
LIGHT_RIDGE = 0.03  # the monitor's
_BAR, _BATCH, _ALONE = 5 * MINUTE, 100_000, ", market alone"
_RATIOS = (
    "3-sd bars",
    "Ratio",
    "Its 95% range",
    "On all bars",
    "Sessions",
    "Instructions",
    "Instructions in the market alone",
)
_BESIDE_PLAIN = ("Plain legs", "With the monitor's ridge", "Monitor's legs", "Monitor's market alone")
_SHARES = ("Market removes", "Legs remove", "In local sd", "As stated")


def books_of(tape, symbols):
    """By name, each book's money by symbol."""
    tools = {OPTIONS[tape]["market"], *OPTIONS[tape]["hedge_with"]}
    plain = sorted(set(symbols) - tools - {"VIX", *FUNDS.split()})
    return {
        name: {symbol: 1e6 * size for symbol, size in (millions or dict.fromkeys(plain, 1)).items()}
        for name, millions, _ in BOOKS[tape]
    }


def replay(ticks, options, books):
    """By book, its `hedge` events; and the ends of the bars, with how many there are in a session.

    Each book has a copy, whose name ends in `_ALONE`, that is hedged in the market alone.
    """
    stated = {name: {"positions": positions} for name, positions in books.items()}
    stated |= {name + _ALONE: book | {"hedge_with": []} for name, book in stated.items()}
    engine = Engine(Settings(interval="5m", books=stated, **options), betas.PARTS)
    found, ends = defaultdict(list), []

    def take(out):
        ends.extend(bar.end for bar in out.bars)
        for event in out.events:
            if event["type"] == "hedge":
                found[event["book_name"]].append(event)

    for start in range(0, len(ticks), _BATCH):
        take(engine.update(ticks[start : start + _BATCH]))
    take(engine.finish())
    return found, np.array(ends), engine.grid.bars_per_session


def bar_returns(ticks, ends):
    """Log returns from one bar's end to the next, and so never across a night."""
    frame = pd.DataFrame({"ts": ticks.ts, "symbol": np.array(ticks.names)[ticks.codes], "price": ticks.price})
    prices = np.log(frame.pivot_table("price", "ts", "symbol", "last"))
    return prices.reindex(ends) - prices.reindex(ends - _BAR).to_numpy()


def large_bars(market, bars):
    """Where the market passed 3 standard deviations, by the bipower variation of the session before."""
    is_warm = market.notna().cumsum() > WARM_UP * bars
    return ((market.abs() > 3 * local_sd(market, bars)) & is_warm).to_numpy()


def standing(events, field, ends):
    """At each bar, that field of the last event that was known at its start; NaN before the first."""
    events = sorted(events, key=known_at)
    latest = np.searchsorted([known_at(event) for event in events], ends - _BAR, side="right") - 1
    table = pd.DataFrame([event[field] for event in events], dtype=float).fillna(0.0)
    return table.reindex(latest).set_index(ends)


def hedge_profits(legs, returns):
    return (legs * returns[legs.columns].where(legs != 0, 0.0)).sum(axis=1, skipna=False)


def score(events, alone, positions, returns, options, bars):
    """The squared errors of `events` over those of the market's `alone`, and the variance that they removed.

    A bar counts if every instrument and holding has a return in it.
    """
    held = returns[list(positions)]
    # A wide book seldom has every price, so a holding without one takes the mean return of the others.
    if len(positions) > 10:
        held = held.where(held.notna(), held.mean(axis=1), axis=0)
    profit = (held @ pd.Series(positions)).where(returns[options["hedge_with"]].notna().all(axis=1))
    ends, tools = returns.index.to_numpy(), [options["market"], *options["hedge_with"]]
    hedges = {"legs": standing(events, "legs", ends), "market": standing(alone, "legs", ends)}
    hedges["plain"], hedges["plain market"] = plain_legs(returns, tools, positions, bars)
    hedges["light ridge"] = plain_legs(returns, tools, positions, bars, LIGHT_RIDGE)[0]
    errors = {name: profit + hedge_profits(legs, returns) for name, legs in hedges.items()}
    squares, market = pd.DataFrame({"book": profit, **errors}) ** 2, returns[options["market"]]
    large, every = squares[large_bars(market, bars)].dropna(), squares.iloc[WARM_UP * bars :].dropna()
    scaled = every.div(local_sd(market, bars)[every.index] ** 2, axis=0)
    stated = standing(events, "risk_removed", ends)[0][every.index]
    return {
        "bars": len(large),
        "large": large.sum(),
        "range": ratio_range(large),
        "every": every["legs"].sum() / every["market"].sum(),
        "stated": np.average(stated, weights=scaled["book"].rolling(bars, min_periods=1).mean()),
        "scaled": 1 - scaled["legs"].sum() / scaled["book"].sum(),
        "removed": 1 - every["legs"].sum() / every["book"].sum(),
        "by market": 1 - every["market"].sum() / every["book"].sum(),
    }


def ratio_range(squares, draws=2000):
    """The 95% range of the ratio when the days are drawn with replacement."""
    days = squares.groupby(squares.index // DAY)[["legs", "market"]].sum().to_numpy()
    sums = days[np.random.default_rng(0).integers(len(days), size=(draws, len(days)))].sum(axis=1)
    return np.quantile(sums[:, 0] / sums[:, 1], [0.025, 0.975])


def add_to(found, folder=TAPES, names=tuple(BOOKS)):
    """Add the tables and their checks to a `Report`."""
    tables = defaultdict(list)
    for tape in (name for name in names if name in BOOKS):
        ticks, options = read_ticks(folder / f"{tape}.parquet"), OPTIONS[tape]
        books = books_of(tape, ticks.names)
        published, ends, bars = replay(ticks, options, books)
        returns, sessions = bar_returns(ticks, ends), round(len(ends) / bars)
        for name, _, reference in BOOKS[tape]:
            own = score(published[name], published[name + _ALONE], books[name], returns, options, bars)
            count, most, errors = len(published[name]), MOST_A_SESSION * sessions, own["large"]
            ratio = errors["legs"] / errors["market"]
            ratio = found.check(f"{name}: 3-sd ratio", ratio, high=reference + TOLERANCE, form=".2f")
            if tape == "us100_5min":
                count = found.check(f"{name}: instructions", count, high=most, form=".0f")
            cells = [own["bars"], f"{ratio} ({reference:.2f})", "{:.2f} to {:.2f}".format(*own["range"])]
            counts = [sessions, count, len(published[name + _ALONE])]
            tables[_RATIOS].append([name, *cells, f"{own['every']:.2f}", *counts])
            relative = errors[["plain", "light ridge", "legs", "market"]] / errors["plain market"]
            tables[_BESIDE_PLAIN].append([name, *(f"{each:.2f}" for each in relative)])
            shares = (f"{100 * own[key]:.0f}" for key in ("by market", "removed", "scaled", "stated"))
            tables[_SHARES].append([name, *shares])
    for header, rows in tables.items():
        found.table(["Book", *header], rows)


def chosen_tapes(command, description):
    """The folder and the names of the tapes on the command line."""
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{command}", description=description)
    parser.add_argument("names", nargs="*", default=list(BOOKS), metavar="TAPE", help=", ".join(BOOKS))
    parser.add_argument("--tapes", type=Path, default=TAPES, help="the folder of the Parquet files")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in BOOKS or not (arguments.tapes / f"{name}.parquet").exists():
            parser.error(f"{name} is not one of {', '.join(BOOKS)} in {arguments.tapes}; give --tapes FOLDER")
    return arguments.tapes, arguments.names


if __name__ == "__main__":
    add_to(report := Report("Hedges in several instruments"), *chosen_tapes("hedges", __doc__))
    print(report)
    sys.exit(0 if report.ok else 1)
