"""Jumps in a volatility index: the online detector, and the same rule on an array of levels."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools
from ..core.state import Stateful
from ..detection.causal import detect_jumps
from ..detection.detector import JumpDetector

# A print further from the last than this share of the threshold needs a second witness.
_DOUBT = 0.5
_DOUBT_WHILE_WARMING_UP = 0.03
# The market is a witness if it moved the other way by half as many standard deviations as the index.
# Once past this many, a quarter will do.
_WITNESS = 3.0
# Bars without a change after which the feed is taken to be frozen.
_FROZEN = 6


class IndexJump(NamedTuple):
    """A jump over the bar from `start` to `end`. Sizes are log changes."""

    start: int
    end: int
    level_before: float
    level_after: float
    size: float
    z: float
    threshold: float
    market_return: float


class IndexJumpDetector(Stateful):
    """Finds jumps in a volatility index, on bars of its levels, with a threshold from earlier bars only.

    A print far from the one before it counts once the market has moved against it, or the next
    print has stayed with it. If it would close a bar, that bar's verdict waits for the next print.
    One empty bar is bridged; after a longer gap the index starts afresh.

    Parameters
    ----------
    bars
        Index bars in a regular session.
    multiplier
        The threshold in local standard deviations.
    u_shaped
        Whether the time-of-day profile starts U-shaped or flat.

    >>> detector = IndexJumpDetector(78, u_shaped=False)
    >>> levels = [16.0, 16.1] * 32 + [18.0, 16.1, 16.0, 18.0, 18.1]
    >>> [jump.end for t, level in enumerate(levels) for jump in detector.update(t, t, level)]
    [67]

    Davies, Volatility jump regressions, equation (14).
    """

    saved = (
        "rule", "bad_prints", "_level", "_doubted", "_close", "_waiting", "_base", "_market", "_repeated",
    )  # fmt: skip

    def __init__(self, bars: int, multiplier: float = 6.0, u_shaped: bool = True) -> None:
        self.rule = JumpDetector(bars, multiplier, short_window=12, u_shaped=u_shaped)
        self.rule.widen(1)
        self.bad_prints = 0
        """Prints beyond the threshold that nothing bore out."""
        self._level = self._doubted = self._close = math.nan
        self._waiting: dict[str, Any] | None = None
        # The last close: its level, its time, the bars since, and the market's return since.
        self._base: list[Any] = [math.nan, 0, 0, 0.0]
        # The open bar's market return and its variance.
        self._market = [0.0, 0.0]
        # The last print, and the bars closed since it changed.
        self._repeated: list[Any] = [math.nan, 0]
        self._sd: tuple[int, float] = (-1, math.nan)

    def update(
        self,
        time: int,
        slot: int,
        level: float,
        closes_bar: bool = True,
        market_return: float = math.nan,
        market_sd: float = math.nan,
        market_jumped: bool = False,
    ) -> list[IndexJump]:
        """Take one step within index bar `slot` of the day, and return the jumps that are now known.

        `level` is NaN without a print. The market's return and its local standard deviation are over
        this step; `market_jumped` says whether it has jumped at about this time.
        """
        found: list[IndexJump] = []
        if math.isfinite(market_return):
            self._market[0] += market_return
            self._market[1] += market_sd * market_sd
        if 0 < level < math.inf and not self._frozen(level):
            if self._doubted > 0:
                self._judge(level, slot)
                found += self._test_closed_bar()
            if abs(math.log(level / self._level)) > self._doubt(slot):
                self._doubted = level
            else:
                self._level = self._close = level
        if closes_bar:
            found += self._give_up() if self._waiting else []
            if self._doubted > 0 and self._witnessed(self._doubted / self._level, slot, market_jumped):
                self._level, self._close, self._doubted = self._doubted, self._doubted, math.nan
            market = self._market[0] if self._market[1] else math.nan
            self._waiting = {"end": time, "slot": slot, "close": self._close, "market": market}
            self._close, self._market = math.nan, [0.0, 0.0]
            self._repeated[1] += 1
            found += [] if self._doubted > 0 else self._test_closed_bar()
        return found

    def add_market(self, market_return: float, market_sd: float, closed: bool) -> None:
        """Take the market's return over the last step, late. `closed` says if that step closed its bar."""
        if not closed:
            self._market[0] += market_return
            self._market[1] += market_sd * market_sd
        elif self._waiting:
            self._waiting["market"] = float(np.nansum([self._waiting["market"], market_return]))

    def pause(self) -> list[IndexJump]:
        """Mark a stop in trading, for a break or for the day. No change is measured across it."""
        found = self._give_up()
        self._base, self._close, self._repeated = [math.nan, 0, 0, 0.0], math.nan, [math.nan, 0]
        return found

    def close_session(self) -> None:
        """Learn the time of day from the session. If trading stops, call `pause` first."""
        self.rule.close_session()
        self._sd = (-1, math.nan)

    def _frozen(self, level: float) -> bool:
        if level != self._repeated[0]:
            self._repeated = [level, 0]
        return self._repeated[1] > _FROZEN

    def _local_sd(self, slot: int) -> float:
        if self._sd[0] != slot:
            self._sd = (slot, self.rule.sd(slot).item())
        return self._sd[1]

    def _doubt(self, slot: int) -> float:
        sd = self._local_sd(slot)
        return _DOUBT * self.rule.scale * sd if sd > 0 else _DOUBT_WHILE_WARMING_UP

    def _witnessed(self, ratio: float, slot: int, market_jumped: bool) -> bool:
        """Whether the market's own move supports a move of the index by `ratio`."""
        move, variance = self._market
        z = math.log(ratio) / self._local_sd(slot)
        against = -math.copysign(1, z) * move / math.sqrt(variance) if variance > 0 else math.nan
        return market_jumped or against >= max(min(abs(z) / 2, _WITNESS), abs(z) / 4)

    def _judge(self, level: float, slot: int) -> None:
        """Keep or drop the doubted print, now that the next one is in."""
        stayed = abs(math.log(level / self._doubted)) < abs(math.log(level / self._level))
        if stayed or self._witnessed(level / self._doubted, slot, False):
            self._level = self._doubted
            if self._waiting:
                self._waiting["close"] = self._doubted
            else:
                self._close = self._doubted
        else:
            self.bad_prints += abs(math.log(self._doubted / self._level)) > self._doubt(slot) / _DOUBT
        self._doubted = math.nan

    def _give_up(self) -> list[IndexJump]:
        """Drop a doubted print and the level before it, since no later print came to tell which is right."""
        if self._doubted > 0:
            slot = self._waiting["slot"] if self._waiting else 0
            self.bad_prints += abs(math.log(self._doubted / self._level)) > self._doubt(slot) / _DOUBT
            self._level = self._doubted = math.nan
        return self._test_closed_bar()

    def _test_closed_bar(self) -> list[IndexJump]:
        """Test the bar that has closed for a jump."""
        bar, self._waiting = self._waiting, None
        if bar is None:
            return []
        before, start, bars, market = self._base
        bars, market = bars + 1, market + bar["market"]
        size = math.log(bar["close"]) - math.log(before) if bars <= 2 else math.nan
        sd = self._local_sd(bar["slot"]) * math.sqrt(bars)
        self.rule.update_many(np.array([[size / math.sqrt(bars)]]), bar["slot"])
        self._sd = (-1, math.nan)
        self._base = [bar["close"], bar["end"], 0, 0.0] if bar["close"] > 0 else [before, start, bars, market]
        if not abs(size) > self.rule.scale * sd:
            return []
        return [
            IndexJump(start, bar["end"], before, bar["close"], size, size / sd, self.rule.scale * sd, market)
        ]


