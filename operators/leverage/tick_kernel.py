"""The work done on every tick: rings of returns, bins, and the flagging of bins that hold a jump.

Each symbol has a row of `TRACK` and, while it is being analysed, a block of one shared pool. Windows
are a bin long and start every half bin, because a sine basis is blind at its ends; every second
window is a bin. Positions count the non-zero returns since the run began.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from .spectra import fit_noise, fit_variance, kernel, spectral_statistics

Tracks = NDArray[np.void]
Singles = NDArray[np.float32]
Fit = tuple[float, float, float]

# What `absorb` stopped for.
DONE, UNOPENED, INVALID, READY, DUE = range(5)
NEVER = 2**62
NO_PRICE = -np.finfo(np.float64).max

# A print is bad if it moves the price by this many typical returns, and the next undoes all but a
# quarter of that.
_BAD_PRINT = 10.0
_TYPICAL_MEMORY = 32
# A first session is tuned from its start: this many changes, over five minutes of a 390-minute day.
OPENING_CHANGES = 100
OPENING_SHARE = 1 / 78

TRACK = np.dtype(
    [
        # The run: one stretch of unbroken trading. The fields that every tick needs come first.
        ("close", "i8"),  # 0 between runs
        ("price", "f8"),
        ("log_price", "f8"),
        ("changes", "i8"),  # in the session
        ("capacity", "i8"),  # of the ring; 0 until the analysis starts
        ("held", "f8"),  # the latest return, until the next shows whether it was a bad print
        ("held_time", "f8"),  # times are nanoseconds since `origin`, which a float holds exactly
        ("typical", "f8"),
        ("origin", "i8"),
        ("count", "i8"),
        ("head", "i8"),
        ("times_at", "i8"),
        ("returns_at", "i8"),
        ("window_end", "i8"),
        ("due", "i8"),  # the count at which the oldest waiting jump can be measured
        ("flagged", "i8"),  # the start of a window that holds a jump, or -1
        ("flagged_pilot", "f8"),
        ("last_jump", "i8"),
        ("block_at", "i8"),
        ("block_size", "i8"),
        ("bin_size", "i8"),
        ("frequencies", "i8"),
        ("side_bins", "i8"),
        ("threshold", "f8"),
        ("bins", "i8"),
        ("settled_bins", "i8"),
        ("noise", "f8"),
        ("pilot", "f8"),
        ("levels", "f8", 5),  # of the latest windows, newest first
        ("pilots", "f8", 3),
        ("starts", "i8", 3),
        # The session.
        ("session", "i8"),  # its close; 0 between sessions
        ("observed", "f8"),  # the part of a regular session covered by its finished runs
        ("variance_sum", "f8"),
        ("variance_span", "f8"),
        ("probes", "f8", 3),
        # Earlier sessions.
        ("expected", "f8"),  # price changes in a session; 0 if not known
        ("earlier_probes", "f8", 3),
        # The same two, for a test with one bin after the jump.
        ("one_bin_probes", "f8", 3),
        ("earlier_one_bin_probes", "f8", 3),
    ]
)


def projected_changes(changes: Floats, observed: Floats) -> Floats:
    """Price changes in a whole session, from those in the part `observed`.

    Halfway between the count and its extrapolation, because trading is busiest at the open.
    """
    return changes * (1 + 1 / observed) / 2


def usual_share(start: float, stop: float) -> float:
    """The share of a session's price changes that falls between two points of it, each from 0 to 1.

    Activity is U-shaped: a mix of the uniform and arcsine laws puts 5% in New York's first five minutes.
    """
    arcsine = (math.asin(math.sqrt(stop)) - math.asin(math.sqrt(start))) * 2 / math.pi
    return 0.4 * (stop - start) + 0.6 * arcsine


_projected = kernel(projected_changes)


@kernel
def _judge(track: np.void, level: float, start: int) -> None:
    """Note a window, and decide on the one that ended where it starts. Equations (26) and (27)."""
    levels, pilots, starts = track["levels"], track["pilots"], track["starts"]
    for i in range(4, 0, -1):
        levels[i] = levels[i - 1]
    for i in range(2, 0, -1):
        pilots[i], starts[i] = pilots[i - 1], starts[i - 1]
    levels[0], pilots[0], starts[0] = level, track["pilot"], start
    if levels[2] > max(levels[0], levels[4], track["threshold"] * pilots[2]):
        track["flagged"], track["flagged_pilot"] = starts[2], pilots[2]


@kernel
def _probe(sums: Floats, before: Fit, after: Fit, bins: int) -> None:
    """Add the volatility-jump statistic between two results of `fit_variance`, which span `bins` bins."""
    if before[2] > 0 and after[2] > 0:
        z = math.log(after[0] / after[2] * before[2] / before[0]) / math.sqrt(after[1] + before[1])
        sums[0] += 1 / bins
        sums[1] += z / bins
        sums[2] += z * z / bins


@kernel
def _close_bin(track: np.void, rows: Floats, durations: Floats, statistics: Floats, duration: float) -> None:
    """Bring the noise and the pilot variance up to the bins before this one, probe, and keep this one."""
    gains, settled, power = rows[0], rows[1], rows[2:]
    size, side, threshold = track["bin_size"], track["side_bins"], track["threshold"]
    held, own = min(track["bins"], 2 * side), np.empty((1, len(gains)))
    for j in range(len(gains)):
        own[0, j] = statistics[j] * statistics[j]
    if held:
        noise, usual = fit_noise(power[:held], gains, threshold, settled, track["settled_bins"])
        near = min(held, side)
        pilot, spread, span = fit_variance(power[:near], durations[:near], gains, noise, threshold)
        track["noise"], track["pilot"] = noise, pilot
        track["variance_sum"] += pilot * size
        track["variance_span"] += span
        if held > side and track["last_jump"] < track["count"] - (held + 1) * size:
            before = fit_variance(power[side:held], durations[side:held], gains, noise, threshold)
            _probe(track["probes"], before, (pilot, spread, span), 2 * side)
        if track["last_jump"] < track["count"] - (near + 1) * size:
            latest = fit_variance(own, np.full(1, duration), gains, noise, threshold)
            # A jump in this bin has yet to be flagged.
            if latest[0] <= threshold * pilot:
                _probe(track["one_bin_probes"], (pilot, spread, span), latest, side + 1)
        if held == 2 * side and usual:
            track["settled_bins"] += 1
            for j in range(len(gains)):
                settled[j] += power[held - 1, j]
    for k in range(2 * side - 1, 0, -1):
        durations[k] = durations[k - 1]
        for j in range(len(gains)):
            power[k, j] = power[k - 1, j]
    durations[0] = duration
    for j in range(len(gains)):
        power[0, j] = own[0, j]
    track["bins"] += 1


@kernel
def close_window(track: np.void, pool: Floats, singles: Singles, session_length: float) -> None:
    """Take in the latest bin's worth of returns."""
    size, frequencies, kept = track["bin_size"], track["frequencies"], 2 * track["side_bins"]
    # The block starts with rows: the gains, the settled power, then the latest bins' power, newest first.
    rows_end = track["block_at"] + (kept + 2) * frequencies
    rows = pool[track["block_at"] : rows_end].reshape((kept + 2, frequencies))

    head, capacity, start = track["head"], track["capacity"], track["count"] - size
    opening = (head - size) % capacity
    returns, unwrapped = np.empty(size), min(size, capacity - 1 - opening)
    older, newer = singles[track["returns_at"] + opening + 1 :], singles[track["returns_at"] :]
    for i in range(unwrapped):
        returns[i] = older[i]
    wrapped = returns[unwrapped:]
    for i in range(len(wrapped)):
        wrapped[i] = newer[i]

    # Only the odd frequencies tell of a jump; a bin needs them all.
    if start % size == 0:
        stride, gains = 2, rows[0]
    else:
        stride, gains = 1, np.empty((frequencies + 1) // 2)
        for j in range(len(gains)):
            gains[j] = rows[0, 2 * j]
    statistics = spectral_statistics(returns, gains)
    if start % size == 0:
        duration = (pool[track["times_at"] + head] - pool[track["times_at"] + opening]) / session_length
        _close_bin(track, rows, pool[rows_end : rows_end + kept], statistics, float(duration))

    level = weights = 0.0
    for j in range(0, len(gains), stride):
        noisy = track["noise"] * gains[j]
        weight = 1.0 / (1.0 + noisy / track["pilot"]) ** 2
        weights += weight
        level += weight * (statistics[j] * statistics[j] - noisy)
    _judge(track, level / weights, start)


def skip_window(track: np.void) -> None:
    """After a run's last window, bring the decision on an earlier one forward."""
    _judge(track, 0.0, -1)


@kernel
def absorb(
    tracks: Tracks,
    pool: Floats,
    singles: Singles,
    symbol: NDArray[np.int32],
    ts: Ints,
    price: Floats,
    first: int,
    close: int,
    session_length: float,
    min_changes: int,
) -> tuple[int, int]:
    """Take ticks from `first` on, until one's symbol needs attention. Returns that tick and why.

    That tick has been taken if it is `READY` or `DUE`. `singles` is `pool` seen as 32-bit floats.
    """
    for i in range(first, len(symbol)):
        if not 0 <= symbol[i] < len(tracks):
            return i, UNOPENED
        track = tracks[int(symbol[i])]
        if track["close"] != close:
            return i, UNOPENED
        if price[i] == track["price"]:
            continue
        if not 0.0 < price[i] < np.inf:
            return i, INVALID
        if track["price"] == NO_PRICE:
            track["origin"] = ts[i]
        else:
            track["changes"] += 1
        track["price"] = price[i]

        if track["capacity"] == 0:
            if max(track["expected"], track["changes"]) >= min_changes:
                return i, READY
            if track["expected"] == 0.0 and track["changes"] >= OPENING_CHANGES:
                observed = track["observed"] + (ts[i] - track["origin"]) / session_length
                if observed >= OPENING_SHARE and _projected(track["changes"], observed) >= min_changes:
                    return i, READY
            continue

        log_price = math.log(price[i])
        step, held, held_time = log_price - track["log_price"], track["held"], track["held_time"]
        track["log_price"], track["held"], track["held_time"] = log_price, step, ts[i] - track["origin"]
        if held == 0.0:
            continue
        typical = track["typical"] if track["typical"] > 0.0 else abs(held)
        track["typical"] = typical + (min(abs(held), _BAD_PRINT * typical) - typical) / _TYPICAL_MEMORY
        if abs(held) > _BAD_PRINT * typical and 4 * abs(held + step) < abs(held):
            track["held"] = held + step
            continue

        track["head"] = track["head"] + 1 if track["head"] + 1 < track["capacity"] else 0
        pool[track["times_at"] + track["head"]] = held_time
        singles[track["returns_at"] + track["head"]] = held
        track["count"] += 1
        if track["count"] == track["window_end"]:
            close_window(track, pool, singles, session_length)
            track["window_end"] += track["bin_size"] // 2
        if track["flagged"] >= 0 or track["count"] >= track["due"]:
            return i, DUE
    return len(symbol), DONE
