"""The planted gaps and slides: large moves that are no jump."""

import math
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..engine.grid import Segment, Session
from ..times import HOUR
from .scenario import Scenario

_QUIET_SESSIONS = 3  # The monitor is still learning what a typical day is.
_GAP_DAYS, _SLIDE_DAYS = 4.0, 5.5
_LARGEST = 0.15  # A larger one could pass for a split.


class Move(NamedTuple):
    """A change in the market's log price, spread evenly over a time. A gap starts and ends at an open."""

    start: int
    end: int
    size: float


def plan_moves(
    scenario: Scenario,
    segments: Sequence[Segment],
    with_jumps: Collection[Session],
    bar: int,
    bar_sd: float,
    daily_sd: float,
) -> dict[int, Move]:
    """The moves by the open of their segment, one to a session. Of each kind the first falls, the next rises.

    They draw on a generator of their own, so the rest of the tape is the same with or without them.
    """
    rng = np.random.default_rng([scenario.seed, 1])
    sessions = [list(group) for _, group in groupby(segments, key=lambda segment: segment.session)]
    typical_day = math.sqrt(daily_sd**2 + scenario.jumps * (scenario.jump_size * bar_sd) ** 2)
    typical_day *= 1 + 0.8 * min(scenario.volatility_jumps, 1)  # Most volatility jumps are rises.
    free = list(range(_QUIET_SESSIONS, len(sessions)))

    def choose(candidates: list[int], count: int, days: float) -> list[tuple[int, float]]:
        """One session in each of `count` equal stretches, with the size of its move."""
        stretches = np.array_split(candidates, min(count, len(candidates))) if count and candidates else []
        size = min(days * typical_day, _LARGEST)
        return [(int(rng.choice(some)), size if n % 2 else -size) for n, some in enumerate(stretches)]

    moves = {}
    after_a_night = [index for index in free if sessions[index - 1][-1].close < sessions[index][0].open]
    for index, size in choose(after_a_night, scenario.gaps, _GAP_DAYS):
        opens = sessions[index][0].open
        moves[opens] = Move(opens, opens, size)
        free.remove(index)
    # A slide raises the local volatility, which may hide a planted jump.
    calm = [index for index in free if sessions[index][0].session not in with_jumps]
    for index, size in choose(calm if len(calm) >= scenario.slides else free, scenario.slides, _SLIDE_DAYS):
        segment = max(sessions[index], key=lambda segment: (not segment.thin, segment.close - segment.open))
        room = (segment.close - segment.open) // scenario.step
        # About one standard deviation a bar, where the segment is long enough.
        steps = min(round(max(abs(size) / bar_sd * bar, HOUR) / scenario.step), round(0.8 * room))
        if steps:
            start = segment.open + (room - steps) // 2 * scenario.step
            moves[segment.open] = Move(start, start + steps * scenario.step, size)
    return moves
