"""The jump beta's job, which shares stored draws among regions, against a loop that draws afresh."""

import numpy as np
import pytest

from benchmarks.performance.plain import betas as plain
from jumpwatch.stream.engine.jobs import run_job
from jumpwatch.stream.engine.output import Job


@pytest.mark.parametrize("jumps", [6, 60])  # With 60, the draws outrun the store.
def test_the_job_agrees_with_the_plain_loop(jumps):
    rng, assets, window = np.random.default_rng(jumps), 4, 20
    market = rng.uniform(0.005, 0.02, jumps) * np.resize([1, -1], jumps)
    before, after = np.zeros((2, jumps, 4, assets))
    for spot, variance in ((before, 1e-6), (after, 4e-6)):
        spot[:, 2], spot[:, 3] = variance * rng.uniform(0.5, 2, (jumps, assets)), window
    moves = market[:, None] + rng.normal(size=(jumps, assets)) * np.sqrt((before + after)[:, 2] / 2)
    sample = {"market": market, "assets": moves, "before": before, "after": after}
    sample |= {"position": np.full(jumps, np.nan), "span": np.ones(jumps)}
    first = np.arange(jumps) < jumps / 2
    regions = {"all": market != 0, "up": market > 0, "down": market < 0, "2024": first, "2025": ~first}
    payload = {"sample": sample, "regions": regions, "symbols": list("ABCD"), "stale": []}
    payload |= {"draws": 12_000, "window": window, "corrected": True}

    (event,) = run_job(Job("0123456789abcdef", "jump_beta", 0, payload)).events
    found = {(row["symbol"], row["estimator"], row["region"]): row for row in event["rows"]}
    drawn = plain.draw(payload, rng)
    for asset, symbol in enumerate("ABCD"):
        rows = plain.infer(payload, asset, drawn)
        assert len(rows) == 7
        for key, expected in rows.items():
            row = found[symbol, *key]
            assert row["p_value"] == pytest.approx(expected["p_value"], abs=0.025)
            if "low" in expected:
                width = expected["high"] - expected["low"]
                assert row["constant_high"] - row["constant_low"] == pytest.approx(width, rel=0.05)
