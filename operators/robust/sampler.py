"""Prices on a fine grid, from ticks. The grid's steps are handed over in blocks."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints, widened
from ..core.state import Stateful
from .steps import Singles, median_of_five, median_of_three

STEPS_PER_BLOCK = 12

BLOCK = np.dtype(
    [("ts", np.int64), ("symbol", np.int32), ("filled", np.int32), ("prices", np.float32, (STEPS_PER_BLOCK,))]
)
"""One symbol's block: its end, how many steps had a tick, and each step's price or NaN."""

Blocks = NDArray[np.void]

# Columns of a symbol's clock. A block end of 0 means that no block is open.
_STEP_END, _BLOCK_END, _SLOT, _TICKS, _FILLED = range(5)
# A symbol's prices are its latest ticks, in a ring, and then its open block.
_RING = 8
_LEAST_FILLED = 2


class StepSampler(Stateful):
    """Each symbol's price in every step of a grid fixed to the open.

    The price is the median of the step's last five ticks, or of its last three if it has fewer, or
    else its last tick. A block with a tick in one step only is dropped, so a bar tape yields nothing.

    Parameters
    ----------
    step
        The length of a step, in the unit of the times given.

    >>> sampler = StepSampler(step=5)
    >>> sampler.widen(1)
    >>> ts, price = np.array([1, 2, 3, 12]), np.array([10.0, 11, 99, 12])
    >>> len(sampler.update(np.zeros(4, np.int32), ts, price, 0, 600))
    0
    >>> sampler.advance(60)["prices"][0, :3]
    array([11., nan, 12.], dtype=float32)
    """

    saved = ("_clocks", "_prices")

    def __init__(self, step: int) -> None:
        self.step = step
        self._clocks = np.zeros((0, 5), dtype=np.int64)
        self._prices = np.zeros((0, _RING + STEPS_PER_BLOCK), dtype=np.float32)

    def widen(self, symbols: int) -> None:
        self._clocks = widened(self._clocks, symbols, 0, axis=0)
        self._prices = widened(self._prices, symbols, axis=0)

    def update(self, symbol: NDArray[np.int32], ts: Ints, price: Floats, open: int, close: int) -> Blocks:
        """Take ticks from `open` to `close`, in order for each symbol. Return the blocks they finish."""
        blocks = np.empty(min(len(ts), len(ts) // _LEAST_FILLED + len(self._clocks)), dtype=BLOCK)
        count = _take(symbol, ts, price, open, close, self.step, self._clocks, self._prices, blocks)
        return blocks[:count].copy()

    def advance(self, watermark: int) -> Blocks:
        """Finish the blocks that end at or before `watermark`."""
        blocks = np.empty(len(self._clocks), dtype=BLOCK)
        return blocks[: _flush(watermark, self._clocks, self._prices, blocks)].copy()


@njit(cache=True, inline="always")
def _close_step(symbol: int, clocks: Ints, prices: Singles) -> None:
    ticks = clocks[symbol, _TICKS]
    price = prices[symbol, (ticks - 1) % _RING]
    if ticks >= 3:
        second, third = prices[symbol, (ticks - 2) % _RING], prices[symbol, (ticks - 3) % _RING]
        if ticks >= 5:
            fourth, fifth = prices[symbol, (ticks - 4) % _RING], prices[symbol, (ticks - 5) % _RING]
            price = median_of_five(price, second, third, fourth, fifth)
        else:
            price = median_of_three(price, second, third)
    prices[symbol, _RING + clocks[symbol, _SLOT]] = price
    clocks[symbol, _FILLED] += 1
    clocks[symbol, _TICKS] = 0


@njit(cache=True)
def _close_block(symbol: int, clocks: Ints, prices: Singles, blocks: Blocks, count: int) -> int:
    if clocks[symbol, _FILLED] >= _LEAST_FILLED:
        block = blocks[count]
        block["ts"] = clocks[symbol, _BLOCK_END]
        block["symbol"] = symbol
        block["filled"] = clocks[symbol, _FILLED]
        for slot in range(STEPS_PER_BLOCK):
            block["prices"][slot] = prices[symbol, _RING + slot]
        count += 1
    for slot in range(STEPS_PER_BLOCK):
        prices[symbol, _RING + slot] = np.nan
    for column in range(clocks.shape[1]):
        clocks[symbol, column] = 0
    return count


@njit(cache=True, error_model="numpy")
def _take(
    symbols: NDArray[np.int32],
    ts: Ints,
    price: Floats,
    open: int,
    close: int,
    step: int,
    clocks: Ints,
    prices: Singles,
    blocks: Blocks,
) -> int:
    # The casts keep numba from compiling `_close_block` once for each kind of integer.
    count = int(np.int64(0))
    for tick in range(len(ts)):
        symbol, time = int(np.int64(symbols[tick])), ts[tick]
        if time > clocks[symbol, _STEP_END]:
            if clocks[symbol, _BLOCK_END]:
                _close_step(symbol, clocks, prices)
                if time > clocks[symbol, _BLOCK_END]:
                    count = _close_block(symbol, clocks, prices, blocks, count)
            index = max(time - open - 1, 0) // step
            slot = index % STEPS_PER_BLOCK
            clocks[symbol, _SLOT] = slot
            clocks[symbol, _STEP_END] = min(open + (index + 1) * step, close)
            clocks[symbol, _BLOCK_END] = min(open + (index - slot + STEPS_PER_BLOCK) * step, close)
        prices[symbol, clocks[symbol, _TICKS] % _RING] = price[tick]
        clocks[symbol, _TICKS] += 1
    return count


@njit(cache=True)
def _flush(watermark: int, clocks: Ints, prices: Singles, blocks: Blocks) -> int:
    count = int(np.int64(0))
    for symbol in range(len(clocks)):
        if 0 < clocks[symbol, _BLOCK_END] <= watermark:
            _close_step(symbol, clocks, prices)
            count = _close_block(symbol, clocks, prices, blocks, count)
    return count
