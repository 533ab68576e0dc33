"""How often the stress range held: `python -m benchmarks.stress [TAPE...] [--tapes FOLDER]`.

The range is taken at each close, for the move that the market then made. The profit is worked out here, from
plain price ratios.
"""

from collections import defaultdict

import numpy as np

from benchmarks.hedges import OPTIONS, books_of, chosen_tapes
from benchmarks.report import Report
from jumpwatch.stream.analyses import betas
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.library.bars import read_bars
from jumpwatch.stream.settings import Settings
from tests.support import read_ticks

WARM_UP = 20
KINDS = ("Sessions beyond two typical days", "Gaps beyond one", "Bars beyond 4 sd", "All sessions")


def ranges_held(ticks, options, books):
    """By book and kind of move, whether the range from the close before held each move's profit."""
    stated = {name: {"positions": positions} for name, positions in books.items()}
    settings = Settings(interval="5m", books=stated, **options | {"hedge_with": []})
    bars, engine = read_bars([ticks], settings), Engine(settings, betas.PARTS)
    lasts, closes = np.flatnonzero(np.diff(bars.session, append=-1)), np.log(bars.closes)
    cuts = [0, *ticks.ts.searchsorted(bars.ends[lasts], side="right")]
    large_bars, found = bars.beyond(4), defaultdict(lambda: defaultdict(list))
    for session, last in enumerate(lasts[:-1].tolist()):
        engine.update(ticks[cuts[session] : cuts[session + 1]], int(bars.ends[last]))
        if session < WARM_UP:
            continue
        day, gap = closes[session + 1] - closes[session], np.log(bars.adjusted[last + 1]) - closes[session]
        typical, stress = engine.market.typical_day, engine.stress()
        moves = (
            [day] * int(abs(day[0]) > 2 * typical),
            [gap] * int(abs(gap[0]) > typical),
            bars.returns[large_bars & (bars.session == session + 1)],
            [day],
        )
        for kind, own in zip(KINDS, moves, strict=True):
            for move in own:
                for name, held in verdicts(stress, dict(zip(bars.symbols, np.expm1(move), strict=True))):
                    found[name][kind].append(held)
    return found


def verdicts(stress, moves):
    """For each book whose holdings all have one of the `moves`, its name and whether its range held."""
    market, size = next(iter(moves.items()))
    books = [] if np.isnan(size) else stress.under({market: size})["books"]
    for book in books[1:] or books:
        held = [each for each in book["holdings"] if each["basis"] != "none"]
        profit = sum(each["notional"] * moves[each["symbol"]] for each in held)
        if held and np.isfinite(profit):
            yield book["book_name"], book["low"] <= profit <= book["high"]


def report(folder, names):
    found, rows = Report("Stress ranges"), []
    for tape in names:
        ticks = read_ticks(folder / f"{tape}.parquet")
        books = books_of(tape, ticks.names)
        for name, held in ranges_held(ticks, OPTIONS[tape], books).items():
            cells = (f"{sum(held[kind])} of {len(held[kind])}" for kind in KINDS)
            rows.append([name or next(iter(books)), *cells])
    found.table(["Book", *KINDS], rows)
    return found


if __name__ == "__main__":
    print(report(*chosen_tapes("stress", __doc__)))
