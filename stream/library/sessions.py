"""A tape's ticks, a session and a symbol at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...operators.core.arrays import Floats, Ints
from ..engine.grid import Grid, Segment
from ..engine.ticks import Ticks

Trades = dict[str, tuple[Ints, Floats]]
"""By symbol, its times and prices."""


def by_segment(batches: Iterable[Ticks], grid: Grid) -> Iterator[tuple[Segment, Trades]]:
    """The ticks of each stretch of regular hours. They must come in order of time, as a tape's do."""
    current: Segment | None = None
    held: list[Ticks] = []
    for ticks in batches:
        usable = np.isfinite(ticks.price) & (ticks.price > 0)
        ticks = ticks[usable if ticks.opens is None else usable & ~ticks.opens]
        if not len(ticks):
            continue
        grid.cover(int(ticks.ts.min()), int(ticks.ts.max()))
        regular = [segment for segment in grid.segments if not segment.thin]
        places = np.searchsorted([segment.close for segment in regular], ticks.ts)
        for place in np.unique(places[places < len(regular)]).tolist():
            segment = regular[place]
            inside = ticks[(places == place) & (ticks.ts >= segment.open)]
            if not len(inside) or (current and segment.open < current.open):
                continue
            if current and segment != current:
                yield current, _by_symbol(held)
                held = []
            current = segment
            held.append(inside)
    if current:
        yield current, _by_symbol(held)


def _by_symbol(batches: list[Ticks]) -> Trades:
    parts: dict[str, list[Ticks]] = {}
    for ticks in batches:
        order = np.argsort(ticks.codes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(ticks.codes[order])) + 1):
            parts.setdefault(ticks.names[ticks.codes.item(rows[0])], []).append(ticks[rows])
    trades = {}
    for symbol, own in parts.items():
        ts, price = np.concatenate([part.ts for part in own]), np.concatenate([part.price for part in own])
        order = np.argsort(ts, kind="stable")
        trades[symbol] = ts[order], price[order]
    return trades
