"""A retracted or contradicted market jump must leave what a tape without that price leaves."""

import numpy as np

from jumpwatch.stream.analyses import betas, factor, robust
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.settings import Settings
from tests.support import bar_ticks, events_of, latest, of_type

from .market import simulate

PARTS = [*betas.PARTS, *robust.PARTS, *factor.PARTS]


def test_a_retraction_restores_every_estimate_and_score():
    market = simulate(assets=12, jumps=5)
    prices, bar = 100 * np.exp(market.returns.cumsum(axis=0)), market.jumps[-1]
    ticks = bar_ticks(prices, ["SPY", *market.names], "5m")
    ends = np.unique(ticks.ts)
    engine = Engine(Settings(interval="5m", draws=99), PARTS)
    outputs = [engine.update(ticks[ticks.ts < ends[bar]], int(ends[bar - 1]))]
    wanted, scores = latest(events_of(outputs, PARTS)), engine.summary()
    outputs.append(engine.update(ticks[ticks.ts == ends[bar]], int(ends[bar])))
    assert engine.summary() != scores
    for analysis in engine.panel.analyses:
        if isinstance(analysis, tuple(PARTS)):
            analysis.on_retraction(int(ends[bar]))
    outputs += [engine.update(ticks[ticks.ts > ends[bar]]), engine.finish()]
    events = events_of(outputs, PARTS)
    rows = latest(events)
    for key in [key for key in wanted if key[1].endswith(("jump_beta", "lad_beta", "_25"))]:
        assert (rows[key]["value"], rows[key]["jumps"]) == (wanted[key]["value"], wanted[key]["jumps"])
    for part in ("hedging", "factor_test_jumps"):
        assert engine.summary()[part] == scores[part]
    assert len(of_type(events, "factor_test")) == 3
