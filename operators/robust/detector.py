"""Clusters of large pre-averaged market returns, found without looking ahead."""

import math

import numpy as np
from numba import njit

from ..core.arrays import Floats, Ints
from ..core.bipower import BIPOWER_SCALE
from ..core.state import Stateful
from .blocks import BlockRing
from .preaveraging import split_clusters, window_weights
from .sampler import STEPS_PER_BLOCK
from .steps import Singles, fill_returns

_SHORT_WINDOWS = 10
# Columns of what is kept of each block: bipower products, their number, and the least price change.
_PRODUCTS, _PAIRS, _LEAST_CHANGE = range(3)


class ClusterDetector(Stateful):
    """Selects the market's windows that exceed a multiple of their local standard deviation.

    Returns are divided by the root of the time-of-day profile. The local variance is the larger of
    two bipower means, over a session and over ten windows' lengths, both ending before the window
    under test starts. The standard deviation is at least half the least change of price.

    Parameters
    ----------
    window
        Returns in a pre-averaging window.
    threshold
        Local standard deviations that select a window.
    session_blocks
        Blocks in a session.
    """

    saved = ("_past", "pages", "_selected", "_averaged")

    def __init__(self, window: int, threshold: float, session_blocks: int) -> None:
        self.window = window
        self.threshold = threshold
        self._short = -(-_SHORT_WINDOWS * window // STEPS_PER_BLOCK)
        self._past = np.zeros((3, max(session_blocks, 2 * self._short)))
        self._past[_LEAST_CHANGE] = np.inf
        self.pages = 0
        """Blocks in which the market had windows. The name is part of the saved state."""
        self._selected: list[int] = []
        self._averaged: list[float] = []

    def update(self, ring: BlockRing) -> list[Ints]:
        """Look at the newest block. Return each finished cluster, as the steps at which its windows start."""
        averaged = np.zeros(STEPS_PER_BLOCK)
        market = ring.prices, ring.profiles, ring.count, ring.min_filled
        rule = window_weights(self.window), self.threshold, self._short
        found, self.pages = _scan(*market, *rule, self._past, self.pages, averaged)
        newest = ring.steps - self.window
        if found:
            slots = np.flatnonzero(averaged)
            self._selected += (slots + newest + 1 - STEPS_PER_BLOCK).tolist()
            self._averaged += averaged[slots].tolist()
        if not self._selected:
            return []
        selected = np.array(self._selected)
        clusters = split_clusters(selected, np.array(self._averaged)[:, None], self.window)
        if newest + 1 - selected[-1] < self.window / 4:
            clusters.pop()
        finished = sum(map(len, clusters))
        del self._selected[:finished], self._averaged[:finished]
        return [selected[cluster] for cluster in clusters]


@njit(cache=True, error_model="numpy")
def _local_sd(past: Floats, count: int, skipped: int, short: int) -> float:
    """The local standard deviation from all but the `skipped` newest blocks; infinite while warming up."""
    if count < short + skipped:
        return np.inf
    depth = past.shape[1]
    products = pairs = variance = 0.0
    change = np.inf
    row = (count - skipped) % depth
    for age in range(depth - skipped):
        row = row - 1 if row else depth - 1
        products += past[_PRODUCTS, row]
        pairs += past[_PAIRS, row]
        change = min(change, past[_LEAST_CHANGE, row])
        if age == short - 1:
            variance = products / pairs
    return max(math.sqrt(BIPOWER_SCALE * max(variance, products / pairs)), change / 2)


@njit(cache=True, error_model="numpy")
def _scan(
    prices: Singles,
    profiles: Floats,
    blocks: int,
    min_filled: float,
    weights: Floats,
    threshold: float,
    short: int,
    past: Floats,
    count: int,
    selected: Floats,
) -> tuple[bool, int]:
    """Put the newest block's windows that pass the threshold in `selected`, and add the block to `past`.

    Returns whether any passed, and the new `count` of blocks in which the market had windows.
    """
    window = len(weights)
    overlap = (window + STEPS_PER_BLOCK - 1) // STEPS_PER_BLOCK
    span = 2 * overlap + 2
    market = np.empty(span * STEPS_PER_BLOCK, dtype=np.float32)
    scales, returns = np.empty(len(market)), np.empty(len(market))
    for block in range(span):
        row = (blocks - span + block) % len(profiles)
        for slot in range(STEPS_PER_BLOCK):
            market[block * STEPS_PER_BLOCK + slot] = prices[row, 0, slot]
            scales[block * STEPS_PER_BLOCK + slot] = 1 / math.sqrt(profiles[row])
    fill_returns(market, min_filled, returns)
    limit = threshold * _local_sd(past, count, overlap, short)
    found, products, pairs, change = False, 0.0, 0, np.inf
    for slot in range(STEPS_PER_BLOCK):
        last = len(market) - STEPS_PER_BLOCK + slot
        averaged = earlier = 0.0
        for lag in range(window):
            step = last + 1 - window + lag
            averaged += weights[lag] * returns[step] * scales[step]
            earlier += weights[lag] * returns[step - window] * scales[step - window]
        if abs(averaged) > limit:
            selected[slot], found = averaged, True
        if not math.isnan(averaged * earlier):
            products += abs(averaged * earlier)
            pairs += 1
        if abs(returns[last]) > 0:
            change = min(change, abs(returns[last]) * scales[last])
    if pairs:
        row = count % past.shape[1]
        past[_PRODUCTS, row], past[_PAIRS, row], past[_LEAST_CHANGE, row] = products, pairs, change
        count += 1
    return found, count
