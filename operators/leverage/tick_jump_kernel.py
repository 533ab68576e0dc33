"""The work done on every tick to find a jump within seconds: medians, their scale, and the jump's hold.

Times are in nanoseconds. A level is the median of five prices, counting only changes of price.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints

SECOND = 10**9
MINUTE = 60 * SECOND
SESSIONS = 250

_KEPT = 8  # a power of two, so that a mask gives a place in the rings
_LAST = _KEPT - 1
# A jump may take many ticks, so the level is also compared with that of one to two of these ago.
_SPREAD = 2 * SECOND
# A run of bad prints comes all at once, so a new level must last this long.
_HOLD = SECOND
# From the last old price to the verdict. Three one-minute bars take longer, so bars give no jump.
_SLOWEST = 2 * MINUTE
_HALT = 3 * MINUTE
# Prices are wild for a while after an open or a halt. As long after a jump, the next must be larger.
_SETTLING, _LARGER = MINUTE, 1.5
# A larger log move may be a split or a slip of units, which takes the other symbols to tell.
_LARGEST = 0.3
_LEAST_DAYS, _LEAST_THIN_DAYS = 0.2, 1.0
_LEAST_STEPS = 4.0
# Over a span of minutes, a jump must be this share of the threshold times the root of that span.
_SLOW_SHARE = 0.7
# The local variance: minutes before it is used, minutes remembered, and the cap on one of them.
_WARM_UP, _MEMORY, _CAP = 10, 20, 9.0
# A session starts from this many times the usual variance, which counts as so many minutes.
_OPENING_VARIANCE, _OPENING_WEIGHT = 4.0, 3
_LEAST_SESSIONS, _LEAST_SAMPLES = 3, 6

TRACK = np.dtype(
    [
        # The fields that every tick needs come first.
        ("close", "i8"),  # of the stretch of trading under way
        ("price", "f8"),
        ("base", "f8"),  # the level before a jump that has yet to hold; else 0
        ("count", "i8"),  # price changes since the rings were last emptied
        ("minute_end", "i8"),
        ("reach", "f8"),  # the ratio of levels, less 1, that is worth a closer look
        ("marked_at", "i8"),
        ("marks", "f8", 2),  # earlier levels, the older first
        ("prices", "f8", _KEPT),
        ("levels", "f8", _KEPT),
        ("times", "i8", _KEPT),
        # The latest jump, or the one that has yet to hold.
        ("before_ts", "i8"),
        ("jump_ts", "i8"),
        ("needed", "f8"),  # the signed log move that must hold
        ("size", "f8"),
        ("known_at", "i8"),
        ("settled_at", "i8"),
        # Regular hours: one-minute returns for the local variance, five-minute ones for the typical day.
        ("regular_close", "i8"),
        ("session", "i8"),
        ("minute_level", "f8"),
        ("variance", "f8"),
        ("minutes", "i8"),
        ("step", "f8"),  # the usual log change from one price to the next
        ("sample_end", "i8"),
        ("sample_level", "f8"),
        ("squares", "f8"),
        ("samples", "i8"),
        ("early_squares", "f8"),
        ("early_samples", "i8"),
        ("sessions", "i8"),
        ("typical_day", "f8"),  # 0 if not known
    ]
)
STRETCH = np.dtype(
    [
        ("open", "i8"),
        ("close", "i8"),
        ("session", "i8"),
        ("session_minutes", "f8"),
        ("threshold", "f8"),
        ("thin", "?"),
    ]
)


@njit(cache=True, inline="always")
def _median(a: float, b: float, c: float, d: float, e: float) -> float:
    """Of five. `small_median` loops, which is too slow for every tick."""
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))


@njit(cache=True)
def _least_move(track: np.void, stretch: np.void) -> float:
    if track["minutes"] < (_OPENING_WEIGHT if track["typical_day"] else _WARM_UP) or not track["variance"]:
        return np.inf
    if stretch["thin"] and not track["typical_day"]:
        return np.inf
    days = _LEAST_THIN_DAYS if stretch["thin"] else _LEAST_DAYS
    local = stretch["threshold"] * math.sqrt(track["variance"])
    return max(local, days * track["typical_day"], _LEAST_STEPS * track["step"])


@njit(cache=True)
def _close_session(track: np.void, days: NDArray[np.float32], stretch: np.void) -> None:
    if 15 * track["samples"] >= stretch["session_minutes"] and track["squares"] > 0:
        days[track["sessions"] % SESSIONS] = math.sqrt(track["squares"])
        track["sessions"] += 1
    track["squares"], track["samples"], track["session"] = 0.0, 0, stretch["session"]


@njit(cache=True)
def _enter(track: np.void, days: NDArray[np.float32], stretch: np.void) -> None:
    """Start a stretch of trading. Round the clock, one session runs straight on into the next."""
    unbroken = not stretch["thin"] and track["close"] == track["regular_close"] >= stretch["open"]
    if not unbroken:
        track["count"], track["price"], track["base"] = 0, 0.0, 0.0
    track["close"] = stretch["close"]
    if not stretch["thin"]:
        if track["session"] != stretch["session"]:
            _close_session(track, days, stretch)
            if track["sessions"] >= _LEAST_SESSIONS:
                track["typical_day"] = _middle(days[: min(track["sessions"], SESSIONS)])
            if track["typical_day"] and not unbroken:
                usual = track["typical_day"] ** 2 / stretch["session_minutes"]
                track["variance"], track["minutes"] = _OPENING_VARIANCE * usual, _OPENING_WEIGHT
        track["regular_close"] = stretch["close"]
    track["reach"] = math.expm1(_least_move(track, stretch))


@njit(cache=True)
def _middle(values: NDArray[np.float32]) -> float:
    """The median, by counting: numba takes seconds to compile a sort."""
    lower = upper = 0.0
    for value in values:
        below = equal = 0
        for other in values:
            below += other < value
            equal += other == value
        if below <= (len(values) - 1) // 2 < below + equal:
            lower = float(value)
        if below <= len(values) // 2 < below + equal:
            upper = float(value)
    return (lower + upper) / 2


@njit(cache=True)
def _sample_day(track: np.void, level: float, ts: int, stretch: np.void) -> None:
    move = math.log(level / track["sample_level"]) if track["sample_level"] else np.inf
    track["sample_level"], track["sample_end"] = level, ts - ts % (5 * MINUTE) + 5 * MINUTE
    if abs(move) > _LARGEST:
        return
    square = move * move
    track["squares"] += square
    track["samples"] += 1
    if track["sessions"] < _LEAST_SESSIONS:
        if track["early_samples"] >= _LEAST_SAMPLES and track["early_squares"]:
            square = min(square, _CAP * track["early_squares"] / track["early_samples"])
        track["early_squares"] += square
        track["early_samples"] += 1
        if track["early_samples"] >= _LEAST_SAMPLES:
            mean = track["early_squares"] / track["early_samples"]
            track["typical_day"] = math.sqrt(mean * stretch["session_minutes"] / 5)


@njit(cache=True)
def _sample_minute(track: np.void, ts: int, stretch: np.void) -> None:
    """At the first price change of a minute, once it is in the rings."""
    at, end = track["count"] - 1, ts - ts % MINUTE + MINUTE
    dense = at >= 4 and ts - track["times"][(at - 4) & _LAST] < MINUTE
    level = track["levels"][at & _LAST] if dense else track["price"]
    move = math.log(level / track["minute_level"]) if at and track["minute_level"] else np.inf
    if abs(move) < _LARGEST:
        square = move * move * MINUTE / (end - track["minute_end"])
        step = abs(math.log(track["price"] / track["prices"][(at - 1) & _LAST]))
        if track["minutes"] >= _OPENING_WEIGHT and track["variance"]:
            square = min(square, _CAP * track["variance"])
        step = min(step, 3 * track["step"] if track["step"] else _LARGEST)
        track["minutes"] += 1
        weight = 1 / min(track["minutes"], _MEMORY)
        track["variance"] += weight * (square - track["variance"])
        track["step"] += weight * (step - track["step"])
    track["minute_level"], track["minute_end"] = level, end
    if ts >= track["sample_end"]:
        _sample_day(track, level, ts, stretch)
    track["reach"] = math.expm1(_least_move(track, stretch))


@njit(cache=True)
def _suspect(track: np.void, base: float, ts: int, stretch: np.void) -> None:
    """The level has left `base`. If that is a jump, note where it was and what must hold."""
    at, times = track["count"] - 1, track["times"]
    move = math.log(track["levels"][at & _LAST] / base)
    minutes = (ts - times[(at - _LAST) & _LAST]) / MINUTE
    needed = max(
        _least_move(track, stretch),
        _SLOW_SHARE * stretch["threshold"] * math.sqrt(track["variance"] * minutes),
        _LARGER * abs(track["size"]) if ts < track["known_at"] + _SETTLING else 0.0,
    )
    if abs(move) <= needed:
        return
    first = at - 4
    while math.log(track["prices"][first & _LAST] / base) / move < 0.5:
        first += 1
    track["before_ts"], track["jump_ts"] = times[(first - 1) & _LAST], times[first & _LAST]
    track["base"], track["needed"] = base, math.copysign(needed, move)


@njit(cache=True)
def _holds(track: np.void, ts: int) -> bool:
    """Decide on the suspected jump, if it is time to."""
    base, needed = track["base"], track["needed"]
    level = track["levels"][(track["count"] - 1) & _LAST]
    size = math.log(level / base)
    undone, slow = size / needed < 0.5, ts - track["before_ts"] >= _SLOWEST
    held = (
        ts - track["jump_ts"] >= _HOLD and min(size / needed, math.log(track["price"] / base) / needed) > 0.5
    )
    if not (undone or slow or (held and size / needed > 1)):
        return False
    # Later moves are measured from here, so the way back from false prices is no jump.
    track["base"] = 0.0
    track["levels"][:] = level
    track["marks"][:] = level
    if undone or slow or track["jump_ts"] <= track["settled_at"] or abs(size) > _LARGEST:
        return False
    track["size"], track["known_at"], track["settled_at"] = size, ts, ts
    return True


@njit(cache=True)
def scan(
    tracks: NDArray[np.void],
    days: NDArray[np.float32],
    symbol: NDArray[np.int32],
    times: Ints,
    prices: Floats,
    start: int,
    stretches: NDArray[np.void],
) -> int:
    """Take ticks from `start` on, and return the first at which a jump holds; else their count.

    `days` has a row a symbol of its latest sessions' volatilities. `stretches` is one `STRETCH`.
    """
    stretch = stretches[0]
    close, thin = stretch["close"], stretch["thin"]
    for i in range(start, len(symbol)):
        track, ts, price = tracks[int(symbol[i])], times[i], prices[i]
        if track["close"] != close:
            _enter(track, days[symbol[i]], stretch)
        if price != track["price"]:
            at = track["count"]
            if at == 0 or ts - track["times"][(at - 1) & _LAST] >= _HALT:
                at, track["base"], track["settled_at"] = 0, 0.0, ts + _SETTLING
                for k in range(_KEPT):
                    track["prices"][k] = price
            level = _median(
                price,
                track["prices"][(at - 1) & _LAST],
                track["prices"][(at - 2) & _LAST],
                track["prices"][(at - 3) & _LAST],
                track["prices"][(at - 4) & _LAST],
            )
            track["prices"][at & _LAST], track["levels"][at & _LAST] = price, level
            track["times"][at & _LAST], track["price"], track["count"] = ts, price, at + 1
            if at < 9:
                track["marks"][0] = track["marks"][1] = level
            elif not track["base"]:
                before = track["levels"][(at - 5) & _LAST]
                age = ts - track["marked_at"]
                if age >= _SPREAD:
                    latest = track["levels"][(at - 1) & _LAST]
                    track["marks"][0] = track["marks"][1] if age < 2 * _SPREAD else latest
                    track["marks"][1], track["marked_at"] = latest, ts
                if abs(level - track["marks"][0]) > abs(level - before):
                    before = track["marks"][0]
                if abs(level - before) > track["reach"] * min(level, before):
                    _suspect(track, before, ts, stretch)
            if ts >= track["minute_end"] and not (thin or track["base"]):
                _sample_minute(track, ts, stretch)
        if track["base"] and _holds(track, ts):
            return i
    return len(symbol)
