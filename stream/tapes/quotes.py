"""From quotes to the best bid and ask."""

import numpy as np

from ...operators.core.arrays import Bools, Floats, Ints
from ..errors import InputError
from ..times import HOUR, MINUTE
from .symbols import Codes

# Shorter than the night, so that yesterday's side never meets today's.
_LIFETIME = 7 * HOUR
_MAX_VENUES = 64


class TopOfBook:
    """The latest bid and ask of each symbol at each venue, carried from block to block."""

    def __init__(self) -> None:
        self._venues: dict[str, int] = {}
        self._bids, self._asks = _Side(), _Side()

    def venue_codes(self, names: list[str]) -> Ints:
        codes = np.array([self._venues.setdefault(name, len(self._venues)) for name in names])
        if len(self._venues) > _MAX_VENUES:
            raise InputError(f"the quotes name more than {_MAX_VENUES} venues; check the exchange column")
        return codes

    def best(
        self, ts: Ints, codes: Codes, bid: Floats, ask: Floats, venues: Ints | None
    ) -> tuple[Floats, Floats]:
        """With venues, an absent side is withdrawn. Without, it is unchanged."""
        bid, ask = np.where(bid > 0, bid, np.nan), np.where(ask > 0, ask, np.nan)
        places = np.zeros(len(ts), dtype=np.int64) if venues is None else venues
        news = [np.full(len(ts), True) if venues is not None else ~np.isnan(side) for side in (bid, ask)]
        return (
            self._bids.highest(ts, codes, places, bid, news[0]),
            -self._asks.highest(ts, codes, places, -ask, news[1]),
        )


class _Side:
    def __init__(self) -> None:
        self._standing: list[np.ndarray] = [np.empty(0, kind) for kind in (int, np.int32, int, float, bool)]

    def highest(self, ts: Ints, codes: Codes, venues: Ints, prices: Floats, is_news: Bools) -> Floats:
        carried = len(self._standing[0])
        columns: list[np.ndarray] = [
            np.concatenate(pair)
            for pair in zip(self._standing, (ts, codes, venues, prices, is_news), strict=True)
        ]
        order = np.argsort(columns[1], kind="stable")
        ts, codes, venues, prices, is_news = columns = [column[order] for column in columns]
        is_last = np.append(codes[1:] != codes[:-1], True)
        if ((np.diff(ts) < -MINUTE) & ~is_last[:-1] & (order[1:] >= carried)).any():
            raise InputError(
                "quotes that each give one side or one venue can only be joined in order of time, "
                "and these are out of order; sort the file oldest first"
            )
        best = np.full(len(ts), np.nan)
        standing = []
        for venue in np.unique(venues):
            latest = np.maximum.accumulate(np.where(is_news & (venues == venue), np.arange(len(ts)), -1))
            known = (latest >= 0) & (codes[latest] == codes)
            age = ts - ts[latest]
            best = np.fmax(best, np.where(known & (age >= 0) & (age < _LIFETIME), prices[latest], np.nan))
            standing.append(latest[known & is_last])
        rows = np.sort(np.concatenate(standing))
        self._standing = [column[rows] for column in columns]
        unsorted = np.empty_like(best)
        unsorted[order] = best
        return unsorted[carried:]
