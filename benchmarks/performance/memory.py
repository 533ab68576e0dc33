"""Resident memory over three simulated years, through the whole monitor."""

import gc
import os
import time
from dataclasses import replace

import numpy as np

from jumpwatch.stream.engine.output import Output
from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.state.store import StateDir
from jumpwatch.stream.times import DAY

from .bench import COLLECTOR_THRESHOLDS, SETTINGS, SYMBOLS, market
from .measure import apart, resident

TITLE = "Memory over years"
_MONTH, _QUARTER = 21, 63
# A tick every 10 seconds keeps every operator at work. A year has 50 market and 50 volatility jumps.
_CYCLE = {"days": 20, "step": "10s", "jumps": 0.2, "volatility_jumps": 0.2}
_FLAT = 1.05


def measure(bench, report):
    rows = bench.once(_all_years)[1]
    report.note(
        f"{SYMBOLS} symbols, with a tick every {_CYCLE['step']}; {_CYCLE['days']} sessions, repeated."
    )
    report.table(
        ["Sessions", "Ticks", "Monitor MB", "Simulation worker MB", "Monitor's CPU s"],
        [[days, f"{ticks:,}", *(f"{value:.0f}" for value in rest)] for days, ticks, *rest in rows],
    )
    totals = [own + worker for _, _, own, worker, _ in rows]
    if len(totals) > 8:
        growth = max(totals[8:]) / max(totals[4:8])
        report.check("the third year's peak over the second's", growth, high=_FLAT)
    report.check("the most megabytes", max(totals), high=900)


def full_state(bench):
    """A state folder with at least a year behind it."""
    return (bench.once(_all_years) if bench.has(_all_years) else _years(bench, 1))[0]


def _all_years(bench):
    return _years(bench, bench.options.years)


def _years(bench, years):
    """A state folder, and a row of measurements for each quarter."""
    bench.warm()
    folder = bench.new_folder()
    with open(folder / "cycle", "wb") as file:
        simulated = market(**_CYCLE)
        for ticks in simulated.batches():
            for column in (ticks.ts, ticks.codes, ticks.price):
                np.save(file, column)
    with apart() as process:
        rows = process.submit(_live_through, folder, simulated.names, years, bench.scaled(_QUARTER))
        return folder, rows.result()


def _live_through(folder, names, years, quarter):
    gc.set_threshold(*COLLECTOR_THRESHOLDS)
    rows, count, latest = [], 0, {}
    with Monitor(SETTINGS) as monitor, StateDir(folder) as store:
        for day, batches in enumerate(
            _sessions(folder / "cycle", names, years, monitor.engine.grid), start=1
        ):
            for ticks in batches:
                out = monitor.engine.update(ticks)
                latest |= {job.kind: job for job in out.jobs}
                monitor.take(replace(out, jobs=[]))
                monitor.collect()
                count += len(ticks)
            # A month passes in seconds, so only its last job of each kind is run, as in a pool that lags.
            if day % _MONTH == 0 or day % quarter == 0:
                monitor.take(Output(jobs=list(latest.values())))
                latest.clear()
            if day % quarter == 0:
                store.save(SETTINGS, {"monitor": monitor.get_state()})
                monitor.collect(wait=True)
                workers = sum(map(resident, monitor.pool.pids))
                rows.append((day, count, resident(os.getpid()), workers, time.process_time()))
            if len(rows) == 4 * years:
                return rows


def _sessions(path, names, years, grid):
    """The file's sessions over and over, each moved to the calendar's next, from `years` before."""
    target = None
    while True:
        with open(path, "rb") as file:
            while file.peek():
                batches = [Ticks(np.load(file), np.load(file), np.load(file), names)]
                source = grid.segment_at(int(batches[0].ts[0]))
                while source.close - batches[-1].ts[-1] > grid.interval // 10:
                    batches.append(Ticks(np.load(file), np.load(file), np.load(file), names))
                target = grid.segment_at(target.close + 1 if target else source.open - years * 365 * DAY)
                yield [replace(ticks, ts=ticks.ts + (target.open - source.open)) for ticks in batches]
