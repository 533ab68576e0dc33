"""What the watchdog takes for a feed's usual gap."""

import numpy as np

from jumpwatch.stream.observe.pulse import MarketPulse
from jumpwatch.stream.times import SECOND

START = 1_750_000_001


def read(pulse, now, gaps):
    """A tick is stamped every second, and they are fetched after each of `gaps`."""
    for gap in gaps:
        now += gap
        pulse.update(np.arange(now - gap + 1, now + 1) * SECOND, now, now)
    return now


def test_a_few_outages_leave_time_to_announce_a_dead_feed_within_a_minute():
    read(pulse := MarketPulse(), START, [1, 1, 1, 171, 5, 2, 2, *[1] * 9, 4, 1, 52, 6])
    assert pulse.usual_gap(5 * SECOND) < 15 * SECOND


def test_a_pollers_rhythm_is_usual_although_it_sends_in_several_parts():
    read(pulse := MarketPulse(), START, [56, 1, 1, 1, 1] * 6)
    assert pulse.usual_gap(5 * SECOND) >= 56 * SECOND


def test_the_monitors_own_restarts_are_no_gaps_of_the_feed():
    pulse, now = MarketPulse(), START
    for _ in range(10):
        now, state, pulse = read(pulse, now, [40, 1, 1, 1, 1]), pulse.get_state(), MarketPulse()
        pulse.set_state(state)
    assert pulse.usual_gap(5 * SECOND) == SECOND
