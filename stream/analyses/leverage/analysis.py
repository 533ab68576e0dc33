"""Cojump events, and each symbol's discontinuous leverage effect."""

import math
from collections import Counter
from typing import Any

import numpy as np

from ....operators.core.arrays import Floats, Ints, widened
from ....operators.leverage import Calibration, TradingSession
from ....operators.leverage.sample import KINDS, REGIONS, UNKNOWN, CojumpSample
from ...engine.interfaces import MARKET, NO_LIMIT, Analysis, Bar, Panel, Records
from ...engine.output import Output, Row, estimate_rows
from ...events.research import CojumpFound, Estimates
from ...times import DAY
from .drivers import regressions
from .market import MarketSpans
from .operator import CojumpOperator
from .rows import NO_JUMP, Publisher
from .tick_jumps import Announced, TickJumps

_UNSEEN, _THIN, _ANALYSED = range(3)


class LeverageAnalysis(Analysis):
    """Emits each `cojump` that the tick stage finds, and estimates the leverage effect from them."""

    name = "leverage"
    saved = ("_sample", "_publisher", "_market", "_status", "_levels", "_cojumps", "_announced")

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._settings = panel.settings.leverage
        self._sample = CojumpSample(panel.settings.horizon, self._settings.large)
        self._publisher = Publisher(self._sample, self._settings.discovery_rate)
        self._market = MarketSpans()
        self._announced = Announced()
        self._status = np.empty(0, np.int8)
        self._levels: Floats = np.empty((2, 0))
        """Fading sums over sessions: of each symbol's variance, and of 1."""
        self._cojumps = 0
        self._thin = (
            f"too thin for tick-level estimates: under {self._settings.min_changes} price changes a session"
        )

    def on_bar(self, bar: Bar, out: Output) -> None:
        spans = self._follow_market(bar)
        if (told := bar.records.get(TickJumps.name)) is not None:
            self._announced.add(told)
            for ts in told["jump_ts"][told["symbol"] == MARKET].tolist():
                spans.append(self._span(ts, ts))
                self._market.jumped(spans[-1][0], spans[-1][1])
        records, closing = bar.records.get(CojumpOperator.name), bar.end == bar.session.close
        if records is None and not spans and not closing:
            return
        self._sample.widen(self.panel.width)
        changed = [self._sample.reclassify(start, end, self._market.kinds) for start, end in spans]
        rows: list[Row] = []
        if records is not None and records["jump_ts"].any():
            jumps = records[np.lexsort((records["jump_ts"], records["symbol"], records["ts"]))]
            changed += self._announce(jumps[jumps["is_event"]], out)
            changed.append(self._pool(jumps[jumps["is_final"]]))
        if closing:
            changed += [self._sample.expire(bar.end), self._sample.holders()]
            rows = self._end_sessions(records)
            self._announced.clear()
            self._market.expire(bar.session.open - self._settings.coincidence)
        if any(map(len, changed)):
            rows = (
                self._publisher.rows(self.panel.symbols, np.unique(np.concatenate(changed)), closing) + rows
            )
        out.emit_rows(Estimates(source=self.name, rows=rows), bar.end)

    def room(self, index: int) -> int:
        return 0 if self._market.has_doubts else NO_LIMIT

    def summary(self) -> dict[str, Any]:
        names = np.array(self.panel.symbols, dtype=object)
        analysed = np.flatnonzero(self._status == _ANALYSED)
        found = zip(REGIONS, self._publisher.discoveries(), strict=True)
        total, sessions = widened(self._levels, self.panel.width, 0)
        levels = total / np.where(sessions > 0, sessions, np.nan)
        return {
            "leverage": {
                "cojumps": self._cojumps,
                "symbols_analysed": len(analysed),
                "symbols_calibrated": int(self._sample.calibration(analysed).calibrated.sum()),
                "left_out": {
                    "reason": self._thin,
                    "symbols": sorted(names[np.flatnonzero(self._status == _THIN)]),
                },
                "discoveries": {
                    region: sorted(names[np.flatnonzero(row)]) for region, row in found if row.any()
                },
                "regressions": regressions(self.panel, self._sample, levels),
            }
        }

    def warm_up(self) -> None:
        ts = np.arange(1, 2001)
        log_price = np.random.default_rng(0).normal(0, 1e-4, len(ts)).cumsum() + 0.01 * (ts > 1000)
        for jump in TradingSession(ts, np.exp(log_price)).cojumps():
            jump.calibration.critical_value()

    def _span(self, start: int, end: int) -> list[int]:
        return [start - self._settings.coincidence, end + self._settings.coincidence]

    def _follow_market(self, bar: Bar) -> list[list[int]]:
        """Note what the market did, and return the spans in which that may change a cojump's kind."""
        spans = []
        if math.isnan(bar.returns.item(MARKET) + bar.sd.item(MARKET)):
            self._market.was_blind(bar.start + 1, bar.end)
        if not math.isnan(bar.prices.item(MARKET)):
            spans += self._market.confirm()
        if bar.jump_id is not None:
            spans.append(self._span(bar.start, bar.end))
            self._market.jumped(spans[-1][0], spans[-1][1], confirmed=not bar.prints.unconfirmed[MARKET])
        return spans

    def _market_jumped(self, ts: int) -> Ints:
        start, end = self._span(ts, ts)
        self._market.jumped(start, end)
        return self._sample.reclassify(start, end, self._market.kinds)

    def _announce(self, jumps: Records, out: Output) -> list[Ints]:
        """Emit the events, and return the symbols whose estimates the market's own cojumps change."""
        changed = [self._market_jumped(ts) for ts in jumps["jump_ts"][jumps["symbol"] == MARKET].tolist()]
        kinds = self._market.kinds(jumps["jump_ts"])
        change = jumps["variance_after"] - jumps["variance_before"]
        calibration = _calibration(jumps)
        p_values, calibrated = calibration.volatility_p_value(jumps["volatility_z"]), calibration.calibrated
        # Under coarse timestamps, two jumps of a symbol can share both of their times.
        repeats: Counter[tuple[int, int, int]] = Counter()
        for row, jump in enumerate(jumps):
            known_at, column, ts = identity = int(jump["ts"]), int(jump["symbol"]), int(jump["jump_ts"])
            repeats[identity] += 1
            symbol = self.panel.symbols[column]
            asset_jump = self._announced.id_of(column, symbol, ts, jump["size"])
            reasons = {
                "one side of the jump has no whole bin of ticks, or no time passed in it": np.isnan(
                    change[row]
                ),
                "the market had no confirmed price at the time, or was warming up": kinds[row] == UNKNOWN,
                "no asset_jump was raised for it": asset_jump is None,
            }
            fields = CojumpFound(
                asset_jump=asset_jump,
                kind=KINDS[kinds[row]],
                size=jump["size"],
                size_se=jump["size_se"],
                z=jump["size"] / jump["size_se"],
                preaveraged_size=jump["preaveraged_size"],
                preaveraged_z=jump["preaveraged_size"] / jump["preaveraged_se"],
                variance_before=jump["variance_before"],
                variance_after=jump["variance_after"],
                variance_change=change[row],
                variance_change_se=jump["variance_change_se"] * math.sqrt(jump["mean_square"]),
                volatility_z=jump["volatility_z"] / math.sqrt(jump["mean_square"]),
                volatility_p_value=p_values[row],
                calibrated=calibrated[row],
                reason="; ".join(reason for reason, applies in reasons.items() if applies) or None,
            )
            out.emit(fields, ts, symbol, key=f"{known_at}/{repeats[identity]}", known_at=known_at)
        self._cojumps += len(jumps)
        return changed

    def _pool(self, jumps: Records) -> Ints:
        """Add cojumps to the estimates, and return their symbols."""
        kinds, change = (
            self._market.kinds(jumps["jump_ts"]),
            jumps["variance_after"] - jumps["variance_before"],
        )
        whole = np.isfinite(change)
        symbols = jumps["symbol"][whole].astype(np.int64)
        measures = np.column_stack([jumps["size"], jumps["size_se"], change, jumps["variance_change_se"]])
        self._sample.add(symbols, jumps["jump_ts"][whole], kinds[whole], measures[whole])
        return symbols

    def _end_sessions(self, records: Records | None) -> list[Row]:
        """Take the symbols' new calibrations. Rows say, once, why a symbol has no estimate."""
        if records is None:
            return []
        ended = records if not records["jump_ts"].any() else records[records["jump_ts"] == 0]
        symbols, variance = ended["symbol"].astype(np.int64), ended["session_variance"]
        analysed = np.isfinite(variance)
        if analysed.any():
            self._sample.calibrate(symbols[analysed], _calibration(ended[analysed]))
            self._levels = widened(self._levels, self.panel.width, 0) * (
                1 - DAY / self.panel.settings.horizon
            )
            self._levels[0, symbols[analysed]] += variance[analysed]
            self._levels[1, symbols[analysed]] += 1

        self._status = widened(self._status, self.panel.width, _UNSEEN)
        status = np.where(analysed, _ANALYSED, _THIN)
        news = symbols[status != self._status[symbols]]
        self._status[symbols] = status
        if not len(news):
            return []
        news = np.setdiff1d(news, self._sample.holders())
        reasons = [self._thin if self._status[column] == _THIN else NO_JUMP for column in news]
        names = [self.panel.symbols[column] for column in news]
        return estimate_rows(names, "dle", "all", np.nan, jumps=0, reason=reasons)


def _calibration(records: Records) -> Calibration:
    return Calibration(*(records[name] for name in Calibration._fields))
