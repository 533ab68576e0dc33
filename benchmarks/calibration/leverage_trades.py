"""The leverage operators on real trades: false alarms, added jumps, and tests at random times."""

import copy
from typing import NamedTuple

import numpy as np

from jumpwatch.operators.leverage import CojumpDetector, EarlyCojump, TradingSession, leverage_effect
from jumpwatch.operators.leverage.tick_jumps import Stretch, TickJumpDetector
from jumpwatch.operators.leverage.tuning import Tuning
from jumpwatch.stream.engine.grid import Grid
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.times import MINUTE, SECOND

SESSION = 390 * MINUTE


class StockDay(NamedTuple):
    ts: np.ndarray
    price: np.ndarray
    close: int
    detector: CojumpDetector
    """As it stood at the open."""
    tuned_for: int
    cojumps: list
    is_first: bool
    trade_ts: np.ndarray
    """Of all trades, since one at an unchanged price can show that a jump has held."""
    trade_rows: np.ndarray
    """Each trade's place in `price`."""
    tick_detector: TickJumpDetector
    tick_jumps: list


def stock_days(ticks, early=True):
    """Each symbol's price changes in each regular session, run through a detector in turn."""
    grid = Grid(Settings())
    grid.cover(ticks.ts[0], ticks.ts[-1])
    days = []
    for code in range(len(ticks.names)):
        own = ticks[ticks.codes == code]
        detector, previous = CojumpDetector(SESSION, early=early), None
        quick = TickJumpDetector(SESSION)
        quick.widen(1)
        for index in np.unique(np.searchsorted(grid.closes, own.ts)):
            close = int(grid.closes[index])
            day = own[(own.ts >= grid.opens[index]) & (own.ts <= close)]
            if len(day):
                changed = np.diff(day.price, prepend=0) != 0
                changes = (day.ts[changed], day.price[changed], close)
                at_open, quick_at_open = copy.deepcopy((detector, quick))
                found = [j for j in run_day(detector, *changes) if isinstance(j, EarlyCojump) == early]
                told = tick_jumps(quick, day.ts, day.price, close)
                trades = (day.ts, np.cumsum(changed) - 1, quick_at_open, told)
                days.append(
                    StockDay(*changes, at_open, previous or changed.sum(), found, not previous, *trades)
                )
                previous = changed.sum()
    return days


def run_day(detector, ts, price, close):
    return (
        detector.update(np.zeros(len(ts), np.int32), ts, price, close).cojumps
        + detector.advance(close).cojumps
    )


def tick_jumps(detector, ts, price, close):
    return detector.update(np.zeros(len(ts), np.int32), ts, price, Stretch(close - SESSION, close, close))


def with_jump(rng, day, bin_sds, rise=1.0):
    """The day's prices with a jump from 10% to 90% of the way through its trades, and the jump's time.

    A bin's standard deviation is that of the day's five-minute realised variance, over the paper's
    number of bins. The variance of all later returns is multiplied by `rise`.
    """
    marks = np.searchsorted(day.ts, day.close - np.arange(78, -1, -1) * 5 * MINUTE, side="right")
    variance = np.sum(np.diff(np.log(day.price[np.maximum(marks - 1, 0)])) ** 2)
    size = bin_sds * np.sqrt(variance * Tuning.for_changes(len(day.ts)).bin_size / len(day.ts))
    at, price = int(rng.uniform(0.1, 0.9) * len(day.ts)), day.price.copy()
    price[at:] = price[at] * (price[at:] / price[at]) ** np.sqrt(rise) * np.exp(rng.choice([-1, 1]) * size)
    return price, day.ts[at]


def added_cojumps(rng, days, trials, bin_sds, rise=1.0):
    """Add one jump at a time to each day. Returns the cojumps as first known, by day; None for a miss."""
    table = []
    for day in days:
        table.append([])
        for price, ts in (with_jump(rng, day, bin_sds, rise) for _ in range(trials)):
            found = run_day(copy.deepcopy(day.detector), day.ts, price, day.close)
            table[-1].append(next((jump for jump in found if abs(jump.ts - ts) <= MINUTE), None))
    return table


def added_jumps(rng, days, trials, bin_sds):
    """Each added jump's delay to its cojump in minutes, shaped (days, trials); NaN for a miss."""
    table = added_cojumps(rng, days, trials, bin_sds)
    return np.array([[(j.known_at - j.ts) / MINUTE if j else np.nan for j in row] for row in table])


def added_tick_jumps(rng, days, trials, bin_sds):
    """Each added jump's delay to its `asset_jump` in seconds, shaped (days, trials); NaN for a miss."""
    delays = np.full((len(days), trials), np.nan)
    for row, day in zip(delays, days, strict=True):
        for trial in range(trials):
            price, ts = with_jump(rng, day, bin_sds)
            found = tick_jumps(
                copy.deepcopy(day.tick_detector), day.trade_ts, price[day.trade_rows], day.close
            )
            row[trial] = next(((j.known_at - ts) / SECOND for j in found if abs(j.ts - ts) <= MINUTE), np.nan)
    return delays


def volatility_power(rng, days, trials, rise):
    """By calibrated day, the shares of added cojumps whose event shows a change, and a rise, at 5%."""
    days = [day for day in days if day.detector.calibration(0, early=True).calibrated]
    table = added_cojumps(rng, days, trials, 8, rise)
    shares = []
    for row in table:
        tests = np.array([(jump.volatility_p_value, jump.measured.volatility_z) for jump in row if jump])
        p_value, z = tests[np.isfinite(tests[:, 0])].T
        shares.append([np.mean(p_value < 0.05), np.mean((p_value < 0.1) & (z > 0))])
    return np.array(shares).T


def random_times(rng, days, trials):
    """Rejection rates of 5% tests at times uniform over each session that has a calibration."""
    rejected = {}
    for day in days:
        calibration = day.detector.calibration(0)
        if not calibration.calibrated:
            continue
        session = TradingSession(day.ts, day.price, SESSION, day.tuned_for)
        measured = [session.measure(at) for at in day.close - rng.integers(0, SESSION, trials)]
        measured = [found for found in measured if np.isfinite(found.volatility_z)]
        z = np.array([found.volatility_z for found in measured])
        # Ten falls in price that never happened, so that any DLE is spurious.
        falls = [found._replace(size=-0.01) for found in measured]
        tens = [falls[start : start + 10] for start in range(0, len(falls) - 9, 10)]
        for name, outcomes in {
            "price": [abs(found.size) > 1.96 * found.size_se for found in measured],
            "volatility, uncalibrated": np.abs(z) > 1.96,
            "volatility": calibration.volatility_p_value(z) < 0.05,
            "DLE, uncalibrated": [leverage_effect(ten).test.p_value < 0.05 for ten in tens],
            "DLE": [leverage_effect(ten, calibration=calibration).test.p_value < 0.05 for ten in tens],
        }.items():
            rejected.setdefault(name, []).append(np.mean(outcomes))
    return {name: np.array(rates) for name, rates in rejected.items()}
