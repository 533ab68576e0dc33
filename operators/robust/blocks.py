"""The latest pages of the fine grid, for every symbol."""

from typing import NamedTuple

import numpy as np
from numba import njit

from ..core.arrays import Bools, Floats, widened
from ..core.state import Stateful
from .sampler import STEPS_PER_PAGE, Pages
from .steps import Singles, step_returns


class Stretch(NamedTuple):
    """Consecutive steps: returns and whether there was a tick, by symbol; and the time-of-day factor."""

    returns: Floats
    traded: Bools
    profile: Floats


class BlockRing(Stateful):
    """A ring of pages. Steps are numbered from 0 and run on across gaps, each of which takes a page.

    Parameters
    ----------
    steps
        How far back `read` must reach.
    min_filled
        See `step_returns`.
    """

    saved = ("count", "prices", "profiles")

    def __init__(self, steps: int, min_filled: float) -> None:
        depth = steps // STEPS_PER_PAGE + 3
        self.min_filled = min_filled
        self.count = 0
        self.prices = np.full((depth, 1, STEPS_PER_PAGE), np.nan, dtype=np.float32)
        self.profiles = np.ones(depth)

    @property
    def steps(self) -> int:
        return self.count * STEPS_PER_PAGE

    def append(self, pages: Pages, width: int, profile: float) -> None:
        """Add the pages that end at one time, and the market's time-of-day variance factor then."""
        self.prices = widened(self.prices, width, axis=1)
        row = self.count % len(self.profiles)
        _scatter(pages, self.prices[row])
        self.profiles[row] = profile
        self.count += 1

    def read(self, steps: range) -> Stretch:
        # A page on either side gives the first return its price, and shows spikes at the ends.
        first = steps.start // STEPS_PER_PAGE - 1
        rows = np.arange(first, min(steps.stop // STEPS_PER_PAGE + 2, self.count)) % len(self.profiles)
        prices = self.prices[rows].transpose(1, 0, 2).reshape(self.prices.shape[1], -1)
        wanted = slice(steps.start - first * STEPS_PER_PAGE, steps.stop - first * STEPS_PER_PAGE)
        profile = np.repeat(self.profiles[rows], STEPS_PER_PAGE)
        return Stretch(step_returns(prices, self.min_filled)[wanted], prices.T[wanted] > 0, profile[wanted])


@njit(cache=True)
def _scatter(pages: Pages, prices: Singles) -> None:
    for symbol in range(len(prices)):
        for slot in range(STEPS_PER_PAGE):
            prices[symbol, slot] = np.nan
    for page in pages:
        for slot in range(STEPS_PER_PAGE):
            prices[page["symbol"], slot] = page["prices"][slot]
