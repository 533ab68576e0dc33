"""Speed and memory of a tick operator, with symbols interleaved."""

import time

import numpy as np

from jumpwatch.stream.engine.grid import Grid
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.state.codec import encode
from jumpwatch.stream.times import parse_time

from .leverage_design import VARIANCE

BATCH = 100_000


def measure_speed(rng, symbols, count, part):
    """Over a second session of `count` ticks a symbol, each a price change: ticks per CPU second, the
    state's MB halfway and at the end, and the milliseconds that a copy of it takes.
    """
    settings = Settings()
    grid = Grid(settings)
    operator = part(settings, grid)
    operator.widen([f"S{number}" for number in range(symbols)])
    segment = grid.segment_at(parse_time("2025-01-13T00:00:00Z"))
    for _ in range(2):
        batches = max(symbols * count // BATCH, 2)
        rows, level = count // batches, np.zeros(symbols)
        edges = np.linspace(segment.open, segment.close, batches + 1).astype(np.int64)
        spent, megabytes = 0.0, []
        for batch in range(batches):
            walk = level + np.cumsum(rng.normal(0, np.sqrt(VARIANCE / count), (rows, symbols)), axis=0)
            level, order = walk[-1], rng.permutation(symbols).astype(np.int32)
            price = np.exp(walk + rng.normal(0, 1e-4, walk.shape))[:, order].ravel()
            ts = edges[batch] + np.arange(len(price)) * ((edges[batch + 1] - edges[batch]) // len(price))
            symbol = np.tile(order, rows)
            start = time.process_time()
            operator.update(symbol, ts, price, segment)
            spent += time.process_time() - start
            if batch + 1 in (batches // 2, batches):
                start = time.process_time()
                state = operator.get_state()
                copying = time.process_time() - start
                megabytes.append(len(encode(state)) / 1e6)
        start = time.process_time()
        operator.advance(segment.close)
        spent += time.process_time() - start
        segment = grid.segment_at(segment.close + 1)
    return batches * rows * symbols / spent, *megabytes, 1e3 * copying