def detect_index_jumps(
    levels: ArrayLike, market: ArrayLike | None = None, *, multiplier: float = 6.0, u_shaped: bool = True
) -> Bools:
    """The bars in which a volatility index jumped, by the monitor's rule. The mask suits `jump_windows`.

    No change spans a night. A large move counts once the next level has stayed with it, or the market
    has moved against it.

    Parameters
    ----------
    levels
        The index at the end of each bar, of shape (days, bars), NaN where missing. Use bars of about
        five minutes.
    market
        The market's log returns over the same bars. Without them, a jump in a day's last bar is missed.
    multiplier
        The threshold in local standard deviations.
    u_shaped
        Whether the time-of-day profile starts U-shaped or flat.

    >>> levels = 16 * np.exp(np.random.default_rng(0).normal(0, 0.004, (5, 78)).cumsum(axis=1))
    >>> levels[3, 40:] *= 1.1
    >>> levels[4, 20] *= 1.1  # a bad print
    >>> np.argwhere(detect_index_jumps(levels))
    array([[ 3, 40]])

    Davies, Volatility jump regressions, equation (14).
    """
    checks.same_order(levels=levels, market=market)
    index = checks.floats("levels", levels, positive=True)
    if index.ndim != 2 or index.shape[1] < checks.FEWEST_BARS:
        raise ValueError(
            f"levels must have shape (days, bars), not {index.shape}; use .reshape(-1, bars_per_day)"
        )
    returns = np.full(index.shape, np.nan) if market is None else checks.returns("market", market)
    if returns.shape != index.shape:
        raise ValueError(f"market must have the shape of levels, {index.shape}, not {returns.shape}")
    bars, u_shaped = index.shape[1], checks.flag("u_shaped", u_shaped)
    detector = IndexJumpDetector(bars, checks.number("multiplier", multiplier), u_shaped)
    jumped, z = detect_jumps(returns, 5.0, u_shaped)
    sd = returns / np.where(z != 0, z, np.nan)
    found = []
    for day, steps in enumerate(np.stack([index, returns, sd, jumped], axis=-1).tolist()):
        for bar, (level, move, spread, flagged) in enumerate(steps):
            found += detector.update(day * bars + bar, bar, level, True, move, spread, bool(flagged))
        found += detector.pause()
        detector.close_session()
    mask = np.zeros(index.size, dtype=np.bool_)
    for jump in found:
        mask[jump.start + 1 : jump.end + 1] = True
    return mask.reshape(index.shape)
